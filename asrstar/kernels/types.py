"""Names for the array types that recur. Shapes are given where each array is declared."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# NumPy's stubs lose track of element types in most operations, so these name them for the reader.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[Any]

# Log scores use a finite floor, so that sums of impossible scores never make a NaN.
IMPOSSIBLE = -1e30
POSSIBLE = -1e29  # any real score is above this
