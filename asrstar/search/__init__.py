"""The searches, and the parts that they share."""
