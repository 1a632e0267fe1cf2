"""The short form of an alias table, which speculation reads in 32-bit lanes."""

import numpy as np
from jaxtyping import UInt32, UInt64

from jaxdla.tables import layout


def shorten(entries: UInt64[np.ndarray, " n"]) -> UInt32[np.ndarray, " n"]:
    """Alias tables with only the highest bits of their thresholds."""
    return (entries >> 32 + layout.ALIAS_BITS << layout.ALIAS_BITS | entries & layout.ALIAS_MASK).astype(np.uint32)
