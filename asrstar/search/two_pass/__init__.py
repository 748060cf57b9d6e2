"""Ström's two-pass search."""
