"""Whisper's network: its checkpoints, tokens, encoder and decoder, and our CTC head."""
