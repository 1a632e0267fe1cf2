"""Build the walk-to-square alias tables."""

import numpy as np

from jaxdla.tables import layout
from jaxdla.tables.alias import alias_table
from jaxdla.theory.fixed import Fixed
from jaxdla.theory.square import half_side_law


def build_squares() -> np.ndarray:
    """Every half side's table, each in its place."""
    squares = np.zeros(layout.SQUARE_ENTRIES, np.uint64)
    for half_side in layout.HALF_SIDES:
        squares[layout.square_slice(half_side)] = square_table(half_side)
    return squares


def offset_law(half_side: int) -> Fixed:
    """The chance of each |offset| along whichever side the walker meets."""
    law = 8 * half_side_law(half_side)
    law[0] //= 2  # the middle of a side is its own mirror image
    return law


def square_table(half_side: int) -> np.ndarray:
    return alias_table(offset_law(half_side), layout.column_bits(half_side), layout.fraction_bits(half_side))
