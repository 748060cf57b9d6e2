"""Finding phrases in the sound: their pronunciations against a free phone loop."""
