"""The budget off the lattice, where H is the chance of sticking to any chosen set of particles.

A move that lands a little out of place changes H by at most that distance times H's slope there.
"""

from typing import NamedTuple

import numpy as np

from jaxdla.model.geometry import CONTINUUM_2D, CONTINUUM_3D, FRACTION_BITS, Geometry
from jaxdla.tables.budget.promises import Shares

# At the centre of a clear unit ball, a harmonic function between 0 and 1 is no steeper than this.
STEEPEST = {2: 2 / np.pi, 3: 3 / 4}
# A return decides whether the walker escapes, and which end of the chord it takes, each on fractions of 31 bits.
_CHOICE_ERROR = 2.0**-29


class MoveErrors(NamedTuple):
    """How far the engine's arithmetic is from the exact moves."""

    direction: float  # of a unit vector, on average
    rounding: float  # of a jump, in its last bit: the bias in a patch of the sphere
    off_centre: float  # of a jump in an off-centre ball, in the sites' unit, on average
    landing: float  # of a return, in radii, on average; a launch is a return from infinity
    contact: float  # the most by which a new particle misses contact, in diameters


class Walk(NamedTuple):
    """A kind of cluster, with allowances for the means of sums over one walk, in diameters."""

    name: str
    connected: bool
    lengths_times_slopes: int  # of the jumps
    last_bits_times_slopes: int  # with each jump's last bit in the sites' unit
    off_centre_slopes: int  # after each jump in an off-centre ball
    radii_times_slopes: int  # of the launches and returns
    returns: int


WALKS = {
    CONTINUUM_2D: (
        Walk("1e5 particles", True, 60, 200, 25, 10, 3),
        Walk("Thin bar", True, 200, 800, 45, 15, 5),
        Walk("Scattered start", False, 600, 800, 10, 60, 30),
    ),
    CONTINUUM_3D: (
        Walk("1e5 particles", True, 120, 500, 60, 15, 5),
        Walk("Thin bar", True, 550, 1_300, 120, 80, 60),
        Walk("Scattered start", False, 80_000, 100_000, 20, 40_000, 30_000),
    ),
}


def slope(dimension: int, gap: np.ndarray, second_gap: np.ndarray) -> np.ndarray:
    """A bound on H's, from the gaps to the nearest two particles. H is constant on the first, so it reflects there."""
    steepest = STEEPEST[dimension]
    return np.minimum(steepest / gap, 2 * steepest / second_gap + 1)


def walk_shares(geometry: Geometry, errors: MoveErrors) -> Shares:
    return {
        walk: {
            "Directions": walk.lengths_times_slopes * errors.direction,
            "Rounding of jumps": walk.last_bits_times_slopes * errors.rounding * 2.0**-FRACTION_BITS,
            "Off-centre jumps": walk.off_centre_slopes * errors.off_centre * 2.0**-FRACTION_BITS,
            "Launch and returns": walk.radii_times_slopes * errors.landing + walk.returns * 2 * _CHOICE_ERROR,
        }
        for walk in WALKS[geometry]
    }
