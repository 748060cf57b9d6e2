"""Paul's stack decoder."""
