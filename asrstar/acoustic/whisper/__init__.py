"""Whisper on ONNX Runtime: its checkpoints, encoder and decoder, and our heads on the encoder."""
