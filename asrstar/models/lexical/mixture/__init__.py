"""Gaussian mixture models: en-us, Sphinx's folders, and those that `train` makes."""
