"""The launch annulus: a uniform angle and a Kaiser-window radius, rounded to a site (Loh, arXiv:1407.2586)."""

import functools
import math

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from jaxdla.errors import InputError
from jaxdla.theory.fixed import ONE, Fixed, over, polynomial

# Gauss-Legendre nodes each way across a site: enough for float64 in an annulus a few sites wide.
_NODES = 12
# Nearer the origin, the density's 1 / r and the edge's curvature spoil the quadrature.
_SMALLEST_RADIUS = 2
_BLOCK = 4096  # sites integrated at once, to bound memory


def kaiser_window(x: ArrayLike, beta: float) -> np.ndarray:
    """The density proportional to I0(beta sqrt(1 - x**2)) on [-1, 1]."""
    x = np.asarray(x, np.float64)
    root = np.sqrt(np.maximum((1 - x) * (1 + x), 0))
    # I0 integrates to 2 sinh(beta) / beta. Both are scaled by exp(-beta), so that no beta overflows.
    scaled = scipy.special.i0e(beta * root) * np.exp(-beta * x * x / (1 + root))
    return np.where(np.abs(x) <= 1, scaled / (2 * scipy.special.exprel(-2 * beta)), 0.0)


def kaiser_tail(depth: Fixed, beta: int) -> Fixed:
    """P(1 - |x| < depth) under the window, in fixed point."""
    return polynomial(_tail_series(beta), depth)


def kaiser_tail_slope(depth: Fixed, beta: int) -> Fixed:
    """The derivative of `kaiser_tail`."""
    return polynomial([n * coefficient for n, coefficient in enumerate(_tail_series(beta))][1:], depth)


def annulus_law(inner: float, outer: float, beta: float) -> tuple[np.ndarray, np.ndarray]:
    """The sites (n, 2) that a launch between these radii can give, by y and then x, and the chance of each."""
    if not (_SMALLEST_RADIUS <= inner < outer < math.inf and 0 <= beta < math.inf):
        raise InputError(
            f"An annulus needs {_SMALLEST_RADIUS} <= inner < outer and beta >= 0, not {inner}, {outer} and {beta}."
        )
    octant = octant_sites(inner - 1, outer + 1)
    blocks = np.array_split(octant, 1 + len(octant) // _BLOCK)
    chance = np.concatenate([_site_chances(block, inner, outer, beta) for block in blocks])
    octant, chance = octant[chance > 0], chance[chance > 0]
    sites, first = np.unique(mirror_images(octant).reshape(-1, 2), axis=0, return_index=True)
    return sites[:, ::-1], chance[first % len(octant)]


def octant_sites(inner: float, outer: float) -> np.ndarray:
    """The sites (n, 2) with 0 <= y <= x and inner <= r <= outer."""
    rows = []
    for y in range(int(outer) + 1):
        first = max(y, math.ceil(math.sqrt(max(inner**2 - y * y, 0))))
        x = np.arange(first, int(math.sqrt(outer**2 - y * y)) + 1)
        rows.append(np.stack([x, np.full_like(x, y)], axis=1))
    return np.concatenate(rows)


def mirror_images(sites: np.ndarray) -> np.ndarray:
    """The images (8, n, 2) of sites under the lattice's symmetries; some coincide on axes and diagonals."""
    signs = ((1, 1), (-1, 1), (1, -1), (-1, -1))
    return np.stack([turned * sign for turned in (sites, sites[:, ::-1]) for sign in signs])


def _site_chances(sites: np.ndarray, inner: float, outer: float, beta: float) -> np.ndarray:
    """Integrate the density over the unit squares of sites in the first octant.

    The window jumps at its ends, so each square is cut into strips at the heights where an edge of
    the annulus crosses its sides, and each row of a strip is integrated between the edges only.
    """

    def leg(radius: float, other: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(radius**2 - other**2, 0))

    x, y = sites.T
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    nodes, weights = (nodes + 1) / 2, weights / 2
    bottom, top = np.maximum(y - 0.5, 0), y + 0.5  # a site on the axis is twice its upper half
    crossings = [np.clip(leg(radius, x + side), bottom, top) for radius in (inner, outer) for side in (-0.5, 0.5)]
    cuts = np.sort([bottom, top, *crossings], axis=0)
    strip, site = np.nonzero(np.diff(cuts, axis=0))
    heights = cuts[strip + 1, site] - cuts[strip, site]
    rows = cuts[strip, site, None] + heights[:, None] * nodes
    left, right = (np.clip(leg(radius, rows), x[site, None] - 0.5, x[site, None] + 0.5) for radius in (inner, outer))
    radii = np.hypot(left[..., None] + (right - left)[..., None] * nodes, rows[..., None])
    density = kaiser_window((2 * radii - inner - outer) / (outer - inner), beta) / (np.pi * (outer - inner) * radii)
    strips = heights * ((right - left) * (density @ weights) @ weights)
    return np.bincount(site, strips, len(x)) / (top - bottom)


@functools.cache
def _tail_series(beta: int) -> list[int]:
    """The power series of `kaiser_tail`, from I0 = sum over k of (beta**2 depth (2 - depth) / 4)**k / k!**2."""
    terms = 2 * beta + 8  # the last is under 2**-100 of the sum at the engine's beta
    series = [0] * (2 * terms)
    for k in range(terms):
        for j in range(k + 1):
            numerator = (-1) ** j * math.comb(k, j) * beta ** (2 * k) * ONE
            series[k + j + 1] += numerator // (2 ** (k + j) * math.factorial(k) ** 2 * (k + j + 1))
    total = sum(series)
    return [over(coefficient, total) for coefficient in series]
