"""Telling voices apart: from samples to vectors, and from vectors to speakers."""
