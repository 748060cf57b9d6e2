"""Training the speech detector: `asrstar train CORPUS --target detector`."""
