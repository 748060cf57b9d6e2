"""Layers of neural networks on our int8 kernels, and their weights, for any family of models.

Activations have one of two layouts, and every width is padded with zeros to whole blocks:

- *Strips* are [strip, feature, frame] floats, with PANEL frames in a strip. Quantised, they are
  [strip, block, word, frame]. A *tile* is one block of one strip. Frames past the end of the input
  hold numbers that nothing uses. Encoders use strips, as they have many frames at once.
- *Rows* are [row, feature] floats. Decoders use rows, as they have few tokens at once.
"""
