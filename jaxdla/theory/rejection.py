"""Loh's walk-to-line sampler: rejection from the rounded Cauchy law, in float64, at any height.

The engine does not use it, because the last bit of `tan` differs between machines.
"""

import numpy as np
from jaxtyping import Float64
from numpy.typing import ArrayLike

from jaxdla.machine import require_memory
from jaxdla.model.settings import check_count
from jaxdla.theory.line import line_law

# The line law squares distances of up to 1e16 heights, which must stay far from overflow.
MAX_HEIGHT = 10**50
# The draws and the temporaries of the two laws, generously.
BYTES_PER_DRAW = 256


def envelope_law(x: ArrayLike, height: float) -> Float64[np.ndarray, "..."]:
    """The chance that a Cauchy variable of scale `height` rounds to x."""
    # This is arctan((x + 1/2) / h) - arctan((x - 1/2) / h), without the cancellation.
    return np.arctan(height / (np.square(x, dtype=float) + float(height) ** 2 - 0.25)) / np.pi


def acceptance_chance(x: ArrayLike, height: int) -> Float64[np.ndarray, "..."]:
    """The line law over its envelope, scaled to 1 at x = 0, where that ratio is largest."""
    return (line_law(x, height) / envelope_law(x, height)) * (envelope_law(0, height) / line_law(0, height))


def sample_line(rng: np.random.Generator, height: int, count: int) -> Float64[np.ndarray, " count"]:
    """Where `count` walkers from (0, height) first meet y = 0: whole numbers, as floats since the tail passes 2^63."""
    height = check_count("height", height, 1, MAX_HEIGHT)
    count = check_count("count", count)
    require_memory(BYTES_PER_DRAW * count, f"A sample of {count:,} walkers")
    x = np.empty(count)
    pending = np.arange(count)
    while pending.size:
        x[pending] = np.rint(float(height) * np.tan(np.pi * (rng.random(pending.size) - 0.5)))
        pending = pending[rng.random(pending.size) >= acceptance_chance(x[pending], height)]
    return x
