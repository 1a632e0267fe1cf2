"""The budget allows each walk a number of steps of each kind. The engine's walkers must keep within them."""

import numpy as np
import pytest

import jaxdla
from jaxdla.growing import retrace
from jaxdla.growing.grower import Grower
from jaxdla.model.limits import MAX_START_EXTENT
from jaxdla.model.settings import make_model
from jaxdla.tables import budget, layout
from tests.engine.helpers import KEY

WALKERS = 200
STARTS = {
    "1e6 particles": lambda: jaxdla.grow(KEY, 10**6).sites,
    "1e9 particles": lambda: jaxdla.start_shape("plus", 300_000),  # As wide, though smoother.
    "Widest cluster": lambda: jaxdla.start_shape("slash", MAX_START_EXTENT),
    "Scattered start": lambda: [(-MAX_START_EXTENT,) * 2, (MAX_START_EXTENT,) * 2],
}


def count_steps(path, start):
    """Small squares, large ones, open ones, and lines."""
    squares = np.isin(path.move, ["square", "step", "end"])
    largest = np.flatnonzero(squares & (path.size == layout.MAX_HALF_SIDE))
    outline = start[:: max(1, len(start) // 400)]  # These starts are lines, so this misses them by under a tenth.
    origins = np.stack([path.x[largest - 1], path.y[largest - 1]], axis=1)
    distance = np.min([abs(origins - site).max(axis=1) for site in outline], axis=0)
    open_squares = (distance > 2.1 * layout.MAX_HALF_SIDE).sum()
    large = (squares & (path.size > budget.LARGEST_SMALL_SQUARE)).sum()
    return squares.sum() - large, large - open_squares, open_squares, (path.move == "line").sum()


@pytest.mark.slow
@pytest.mark.parametrize("walk", budget.WALKS, ids=lambda walk: walk.name)
def test_the_mean_steps_of_real_walkers_are_within_the_allowances(walk):
    model = make_model(start=STARTS[walk.name]())
    grower = Grower(KEY, model, particles=len(model.start))
    walkers = range(WALKERS if walk.connected else WALKERS // 10)
    counts = [count_steps(retrace.path_on(grower, number), model.start) for number in walkers]
    means = np.mean(counts, axis=0)
    print(walk.name, means, np.std(counts, axis=0) / len(counts) ** 0.5)
    assert (means <= [walk.small_squares, walk.large_squares, walk.open_squares, walk.lines]).all()
