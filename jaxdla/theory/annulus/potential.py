"""Loh's launch study: how far a launch is from a walker that comes from infinity.

Treat the launch's chances as charges. Any cluster inside them is hit exactly as from infinity if their potential
V(x) = -sum_s chance(s) F(x - s) is constant there, so V(x) - V(0) measures the bias.
"""

import numpy as np
from jaxtyping import Float64
from scipy import signal

from jaxdla.theory.green import green
from jaxdla.theory.solver.site_sets import Sites

Grid = Float64[np.ndarray, "_side _side"]  # indexed by y and then x, with the origin in the middle


def charge_grid(sites: Sites, chance: Float64[np.ndarray, " n"]) -> Grid:
    """A launch's chances as a square array."""
    half_side = np.abs(sites).max()
    grid = np.zeros((2 * half_side + 1, 2 * half_side + 1))
    grid[sites[:, 1] + half_side, sites[:, 0] + half_side] = chance
    return grid


def potential(charges: Grid, radius: int) -> Grid:
    """V - V(0) on the sites within `radius` of the origin, and NaN in the array's corners."""
    farthest = len(charges) // 2 + radius
    offsets = np.arange(-farthest, farthest + 1)
    kernel = green(offsets[:, None], offsets)
    # A constant in F cancels, and the transform's rounding error is smaller without it.
    values = -signal.fftconvolve(kernel - kernel.mean(), charges, mode="valid")
    return np.where(_distances(radius) <= radius, values - values[radius, radius], np.nan)


def worst_within(values: Grid) -> Float64[np.ndarray, " _radii"]:
    """The largest |V - V(0)| within each whole distance of the origin, from 0 to the potential's radius."""
    radius = len(values) // 2
    inside = _distances(radius) <= radius
    worst = np.zeros(radius + 1)
    np.maximum.at(worst, np.ceil(_distances(radius)[inside]).astype(int), np.abs(values[inside]))
    return np.maximum.accumulate(worst)


def _distances(radius: int) -> Grid:
    offsets = np.arange(-radius, radius + 1)
    return np.sqrt(offsets[:, None] ** 2 + offsets**2)
