"""NVIDIA's Parakeet: a FastConformer encoder under a transducer with durations, or under CTC."""
