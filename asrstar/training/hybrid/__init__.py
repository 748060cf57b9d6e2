"""Training a hybrid model: a small network before tied Gaussians."""
