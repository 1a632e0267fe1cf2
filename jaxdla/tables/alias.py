"""Alias tables (Walker's method), in integers alone: from a law to its entries, and back."""

import numpy as np

from jaxdla.tables.layout import ALIAS_MASK
from jaxdla.theory.fixed import BITS, Fixed, round_off

# Remainders are compared to this many bits, so that exact ties stay ties whatever mpmath's last digit is.
_REMAINDER_BITS = 24


def alias_table(law: Fixed, column_bits: int, fraction_bits: int) -> np.ndarray:
    """Each column's threshold above its alias, in one word."""
    kept, aliases = alias_columns(law, column_bits, fraction_bits)
    return np.array(kept, np.uint64) << np.uint64(64 - fraction_bits) | np.array(aliases, np.uint64)


def alias_columns(law: Fixed, column_bits: int, fraction_bits: int) -> tuple[list[int], list[int]]:
    """Thresholds and aliases: a column keeps the fractions below its threshold, and gives its alias the rest."""
    weights = _nearest_weights(law, column_bits + fraction_bits)
    weights += [0] * ((1 << column_bits) - len(law))
    full = 1 << fraction_bits
    kept, aliases = [0] * len(weights), list(range(len(weights)))  # a column that is exactly full is its own alias
    light = [column for column, weight in enumerate(weights) if weight < full]
    heavy = [column for column, weight in enumerate(weights) if weight > full]
    while light:
        column, alias = light.pop(), heavy.pop()
        kept[column], aliases[column] = weights[column], alias
        weights[alias] -= full - weights[column]
        if weights[alias] != full:
            (light if weights[alias] < full else heavy).append(alias)
    return kept, aliases


def sampled_law(entries: np.ndarray, draw_bits: int = 64) -> Fixed:
    """The exact share of all draws of so many bits that gives each outcome, up to the table's last column."""
    fraction_bits = draw_bits - (len(entries) - 1).bit_length()
    thresholds = entries.astype(object) & ~ALIAS_MASK
    kept = -(-thresholds >> 64 - fraction_bits)  # the number of fractions below the threshold
    aliases = (entries & ALIAS_MASK).astype(int)
    counts = np.concatenate([kept, np.zeros(max(aliases.max() + 1 - len(kept), 0), dtype=object)])
    np.add.at(counts, aliases, (1 << fraction_bits) - kept)
    return counts << BITS - draw_bits


def _nearest_weights(law: Fixed, bits: int) -> list[int]:
    """The integers with sum 2**bits that are nearest to the law in total variation: largest remainders round up."""
    scaled = round_off(law, BITS - bits - _REMAINDER_BITS)
    weights = scaled >> _REMAINDER_BITS
    shortfalls = ((weights << _REMAINDER_BITS) - scaled).astype(np.int64)
    weights[np.argsort(shortfalls, kind="stable")[: (1 << bits) - weights.sum()]] += 1
    return list(weights)
