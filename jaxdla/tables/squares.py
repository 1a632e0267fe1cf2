"""Build the walk-to-square alias tables (Walker's method), in integers alone."""

import numpy as np

from jaxdla.tables import layout
from jaxdla.theory.fixed import BITS, Fixed, round_off
from jaxdla.theory.square import half_side_law

# Remainders are compared to this many bits, so that exact ties stay ties whatever mpmath's last digit is.
_REMAINDER_BITS = 24


def build_squares() -> np.ndarray:
    """Every half side's table, each in its place."""
    squares = np.zeros(layout.SQUARE_ENTRIES, np.uint64)
    for half_side in layout.HALF_SIDES:
        squares[layout.square_slice(half_side)] = alias_table(half_side)
    return squares


def offset_law(half_side: int) -> Fixed:
    """The chance of each |offset| along whichever side the walker meets."""
    law = 8 * half_side_law(half_side)
    law[0] //= 2  # the middle of a side is its own mirror image
    return law


def alias_table(half_side: int) -> np.ndarray:
    """One square's entries: a column keeps the fractions below its threshold, and gives its alias the rest."""
    column_bits, fraction_bits = layout.column_bits(half_side), layout.fraction_bits(half_side)
    weights = _nearest_weights(offset_law(half_side), column_bits + fraction_bits)
    weights += [0] * ((1 << column_bits) - half_side)
    full = 1 << fraction_bits
    entries = list(range(len(weights)))  # a column that is exactly full is its own alias
    light = [column for column, weight in enumerate(weights) if weight < full]
    heavy = [column for column, weight in enumerate(weights) if weight > full]
    while light:
        column, alias = light.pop(), heavy.pop()
        entries[column] = weights[column] << 64 - fraction_bits | alias
        weights[alias] -= full - weights[column]
        if weights[alias] != full:
            (light if weights[alias] < full else heavy).append(alias)
    return np.array(entries, np.uint64)


def _nearest_weights(law: Fixed, bits: int) -> list[int]:
    """The integers with sum 2**bits that are nearest to the law in total variation: largest remainders round up."""
    scaled = round_off(law, BITS - bits - _REMAINDER_BITS)
    weights = scaled >> _REMAINDER_BITS
    shortfalls = ((weights << _REMAINDER_BITS) - scaled).astype(np.int64)
    weights[np.argsort(shortfalls, kind="stable")[: (1 << bits) - weights.sum()]] += 1
    return list(weights)
