"""A walk on the square lattice with a drift: its steps, where it first meets a square's edge, and how far it strays.

Write the chances of stepping east and west as a e^alpha and a e^-alpha, and north and south as b e^beta and b e^-beta.
A path's chance is then e^(alpha x + beta y), of its end alone, times that of a walk with no drift and weights a and b.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxdla.theory.fixed import BITS, ONE, Fixed, over, precise, times, to_fixed
from jaxdla.theory.square import cosines_around

Drift = tuple[float, float]

LOST_EXPONENT = 40  # A walker is given up where its chance of ever hitting is below e^-this.
SLOPE_BITS = 8

# Any martingale gives a true window. Of so many, the one that is narrowest at this reach is taken.
_MARTINGALES = 64
_TYPICAL_REACH = 512
# A mode that weighs less than this is left out, with the later and smaller ones.
_NEGLIGIBLE = ONE >> 100


class Axis(NamedTuple):
    """A step along one axis has the chance weight * e^tilt forward and weight * e^-tilt back. Both are mpmath's."""

    weight: Any
    tilt: Any


def axes_of(drift: Drift | None) -> tuple[Axis, Axis]:
    """(a, alpha) and (b, beta)."""
    x, y = (Axis(precise.sqrt(1 - 4 * v * v) / 4, precise.atanh(2 * v)) for v in map(precise.mpf, drift or (0, 0)))
    return x, y


def step_chances(drift: Drift | None) -> np.ndarray:
    """East, north, west and south: the order of the square lattice's steps."""
    mean = np.array(drift or (0.0, 0.0))
    return 0.25 + np.concatenate([mean, -mean]) / 2


def edge_sites(half_side: int) -> np.ndarray:
    """The east, west, north and south sides of a square about the origin, each rising, without the corners."""
    along = np.arange(1 - half_side, half_side)
    sides = [np.stack([np.full_like(along, end), along], axis=1) for end in (half_side, -half_side)]
    return np.concatenate([*sides, *(side[:, ::-1] for side in sides)])


def exit_law(drift: Drift, half_side: int) -> Fixed:
    """The chance that a walker from the centre first meets each of the `edge_sites`, to about 2^-90.

    The sums cancel, by 70 of the 192 bits at most while half_side * (|alpha| + |beta|) is 128 or less.
    """
    x, y = axes_of(drift)
    cosines = cosines_around(half_side)
    return np.concatenate([*_opposite_sides(x, y, half_side, cosines), *_opposite_sides(y, x, half_side, cosines)])


def window_ends(drift: Drift, axis: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """The low and high ends of the part of a square's upwind row from which walkers can hit it, as (constant, slope).

    For a square of half side `reach`, each end is constant + (slope * reach >> 8) from the row's middle.
    """
    along, across = axes_of(drift)[:: -1 if axis else 1]
    return _window_end(along, Axis(across.weight, -across.tilt)), _window_end(along, across)


def _window_end(along: Axis, across: Axis) -> tuple[int, int]:
    """The high end of the launch row, with u along the drift and w across it.

    e^(-t w - s u) is a supermartingale if 2 a cosh(s - |alpha|) + 2 b cosh(t - beta) <= 1. So a walker from (-reach, w)
    hits with a chance of at most e^(2 s reach - t (w - reach)), and these sum as a geometric series.
    """
    steepest = across.tilt + precise.acosh((1 - 2 * along.weight) / (2 * across.weight))
    ends = []
    for share in range(1, _MARTINGALES):
        t = steepest * share / _MARTINGALES
        room = (1 - 2 * across.weight * precise.cosh(t - across.tilt)) / (2 * along.weight)
        s = max(abs(along.tilt) - precise.acosh(room), 0)
        constant = (LOST_EXPONENT + precise.log(2 / -precise.expm1(-t))) / t
        ends.append((int(precise.ceil(constant)), int(precise.ceil(precise.ldexp(1 + 2 * s / t, SLOPE_BITS)))))
    return min(ends, key=lambda end: (end[0] << SLOPE_BITS) + end[1] * _TYPICAL_REACH)


def _opposite_sides(across: Axis, along: Axis, half_side: int, cosines: Fixed) -> list[Fixed]:
    """The exit at (h, y) is e^(alpha h + beta y) times a sum over odd m of cos(k y) / (2 h cosh(h kappa)).

    Here k = pi m / (2 h), and 2 a cosh(kappa) + 2 b cos(k) = 1. The sum is scaled up by the largest tilt, and the tilts
    down, so that fixed point holds both.
    """
    largest_tilt = precise.exp(half_side * (abs(across.tilt) + abs(along.tilt)))
    a, b, scale, fall = to_fixed([across.weight, along.weight, largest_tilt, precise.exp(-abs(along.tilt))])
    offsets = np.arange(half_side)
    waves = np.zeros(half_side, dtype=object)
    for mode in range(1, 2 * half_side, 2):
        cosh = over(ONE - 2 * times(b, cosines[mode]), 2 * a)
        weight = over(scale, 2 * half_side * _chebyshev(half_side, cosh))
        if weight < _NEGLIGIBLE:
            break
        waves += weight * cosines[mode * offsets % len(cosines)]

    tilts = [fall]
    while len(tilts) < 2 * half_side - 1:
        tilts.append(times(tilts[-1], fall))
    side = times(np.concatenate([waves[:0:-1], waves]) >> BITS, np.array(tilts[:: -1 if along.tilt > 0 else 1], object))
    ends = to_fixed(precise.exp(half_side * (sign * across.tilt - abs(across.tilt))) for sign in (1, -1))
    return [np.maximum(times(side, end), 0) for end in ends]


def _chebyshev(degree: int, cosh: int) -> int:
    """cosh(degree * kappa) from cosh(kappa), by doubling."""
    low, high = ONE, cosh
    for bit in f"{degree:b}":
        middle = 2 * times(low, high) - cosh
        low, high = (middle, 2 * times(high, high) - ONE) if bit == "1" else (2 * times(low, low) - ONE, middle)
    return low
