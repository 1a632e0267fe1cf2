"""A walk that meets nothing: its steps and its Green function, in the open, with a width or with a drift."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float64

from jaxdla.machine import require_memory
from jaxdla.model.geometry import SQUARE, Geometry
from jaxdla.theory.drift import SLOPE_BITS, Drift, step_chances, window_ends
from jaxdla.theory.green import green as square_green
from jaxdla.theory.lattice.green import green
from jaxdla.theory.periodic import Waves
from jaxdla.theory.solver.site_sets import Sites

Matrix = Float64[np.ndarray, "_ _"]


class FreeWalk(NamedTuple):
    """A walker's mean visits from one site to another are K - F times the number of steps, for one constant K."""

    geometry: Geometry
    green: Callable[[Sites, Sites], Matrix]  # F from each of some sites to each of others.
    leak: float  # The number of steps over K: 0 if a walker always comes back, and infinite if the visits fade to 0.
    width: int | None = None
    drift: Drift | None = None

    @property
    def step_weights(self) -> Float64[np.ndarray, " steps"]:
        return step_chances(self.drift) if self.drift else np.ones(len(self.geometry.steps))


def green_matrix(geometry: Geometry, rows: Sites, columns: Sites) -> Matrix:
    """F between each of `rows` and each of `columns`, in the open."""
    if geometry is SQUARE:  # the paper's series gives the same values several times as fast
        return square_green(rows[:, :1] - columns[:, 0], rows[:, 1:] - columns[:, 1])
    return green(geometry, rows[:, None] - columns)


def open_walk(geometry: Geometry) -> FreeWalk:
    return FreeWalk(geometry, functools.partial(green_matrix, geometry), 0.0 if geometry.dimension == 2 else math.inf)


def scene_walk(width: int | None, drift: Drift | None, origins: Sites, targets: Sites) -> FreeWalk:
    """With a width, a drift or both. F is tabulated, from `origins` to `targets` only."""
    offsets = [_differences(origins[:, axis], targets[:, axis]) for axis in range(2)]
    require_memory(16 * len(offsets[0]) * len(offsets[1]), "The Green function of so scattered a scene")
    if width is not None:
        table, leak = _strip_table(width, drift, *offsets), 4 * width * abs(drift[1]) if drift else 0.0
    else:
        assert drift is not None
        upright = abs(drift[1]) > abs(drift[0])
        table, leak = _wind_table(drift, *offsets) if upright else _wind_table(drift[::-1], *offsets[::-1]).T, math.inf

    def look_up(rows: Sites, columns: Sites) -> Matrix:
        x, y = (np.searchsorted(offsets[axis], columns[:, axis] - rows[:, axis, None]) for axis in range(2))
        return table[y, x]

    return FreeWalk(SQUARE, look_up, leak, width, drift)


def _differences(origins: np.ndarray, targets: np.ndarray) -> np.ndarray:
    return np.unique(np.subtract.outer(np.unique(targets), np.unique(origins)))


def _strip_table(width: int, drift: Drift | None, xs: np.ndarray, ys: np.ndarray) -> Matrix:
    """K is 1 / (width |vy|), the visits to any site from far above, so F from there is 0, with no drift too."""
    waves = Waves(width, drift)
    means = (-math.expm1(-waves.against(y)) / abs(drift[1]) if drift else 4 * max(y, 0) for y in ys)
    return np.array([mean / width - waves.visits(y)[xs % width] for y, mean in zip(ys, means, strict=True)]) / 4


def _wind_table(drift: Drift, xs: np.ndarray, ys: np.ndarray) -> Matrix:
    """For a drift that is mostly along y: a strip so wide that no walker goes round it."""
    stray = max(constant + (slope * int(abs(ys).max()) >> SLOPE_BITS) for constant, slope in window_ends(drift, 1))
    waves = Waves(scipy.fft.next_fast_len(int(abs(xs).max()) + stray + 2, real=True), drift)
    means = (math.exp(-waves.against(y)) / (waves.period * abs(drift[1])) for y in ys)
    return np.array([mean + waves.visits(y)[xs % waves.period] for y, mean in zip(ys, means, strict=True)]) / -4
