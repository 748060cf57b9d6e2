"""Networks that spell: wav2vec2 and its kin, and a user's own emissions."""
