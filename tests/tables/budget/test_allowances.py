"""The budget allows each walk a number of steps of each kind. The engine's walkers must keep within them."""

import math

import numpy as np
import pytest

import jaxdla
from jaxdla.growing import retrace
from jaxdla.growing.grower import Grower
from jaxdla.model.geometry import SQUARE
from jaxdla.model.limits import MAX_START_EXTENT
from jaxdla.model.settings import make_model
from jaxdla.model.starts import max_start_extent
from jaxdla.tables import layout
from jaxdla.tables.budget import jumps, square
from jaxdla.tables.jumps import clear_square, load_jumps, rung_count
from tests.engine.helpers import KEY

WALKERS = 200
SCATTERED_WALKERS = {2: 20, 3: 6}  # By dimension: their walks are long.
SQUARE_STARTS = {
    "1e6 particles": lambda: jaxdla.grow(KEY, 10**6).sites,
    "1e9 particles": lambda: jaxdla.start_shape("plus", 300_000),  # As wide, though smoother.
    "Widest cluster": lambda: jaxdla.start_shape("slash", MAX_START_EXTENT),
    "Scattered start": lambda: [(-MAX_START_EXTENT,) * 2, (MAX_START_EXTENT,) * 2],
}


def count_squares(path, model):
    """Small squares, large ones, open ones, and lines."""
    start, squares = model.start, np.isin(path.move, ["square", "step", "end"])
    largest = np.flatnonzero(squares & (path.size == layout.MAX_HALF_SIDE))
    outline = start[:: max(1, len(start) // 400)]  # These starts are lines, so this misses them by under a tenth.
    origins = np.stack([path.x[largest - 1], path.y[largest - 1]], axis=1)
    distance = np.min([abs(origins - site).max(axis=1) for site in outline], axis=0)
    open_squares = (distance > 2.1 * layout.MAX_HALF_SIDE).sum()
    large = (squares & (path.size > square.LARGEST_SMALL_SQUARE)).sum()
    return squares.sum() - large, large - open_squares, open_squares, (path.move == "line").sum()


def jumping_start(geometry, walk):
    """The hardest connected cluster to hit is a thin one from corner to corner."""
    dimension, edge = geometry.dimension, max_start_extent(geometry)
    if walk.name == "Widest cluster":
        return (np.arange(-edge * dimension, edge * dimension + 1)[:, None] + np.arange(dimension)) // dimension
    if walk.name == "Scattered start":  # In space, about as sparse as a start may be.
        return np.outer([-1, 1], [edge if dimension == 2 else 8_000] * dimension)
    return jaxdla.grow(KEY, 10**5, space=geometry.name).sites


def count_jumps(path, model):
    """Jumps of each kind, and launches."""
    kinds = [jumps.kind_of(load_jumps(model.geometry), rung) for rung in range(rung_count(model.geometry))]
    least_sizes = [math.isqrt(clear_square(kinds.index(kind))) for kind in jumps.KINDS[1:]]
    is_launch = path.move == "launch"
    return *np.bincount(np.digitize(path.size[~is_launch], least_sizes), minlength=3), is_launch.sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("geometry", "walk"),
    [(geometry, walk) for geometry, walks in {SQUARE: square.WALKS, **jumps.WALKS}.items() for walk in walks],
    ids=lambda each: each.name,
)
def test_the_mean_steps_of_real_walkers_are_within_the_allowances(geometry, walk):
    start = SQUARE_STARTS[walk.name]() if geometry is SQUARE else jumping_start(geometry, walk)
    model, count = make_model(start=start, space=geometry), count_squares if geometry is SQUARE else count_jumps
    grower = Grower(KEY, model, particles=len(model.start))
    walkers = range(WALKERS if walk.connected else SCATTERED_WALKERS[geometry.dimension])
    counts = [count(retrace.path_on(grower, number), model) for number in walkers]
    means = np.mean(counts, axis=0)
    print(walk.name, means, np.std(counts, axis=0) / len(counts) ** 0.5)
    assert (means <= walk[-len(means) :]).all()
