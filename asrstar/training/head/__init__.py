"""Training a CTC head on a frozen encoder."""
