"""One recording's way from samples to words, whatever its source and its model."""
