"""From options to loaded models, to a session, to words; and one job of a batch."""
