"""The lattice's Laplace equation in a ball, for functions with the lattice's symmetry, solved in integers alone."""

import math

import numpy as np

from jaxdla.model.geometry import Geometry
from jaxdla.theory.fixed import BITS, Fixed
from jaxdla.theory.lattice.orbits import find_orbits, neighbours, orbit_sizes, shell

_SOLVED_BITS = 80  # the equations hold to this many bits after the point
_RESIDUAL_BITS = 24  # leaves room in int64 for the solution, which is up to radius**2 times as large
_SWEEPS_PER_RADIUS = 8  # these gain about as many bits as the residual has


class Ball:
    """The orbits with a squared length below `clear_square`, and those on its rim: outside, but a step from it."""

    def __init__(self, geometry: Geometry, clear_square: int) -> None:
        self.geometry = geometry
        self.radius = math.isqrt(clear_square) + 1
        self.inside = shell(geometry, 0, clear_square)
        around = shell(geometry, clear_square, (self.radius + 1) ** 2)
        ways_in = find_orbits(geometry, neighbours(geometry, around), self.inside)
        touches = (ways_in < len(self.inside)).any(axis=0)
        self.rim, self._ways_in = around[touches], ways_in[:, touches]
        self._ways_on = find_orbits(geometry, neighbours(geometry, self.inside), self.inside)

    def solve(self, sources: Fixed, on_rim: Fixed | None = None) -> Fixed:
        """The u inside that exceeds its neighbours by `sources` in all. On the rim it is `on_rim`, by default 0."""
        if on_rim is not None:
            ways_out = find_orbits(self.geometry, neighbours(self.geometry, self.inside), self.rim)
            sources = sources + _gather(on_rim, ways_out)
        u = np.zeros(len(self.inside), object)
        while True:
            residual = sources + _gather(u, self._ways_on) - len(self._ways_on) * u
            size = np.abs(residual).max().bit_length()
            if size <= BITS - _SOLVED_BITS:
                return u
            shift = size - _RESIDUAL_BITS
            u += self._relax((residual >> shift).astype(np.int64)).astype(object) << shift

    def exit_law(self, starts: Fixed) -> Fixed:
        """Each rim orbit's chance of being the first outside, given that of starting on each orbit inside."""
        u = self.solve(starts // orbit_sizes(self.geometry, self.inside))
        return _gather(u, self._ways_in) * orbit_sizes(self.geometry, self.rim)

    def at_centre(self, value: int) -> Fixed:
        """The function inside that is `value` at the origin, and 0 elsewhere."""
        return (~self.inside.any(axis=1)).astype(object) * value

    def _relax(self, sources: np.ndarray) -> np.ndarray:
        """A rough solution, by Jacobi's iteration with the momentum that suits a ball (Frankel's method)."""
        earlier = u = np.zeros_like(sources)
        for _ in range(_SWEEPS_PER_RADIUS * self.radius):
            mean = (sources + _gather(u, self._ways_on)) // len(self._ways_on)
            earlier, u = u, earlier + (mean - earlier) * (4 * self.radius) // (2 * self.radius + 3)
        return u


def _gather(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The sum over each site's neighbours. The place past the end counts as 0."""
    return np.append(values, 0).take(places).sum(axis=0)
