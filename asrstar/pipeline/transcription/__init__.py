"""Text for people, from a Whisper checkpoint: windows, a scout, a guided search, and words."""
