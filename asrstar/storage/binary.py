"""Reading other programs' binary files, whose counts cannot be trusted."""

import numpy as np
from numpy.typing import DTypeLike


class BinaryReader:
    """A place in little-endian bytes. Reading past their end raises ValueError."""

    def __init__(self, data: bytes, offset: int = 0) -> None:
        self.data, self.offset = data, offset

    def skip(self, size: int) -> None:
        """Moves on by `size` bytes."""
        if size < 0 or self.offset + size > len(self.data):
            raise ValueError("it is cut off")
        self.offset += size

    def array(self, dtype: DTypeLike, count: int) -> np.ndarray:
        """The next `count` values, as a view of the bytes."""
        start = self.offset
        self.skip(np.dtype(dtype).itemsize * count)
        return np.frombuffer(self.data, dtype, count, start)

    def integer(self) -> int:
        """The next signed 32-bit integer."""
        return int(self.array("<i4", 1)[0])

    def until(self, mark: bytes) -> bytes:
        """The bytes before the next `mark`, which is passed too."""
        start = self.offset
        end = self.data.find(mark, start)
        self.skip(-1 if end < 0 else end - start + len(mark))
        return self.data[start:end]
