"""The squares of a walk with a drift, as alias tables. They depend on the drift, so they are built at run time.

Only integers and mpmath with guard bits are used, so they have the same bits on every machine.
"""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Int32, UInt64

from jaxdla.tables.alias import alias_columns
from jaxdla.tables.layout import HALF_SIDES
from jaxdla.theory.drift import Drift, axes_of, edge_sites, exit_law
from jaxdla.theory.fixed import ONE

MAX_HALF_SIDE = 1024  # The weakest drift crosses such a square in about the time that diffusion does.
MAX_TILT = 128  # Of half_side * (|alpha| + |beta|): the law's series cancels in proportion.


class DriftSquares(NamedTuple):
    """One alias table for each of the `HALF_SIDES` up to `largest`. Others have the next smaller one's; 0 is no move.

    A draw's highest `column_bits[h]` bits are a column, and `first[h]` + column is its entry. If the rest of the draw,
    shifted to the top, is below the entry's threshold, the move is the entry's first, and otherwise its second.
    """

    largest: int
    first: Int32[np.ndarray, " half_sides"]
    column_bits: Int32[np.ndarray, " half_sides"]  # At least 1.
    thresholds: UInt64[np.ndarray, " entries"]
    moves: Int32[np.ndarray, "entries 2"]  # dx * 65536 + (dy & 0xFFFF)


@functools.lru_cache(maxsize=16)
def drift_squares(drift: Drift) -> DriftSquares:
    """The tables for a drift (vx, vy) other than zero."""
    tilt = sum(abs(axis.tilt) for axis in axes_of(drift))
    half_sides = [0, *(half for half in HALF_SIDES if half <= MAX_HALF_SIDE and half * tilt <= MAX_TILT)]
    bits, thresholds, moves = zip(*(_table(drift, half) for half in half_sides), strict=True)
    table_of = np.searchsorted(half_sides, np.arange(half_sides[-1] + 1), side="right") - 1
    first = np.cumsum([0, *map(len, thresholds)], dtype=np.int32)
    arrays = first[table_of], np.array(bits, np.int32)[table_of], np.concatenate(thresholds), np.concatenate(moves)
    for array in arrays:
        array.setflags(write=False)
    return DriftSquares(half_sides[-1], *arrays)


def _table(drift: Drift, half_side: int) -> tuple[int, UInt64[np.ndarray, " n"], Int32[np.ndarray, "n 2"]]:
    if half_side:
        sites, law = edge_sites(half_side), exit_law(drift, half_side)
    else:
        sites, law = np.zeros((1, 2), int), np.array([ONE], object)
    bits = max((len(law) - 1).bit_length(), 1)
    kept, aliases = alias_columns(law, bits, 64 - bits)
    packed = np.zeros(1 << bits, np.int32)
    packed[: len(sites)] = sites[:, 0] * 65536 + (sites[:, 1] & 0xFFFF)
    return bits, np.array(kept, np.uint64) << np.uint64(bits), np.stack([packed, packed[aliases]], axis=1)
