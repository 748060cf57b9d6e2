"""Aligning a text with its recording, on the block search."""
