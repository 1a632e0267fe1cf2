"""The laws of exact jumps from the origin. docs/error-budget.md has the argument.

Let f be convex, constant below some level and of slope 1 above another. Then the lattice Laplacian of f(F) is a law,
and its potential is f(F). That is F outside, which makes an exact jump, and constant inside: an exact launch.
"""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jaxdla.model.geometry import Geometry
from jaxdla.theory.fixed import ONE, Fixed, over, polynomial, precise, times, to_fixed
from jaxdla.theory.lattice.ball import Ball
from jaxdla.theory.lattice.green import exact_green
from jaxdla.theory.lattice.orbits import Sites, find_orbits, neighbours, orbit_sizes, shell
from jaxdla.theory.lattice.series import amplitude

_MARGIN = Fraction(1, 4)  # of a spacing, kept clear on each side of a window: it divides thinning's error by 7
_WINDOW_TERMS = 92  # of the window's series in x**2: at beta = 66 the next is under 1e-24 of the peak


class Law(NamedTuple):
    """A jump to `spacing` times one of the nodes, under a symmetry chosen at random."""

    nodes: Sites
    chances: Fixed
    spacing: int = 1
    launch_radius: int = 0  # it stands for infinity to all sites within this distance; 0 if it is no launch


class Window(NamedTuple):
    """The Kaiser window over which a thinned law's level is blurred. Its radii are in units of the spacing."""

    inner: int
    outer: int
    beta: int

    def spacing(self, clear_square: int) -> int:
        """The largest at which the jump is exact."""
        return math.isqrt(clear_square // (self.outer + _MARGIN) ** 2)

    def launch_radius(self, spacing: int) -> int:
        return math.floor((self.inner - _MARGIN) * spacing)


def exit_law(geometry: Geometry, clear_square: int) -> Law:
    """The first site of a walk with a squared length of `clear_square` or more."""
    ball = Ball(geometry, clear_square)
    return _normalised(ball.rim, ball.exit_law(ball.at_centre(ONE)))


def level_law(geometry: Geometry, clear_square: int) -> Law:
    """The law for f = max(F, level), with the highest level that leaves out every site at `clear_square` or beyond."""
    radius = math.isqrt(clear_square)
    sites = shell(geometry, (radius - 2) ** 2, (radius + 3) ** 2)
    values, squares = exact_green(geometry, sites), geometry.squared_length(sites.T)
    heights = values - values[squares >= clear_square].min()
    # F is harmonic, so |F - level| has twice the Laplacian of f. It comes from the steps that cross the level.
    beside = np.append(heights, 0)[find_orbits(geometry, neighbours(geometry, sites), sites)]
    weights = np.maximum(np.where(heights < 0, beside, -beside), 0).sum(axis=0) * orbit_sizes(geometry, sites)
    kept = weights > 0
    return _normalised(sites[kept], weights[kept])._replace(launch_radius=math.isqrt(squares[kept].min() - 1))


@functools.cache
def thinned_law(geometry: Geometry, window: Window, spacing: int) -> Law:
    """The law for a smooth f, kept on the multiples of `spacing` alone: so smooth that they sum as all sites would."""
    nodes = shell(geometry, window.inner**2 + 1, window.outer**2)
    here, beside = (
        _smooth_ramp(geometry, window, spacing, exact_green(geometry, sites))
        for sites in (spacing * nodes, neighbours(geometry, spacing * nodes))
    )
    law = _normalised(nodes, (beside - here).sum(axis=0) * orbit_sizes(geometry, nodes))
    return law._replace(spacing=spacing, launch_radius=window.launch_radius(spacing))


def extrapolated_law(geometry: Geometry, window: Window, spacing: int, finer: Sequence[int]) -> Law:
    """A thinned law from those at finer spacings, at a small part of the cost: it is smooth in 1 / spacing**2."""
    known = [thinned_law(geometry, window, each) for each in finer]
    places, place = [Fraction(1, law.spacing**2) for law in known], Fraction(1, spacing**2)
    chances = 0
    for law, own in zip(known, places, strict=True):
        weight = math.prod((place - other) / (own - other) for other in places if other != own)
        chances += law.chances * round(weight * ONE)
    return Law(known[0].nodes, chances // ONE, spacing, window.launch_radius(spacing))


def _smooth_ramp(geometry: Geometry, window: Window, spacing: int, values: Fixed) -> Fixed:
    """f(F), but for a factor and terms linear in F. Its Laplacian follows the window from one radius to the other."""
    edges = np.array([[radius * spacing] + [0] * (geometry.dimension - 1) for radius in window[:2]])
    if geometry.dimension == 2:
        return _ramp(values, exact_green(geometry, edges), window.beta)
    # In space the window must be even in the radius, not in F. The Laplacian of g(r) / r is g'' / r.
    radii = over(-2 * to_fixed([amplitude(geometry)])[0], values)
    return -times(values, _ramp(radii, edges[:, 0].astype(object) * ONE, window.beta))


def _ramp(values: Fixed, ends: Fixed, beta: int) -> Fixed:
    """A function whose second derivative is I0(beta sqrt(1 - x**2)), where x runs from -1 to 1 between the `ends`."""
    low, high = ends
    x = over(2 * values - low - high, high - low)
    return polynomial(_ramp_series(beta), times(x, x))


@functools.cache
def _ramp_series(beta: int) -> list[int]:
    window = (
        precise.besseli(n, beta) / precise.besseli(0, beta) * precise.mpf(-beta / 2) ** n / math.factorial(n)
        for n in range(_WINDOW_TERMS)
    )
    return [0, *to_fixed(term / ((2 * n + 1) * (2 * n + 2)) for n, term in enumerate(window))]


def _normalised(nodes: Sites, weights: Fixed) -> Law:
    return Law(nodes, over(weights, weights.sum()))
