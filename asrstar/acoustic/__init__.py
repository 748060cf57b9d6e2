"""Acoustic models: their phone HMMs, their files and their frame scores."""
