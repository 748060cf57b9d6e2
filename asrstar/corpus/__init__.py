"""Lists of recordings, their transcripts, and error counts."""
