"""Reading int8 panels back, by the layout that `kernels/tiles.py` states."""

import numpy as np


def unpacked_rows(panels, outputs):
    """[output, padded input]"""
    records = np.ascontiguousarray(panels[outputs // 32, :, :, outputs % 32])
    levels = records.view(np.int8).reshape(*records.shape, 4)[:, :, :16].swapaxes(2, 3)
    return (levels * records.view(np.float32)[:, :, 16, None, None]).reshape(len(outputs), -1)
