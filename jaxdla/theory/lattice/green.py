"""The Green function F of any lattice: the sum over a site's neighbours of F - F(site) is 1 at the origin, else 0.

In the plane F(0) = 0, and F is half the resistance from the origin. In space F is 0 at infinity, and is minus the
mean number of a walk's visits, over the number of steps. Far out F is its series, and nearer it is solved for.
"""

import functools
import math

import numpy as np
from jaxtyping import Float64

from jaxdla.model.geometry import Geometry
from jaxdla.theory.fixed import BITS, ONE, Fixed, precise, times, to_fixed, to_float
from jaxdla.theory.lattice.ball import Ball
from jaxdla.theory.lattice.orbits import Sites, find_orbits
from jaxdla.theory.lattice.series import amplitude, correction, evaluate

NEAR = 64
_DISTANT = 160
# So many corrections leave a relative error of about 1e-20 beyond NEAR, and beyond _DISTANT.
_ORDERS, _DISTANT_ORDERS = 6, 4
_FLOAT_ORDERS = 5  # the next is under 1e-16 of F


def exact_green(geometry: Geometry, sites: Sites) -> Fixed:
    """F in fixed point, good to about 20 digits and the same on every platform."""
    near = geometry.squared_length(np.moveaxis(sites.astype(object), -1, 0)) < NEAR**2
    inside, table, offset = _near(geometry)
    values = np.empty(near.shape, object)
    values[near] = table[find_orbits(geometry, sites[near], inside)]
    values[~near] = _series(geometry, sites[~near]) + offset
    return values


def green(geometry: Geometry, sites: Sites) -> Float64[np.ndarray, "*sites"]:
    """F in float64, good to an ulp or two."""
    coordinates = np.moveaxis(sites, -1, 0)
    squares = geometry.squared_length(coordinates.astype(np.float64))
    near = squares < NEAR**2
    values = np.empty(near.shape)
    values[near] = _near_floats(geometry)[tuple(coordinates[:, near])]
    if not near.all():
        values[~near] = _float_series(geometry, coordinates[:, ~near], squares[~near])
    return values


def _series(geometry: Geometry, sites: Sites) -> Fixed:
    coordinates = sites.T.astype(object)
    squares = geometry.squared_length(coordinates)
    total = 0
    for order in range(1, 1 + (_DISTANT_ORDERS if (squares >= _DISTANT**2).all() else _ORDERS)):
        polynomial, divisor = correction(geometry, order)
        total += (evaluate(polynomial, coordinates) << BITS) // (divisor * squares ** (3 * order))
    if geometry.dimension == 2:
        total += to_fixed(map(precise.log, squares))
    else:
        total = times(total - 2 * ONE, np.frompyfunc(math.isqrt, 1, 1)(ONE**2 // squares))
    return times(total, to_fixed([amplitude(geometry)])[0])


def _float_series(geometry: Geometry, coordinates: np.ndarray, squares: np.ndarray) -> np.ndarray:
    distances = np.sqrt(squares)
    directions, total = coordinates / distances, np.zeros(len(squares))
    for order in range(_FLOAT_ORDERS, 0, -1):
        polynomial, divisor = correction(geometry, order)
        total = (total + evaluate({p: value / divisor for p, value in polynomial.items()}, directions)) / squares
    total = np.log(squares) + total if geometry.dimension == 2 else (total - 2) / distances
    return float(amplitude(geometry)) * total + _near(geometry)[2] / ONE


@functools.cache
def _near(geometry: Geometry) -> tuple[Sites, Fixed, int]:
    """The orbits within NEAR, F on them, and the constant that the series lacks."""
    ball = Ball(geometry, NEAR**2)
    table = ball.solve(ball.at_centre(-ONE), _series(geometry, ball.rim))
    offset = -table[0] if geometry.dimension == 2 else 0
    return ball.inside, table + offset, offset


@functools.cache
def _near_floats(geometry: Geometry) -> np.ndarray:
    """F within NEAR, indexed by coordinates of either sign."""
    inside, table, _ = _near(geometry)
    images = geometry.symmetries @ inside.T
    grid = np.zeros((2 * np.abs(images).max() + 1,) * geometry.dimension)
    grid[tuple(np.moveaxis(images, 1, 0))] = to_float(table)
    return grid
