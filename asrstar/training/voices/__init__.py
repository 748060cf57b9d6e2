"""Training the voice model: `asrstar train CORPUS --target voices`."""
