"""The kinds of array that kernels and metrics work on, and their rounding."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Floats = NDArray[np.float64]


def without_rounding_error(values: Floats, least: float, most: float) -> Floats:
    """Clip only what rounding put outside the range. A value further out is a fault, and is left for the checks."""
    clipped = values.clip(least, most)
    return np.where(np.abs(values - clipped) < 1e-9, clipped, values)
