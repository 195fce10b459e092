"""Defines the numpy array types that the numeric code uses, and a way to correct floating-point rounding errors."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Floats = NDArray[np.float64]


def without_rounding_error(values: Floats, least: float, most: float) -> Floats:
    """Return `values`, with those that lie less than 1e-9 outside [least, most] moved onto the bound.

    A value further out is not a rounding error but a fault. It is left as it is, so that the data checks find it.
    """
    clipped = values.clip(least, most)
    return np.where(np.abs(values - clipped) < 1e-9, clipped, values)
