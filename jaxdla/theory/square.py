"""Walk-to-square: where a walker from the centre of a square first meets its edge."""

import numpy as np

from jaxdla.errors import InputError
from jaxdla.theory.fixed import BITS, ONE, Fixed, precise, times, to_fixed, to_float
from jaxdla.theory.line import decay

# Mode m weighs about exp(-pi m / 2), so those from here on are under 2**-120.
_MODE_LIMIT = 56


def square_law(half_side: int) -> np.ndarray:
    """The chance of each site of one side, at offsets -half_side + 1 .. half_side - 1. They sum to 1/4."""
    half = to_float(half_side_law(half_side))
    return np.concatenate([half[:0:-1], half])


def half_side_law(half_side: int) -> Fixed:
    """The chance of each site at offsets 0 .. half_side - 1 of one side, in fixed point.

    Separating variables leaves one sum, over odd m with a = pi m / (2 half_side), of
    cos(a offset) / (2 half_side cosh(half_side decay(a))).
    """
    if half_side < 1:
        raise InputError(f"A square's half side must be at least 1, not {half_side}.")
    half_side = int(half_side)
    modes = range(1, min(2 * half_side, _MODE_LIMIT), 2)
    step = precise.pi / (2 * half_side)
    weights = to_fixed(precise.sech(half_side * decay(step * mode)) / (2 * half_side) for mode in modes)
    cosines, offsets = cosines_around(half_side), np.arange(half_side)
    waves = (weight * cosines[mode * offsets % len(cosines)] for mode, weight in zip(modes, weights, strict=True))
    return sum(waves) >> BITS


def cosines_around(quarter: int) -> Fixed:
    """The cosine at 4 * quarter equal steps around the circle."""
    values = [ONE, *to_fixed([precise.cos(precise.pi / (2 * quarter))])]
    while len(values) <= quarter:
        values.append(2 * times(values[1], values[-1]) - values[-2])
    half_turn = np.array(values[:-1] + [-value for value in values[:0:-1]], dtype=object)
    return np.concatenate([half_turn, -half_turn])
