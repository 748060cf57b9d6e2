"""Kenny's block A* search."""
