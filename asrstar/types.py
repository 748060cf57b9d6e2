"""Names for the array types that recur. Shapes are given where each array is declared."""

import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[Any]
PathLike: TypeAlias = str | os.PathLike[str]

# Log scores use a finite floor, so that sums of impossible scores never make a NaN.
IMPOSSIBLE = -1e30
POSSIBLE = -1e29  # any real score is above this
