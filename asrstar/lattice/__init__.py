"""Word graphs: building, N-best lists, confidence, rescoring and their files."""
