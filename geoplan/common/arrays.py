"""Names for the types of arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.uint32]  # unsigned, so kernels skip the check for negative indices
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[Any]
Record = Any  # one row of them


def ranges(first: Integers, end: Integers) -> tuple[Integers, Integers]:
    """The numbers in these ranges, one range after another, and where each starts."""
    sizes = (end - first).astype(np.int64)
    starts = np.cumsum(sizes) - sizes
    return np.repeat(first - starts, sizes) + np.arange(sizes.sum()), starts
