"""How a cluster's mass is spread over directions. Angles run anticlockwise from east, about the centre.

In three dimensions the angle is the azimuth, and the whole z axis is the centre.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxdla.analysis.blocks import check_sites, geometry_of, position_blocks
from jaxdla.analysis.columns import Table
from jaxdla.model.settings import check_count

DEFAULT_BINS = 72  # with a multiple of 24, each lattice's axes and diagonals lie in the middle of bins
DEFAULT_ORDERS = 8
MAX_BINS = 36_000
MAX_ORDERS = 1_000


def angle_table(
    sites: np.ndarray, centre: Sequence[float] | None = None, bins: int = DEFAULT_BINS, *, space: Any = "square"
) -> Table:
    """The mass around each `angle` in degrees, as a `density` whose mean is 1. The centre counts for all alike."""
    bins = check_count("bins", bins, 1, MAX_BINS)
    counts = np.zeros(bins)
    for positions in _positions(sites, centre, space):
        counts += np.bincount(np.rint(np.angle(positions) * bins / (2 * np.pi)).astype(int) % bins, minlength=bins)
    counts += (len(sites) - counts.sum()) / bins
    return {"angle": np.arange(bins) * 360 / bins, "density": counts * bins / len(sites)}


def harmonic_table(
    sites: np.ndarray, centre: Sequence[float] | None = None, orders: int = DEFAULT_ORDERS, *, space: Any = "square"
) -> Table:
    """The means `cos` and `sin` of n phi over the sites, for each `order` n from 1. The centre counts as 0."""
    orders = check_count("orders", orders, 1, MAX_ORDERS)
    sums = np.zeros(orders, complex)
    for positions in _positions(sites, centre, space):
        direction = positions / np.abs(positions)
        power = direction.copy()
        for order in range(orders):
            sums[order] += power.sum()
            power *= direction
    return {"order": np.arange(1, orders + 1), "cos": sums.real / len(sites), "sin": sums.imag / len(sites)}


def _positions(sites: np.ndarray, centre: Sequence[float] | None, space: Any) -> Iterator[np.ndarray]:
    """Blocks of x + iy about the centre, without the centre itself."""
    geometry = geometry_of(space)
    for _, block in position_blocks(check_sites(sites, geometry), geometry, centre):
        positions = block[:, 0] + 1j * block[:, 1]
        yield positions[positions != 0]
