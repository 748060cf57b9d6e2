"""Training the voice model. `python -m asrstar.training.voices --help` says how."""
