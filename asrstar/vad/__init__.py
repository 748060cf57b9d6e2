"""Voice activity detection, and the end of an utterance."""
