"""The acoustic seam: all that a graph or a search may know of an acoustic model."""
