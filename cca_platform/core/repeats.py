"""A quick first look for repeated keys."""

import numpy as np
import polars as pl


def may_repeat(keys: pl.DataFrame) -> bool:
    """False proves that all rows differ. Sorting hashes stays fast where a hash table outgrows the cache."""
    hashes = np.sort(keys.hash_rows().to_numpy())
    return bool((hashes[1:] == hashes[:-1]).any())
