"""Samples to feature vectors: cepstra, noise suppression, mean normalisation, deltas."""
