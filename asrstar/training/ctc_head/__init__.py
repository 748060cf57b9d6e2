"""Training the head that guides `transcribe`. `benchmarks/train_scout.py` runs it."""
