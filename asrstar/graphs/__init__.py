"""The graphs that a lexicon compiles to."""
