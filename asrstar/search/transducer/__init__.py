"""Searches over the lattice of a token-and-duration transducer (Xu and others, 2023)."""
