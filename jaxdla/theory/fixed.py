"""Fixed-point numbers as Python integers, alone or in NumPy object arrays.

They are as exact as mpmath, many times as fast in bulk, and the same on every platform.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import mpmath
import numpy as np

Fixed = Any  # an int, or an object array of them, counting units of 2**-BITS

# The smallest chance that a draw resolves is 2**-64; it needs 64 good bits of its own, and guard bits.
BITS = 192
ONE = 1 << BITS

# A context of our own, so that the caller's mpmath precision neither matters nor changes.
precise = mpmath.mp.clone()
precise.prec = BITS + 64


def to_fixed(values: Iterable[Any]) -> Fixed:
    """An array of the fixed-point numbers nearest to these integers, floats or mpmath numbers."""
    return np.array([int(precise.nint(precise.ldexp(value, BITS))) for value in values], dtype=object)


def to_float(values: Fixed) -> np.ndarray:
    """The nearest float64 values."""
    return np.asarray(values / ONE, dtype=np.float64)


def times(a: Fixed, b: Fixed) -> Fixed:
    return a * b >> BITS


def over(a: Fixed, b: Fixed) -> Fixed:
    return (a << BITS) // b


def round_off(values: Fixed, bits: int) -> Fixed:
    """The integers nearest to values / 2**bits."""
    return (values + (1 << bits - 1)) >> bits


def polynomial(coefficients: Sequence[int], x: Fixed) -> Fixed:
    """Horner's rule; the constant term comes first."""
    total = 0
    for coefficient in reversed(coefficients):
        total = times(total, x) + coefficient
    return total


PI = int(to_fixed([precise.pi])[0])
