"""How far from a scene a walker must be followed. All are whole numbers, the same on every machine.

Coordinates are about the centre. Every marked site, wall and source has |x| and |y| of at most the reach; with a width,
only |y|.
"""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import UInt64

from jaxdla.theory.drift import LOST_EXPONENT, Axis, Drift, axes_of, window_ends
from jaxdla.theory.fixed import precise

MIXED_EXPONENT = 36  # A walker's x is forgotten where that is uniform to e^-this.
MAX_MARGIN = 2**29  # Only a drift that no walker could climb so far against asks for more.
POWERS = 31


class WindMargins(NamedTuple):
    """With a drift and no width. Each end of the launch row is constant + (slope * reach >> 8) from the centre."""

    axis: int  # The one with the larger part of the drift.
    sign: int  # Of that part. The launch row is at -sign * reach.
    downstream: int  # A walker more than this beyond the reach is lost.
    low: tuple[int, int]
    high: tuple[int, int]


class FloorMargins(NamedTuple):
    """With a width, in rows beyond the reach."""

    above: int  # From here a walker comes back with a uniform x.
    below: int  # The same, or it is lost.
    powers: UInt64[
        np.ndarray, " powers"
    ]  # The chance of coming back from 2^k rows below, in units of 2^-64, saturated.


@functools.lru_cache(maxsize=16)
def wind_margins(drift: Drift) -> WindMargins:
    """The launch sites that are left out have, in sum, a chance of hitting below e^-40."""
    axis = int(abs(drift[1]) > abs(drift[0]))
    return WindMargins(
        axis, 1 if drift[axis] > 0 else -1, _lost_beyond(axes_of(drift)[axis]), *window_ends(drift, axis)
    )


@functools.lru_cache(maxsize=16)
def floor_margins(width: int, drift: Drift | None) -> FloorMargins:
    """Over d rows, the wave e^(i k x) in a walker's law fades by e^(-d (Re kappa - |beta|)).

    Here 2 b cosh(kappa) + 2 a cos(k - i alpha) = 1. The longest wave fades slowest, and by Parseval's identity the
    distance from uniform is at most sqrt(width - 1) / 2 times its size. A walker that comes back against the drift
    moves as if with it.
    """
    x, y = axes_of(drift)
    wave = precise.mpc(2 * precise.pi / width, -x.tilt)
    fading = precise.acosh((1 - 2 * x.weight * precise.cos(wave)) / (2 * y.weight)).real - abs(y.tilt)
    mixed = min(int(precise.ceil((MIXED_EXPONENT + precise.log(width - 1) / 2) / fading)), MAX_MARGIN)
    chances = (precise.exp(-abs(y.tilt) * 2 ** (k + 1)) for k in range(POWERS))
    powers = np.array([min(int(precise.nint(precise.ldexp(chance, 64))), 2**64 - 1) for chance in chances], np.uint64)
    powers.setflags(write=False)
    return FloorMargins(mixed, min(mixed, _lost_beyond(y)) if y.tilt else mixed, powers)


def _lost_beyond(along: Axis) -> int:
    """A walker ever gains d rows against the drift with chance e^(-2 |tilt| d)."""
    return int(precise.ceil(LOST_EXPONENT / (2 * abs(along.tilt))))
