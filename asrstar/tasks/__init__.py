"""What the commands do with a recording or a stored result."""
