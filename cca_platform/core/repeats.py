"""Tests quickly whether a table may have duplicate keys, so that the slower exact test can usually be skipped."""

import numpy as np
import polars as pl


def may_repeat(keys: pl.DataFrame) -> bool:
    """Return False if all rows of `keys` are certainly distinct, and True if two rows have the same hash.

    The hashes are sorted, because sorting stays fast at sizes where a hash table outgrows the CPU cache.
    """
    hashes = np.sort(keys.hash_rows().to_numpy())
    return bool((hashes[1:] == hashes[:-1]).any())
