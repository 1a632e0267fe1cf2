"""The budget allows each walk a number of steps of each kind. The engine's walkers must keep within them."""

import math

import numpy as np
import pytest
from scipy import spatial

import jaxdla
from jaxdla.growing import retrace
from jaxdla.growing.grower import Grower
from jaxdla.model.geometry import SQUARE
from jaxdla.model.limits import MAX_START_EXTENT
from jaxdla.model.settings import make_model
from jaxdla.model.starts import max_start_extent
from jaxdla.spaces.continuum.space import DIAMETER, OFF_CENTRE
from jaxdla.tables import layout
from jaxdla.tables.budget import continuum, jumps, scenes, square
from jaxdla.tables.jumps import clear_square, load_jumps, rung_count
from tests.engine.helpers import KEY
from tests.exactness.scenes import SCENES

WALKERS = 200
SCATTERED_WALKERS = {2: 20, 3: 6}  # By dimension: their walks are long.
SQUARE_STARTS = {
    "1e6 particles": lambda: jaxdla.grow(KEY, 10**6).sites,
    "1e9 particles": lambda: jaxdla.start_shape("plus", 300_000),  # As wide, though smoother.
    "Widest cluster": lambda: jaxdla.start_shape("slash", MAX_START_EXTENT),
    "Scattered start": lambda: [(-MAX_START_EXTENT,) * 2, (MAX_START_EXTENT,) * 2],
}
BOX = jaxdla.start_shape("box", 4_000)
SCENE_SETTINGS = {
    "Floor": [{"width": 1024}, {"width": 2**20}],
    "Inward": [{"start": BOX, "source": "centre"}],
    "Room": [{"walls": BOX, "source": (3_000, 3_000)}],
    "Floor, drift": [{"width": 1024, "drift": drift} for drift in [(0, -0.001), (0.49, -1e-9)]],
    # A point is the hardest cluster to hit, and a weak, oblique wind has the widest window.
    "Wind": [{"drift": drift} for drift in [(0.000708, 0.000708), (0.49, 0)]],
    "Doorway": [{"start": SCENES["room with a door"][0], **SCENES["room with a door"][1]}],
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


def continuum_start(geometry, walk):
    dimension = geometry.dimension
    if walk.name == "Thin bar":
        half = min(max_start_extent(geometry), 2**17)
        return np.outer(np.arange(-half, half + 1), np.eye(dimension)[0])
    if walk.name == "Scattered start":
        return np.outer([-1, 1], [2 * 10**6 if dimension == 2 else 2_000] * dimension)
    return jaxdla.grow(KEY, 10**5, space=geometry.name).positions


def assert_within_allowances(walk, model, count):
    grower = Grower(KEY, model, particles=len(model.start))
    walkers = range(WALKERS if walk.connected else SCATTERED_WALKERS[model.geometry.dimension])
    counts = [count(retrace.path_on(grower, number)) for number in walkers]
    means = np.mean(counts, axis=0)
    print(walk.name, means, np.std(counts, axis=0) / len(counts) ** 0.5)
    assert (means <= walk[-len(means) :]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("geometry", "walk"),
    [(geometry, walk) for geometry, walks in {SQUARE: square.WALKS, **jumps.WALKS}.items() for walk in walks],
    ids=lambda each: each.name,
)
@pytest.mark.sampled("square-1e9", "triangular-Scattered", "cubic-Widest")
def test_the_mean_steps_of_real_walkers_are_within_the_allowances(geometry, walk):
    start = SQUARE_STARTS[walk.name]() if geometry is SQUARE else jumping_start(geometry, walk)
    model, count = make_model(start=start, space=geometry), count_squares if geometry is SQUARE else count_jumps
    assert_within_allowances(walk, model, lambda path: count(path, model))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("walk", "settings"), [(walk, each) for walk in scenes.WALKS for each in SCENE_SETTINGS[walk.name]]
)
@pytest.mark.sampled("walk5", "walk7")
def test_so_are_those_in_scenes(walk, settings):
    def count(path):
        squares, drifts = np.isin(path.move, ["square", "step"]), "drift" in settings
        small, large = np.histogram(path.size[squares], [2, square.LARGEST_SMALL_SQUARE + 1, np.inf])[0] * (not drifts)
        return (
            small,
            large,
            squares.sum() * drifts,
            *((path.move == move).sum() for move in ("line", "launch", "return")),
        )

    model = make_model(**settings)
    grown = jaxdla.grow(KEY, len(model.start) + 20_000, **settings).sites if model.width else model.start
    assert_within_allowances(walk, make_model(**settings | {"start": grown}), count)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("geometry", "walk"),
    [(geometry, walk) for geometry, walks in continuum.WALKS.items() for walk in walks],
    ids=lambda each: each.name,
)
@pytest.mark.sampled("continuum2d-Thin")
def test_so_are_the_sums_off_the_lattice(geometry, walk):
    start = continuum_start(geometry, walk)
    model, tree = make_model(start=start, space=geometry), spatial.KDTree(start)

    def add_up(path):
        places, sizes, is_jump = np.column_stack(path[1:-1])[:-1], path.size[:-1], path.move[:-1] == "jump"
        gaps = tree.query(places, 2)[0].T - 1
        slopes = continuum.slope(geometry.dimension, *gaps)
        off_centre = slopes[1:] @ (gaps[0, :-1] < OFF_CENTRE / DIAMETER)
        # A jump's last bit is at most the lowest that is set in its length or its displacement.
        bits = np.bitwise_or.reduce(np.int64(np.column_stack([np.diff(places, axis=0, prepend=0), sizes]) * 2**28), 1)
        radius = np.linalg.norm(places[0] - geometry.positions(model.centre))
        jumped = slopes * is_jump
        returns = radius * slopes[~is_jump].sum(), (path.move == "return").sum()
        return sizes @ jumped, (bits & -bits) @ jumped, off_centre, *returns

    assert_within_allowances(walk, model, add_up)
