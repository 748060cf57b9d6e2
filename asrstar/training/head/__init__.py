"""Training a head of phones on a frozen encoder, and what every head shares."""
