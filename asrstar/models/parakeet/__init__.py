"""NVIDIA's Parakeet: a FastConformer encoder under a token-and-duration transducer, or under CTC."""
