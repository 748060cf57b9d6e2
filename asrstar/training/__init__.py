"""Training and adapting tied-mixture models."""
