"""Reading int8 panels back, by the layout that `kernels/tiles.py` states."""

import numpy as np

from asrstar.kernels.instruction_sets import chosen_instruction_set


def unpacked_rows(panels, outputs):
    """[output, padded input]"""
    if chosen_instruction_set().is_paired:
        panels, leading = panels.copy(), panels.shape[:2]
        pairs = panels[:, :, :16].reshape(*leading, 8, 32, 2)
        panels[:, :, :16] = pairs.swapaxes(3, 4).reshape(*leading, 16, 32)
    records = np.ascontiguousarray(panels[outputs // 32, :, :, outputs % 32])
    levels = records.view(np.int8).reshape(*records.shape, 4)[:, :, :16].swapaxes(2, 3)
    return (levels * records.view(np.float32)[:, :, 16, None, None]).reshape(len(outputs), -1)
