"""Off the lattice the cluster is the plain walker's, however crowded the buckets are."""

import itertools
import math

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla.engine import buckets
from jaxdla.growing.grower import Grower
from jaxdla.growing.retrace import path_on
from jaxdla.model.settings import make_model
from jaxdla.spaces.continuum import moves
from tests.engine import plain_walker
from tests.engine.helpers import KEY
from tests.spaces import plain_continuum

slow = pytest.mark.slow


def close_packed(dimension, half):
    """As close as a start may be: hexagonal in the plane, and face-centred cubic in space."""
    points = np.array(list(itertools.product(range(-half, half + 1), repeat=dimension)))
    basis = [[1, 0], [0.5, 0.75**0.5]] if dimension == 2 else (1 - np.eye(3)) / 2**0.5
    return 0.99001 * points @ basis


@pytest.mark.parametrize(
    ("settings", "more"),
    [
        ({"space": "continuum2d"}, 200),
        ({"space": "continuum2d", "start": close_packed(2, 5) + np.array([1e6 + 0.3, -7.1])}, 40),
        pytest.param(
            {"space": "continuum2d", "start": [(-1_500_000, 3.25), (1_500_001, 900_000), (5, -700_000)]}, 6, marks=slow
        ),
        pytest.param({"space": "continuum2d", "sticking": 0.02}, 40, marks=slow),
        ({"space": "continuum3d"}, 80),
        ({"space": "continuum3d", "start": close_packed(3, 4)}, 15),
        pytest.param(
            {"space": "continuum3d", "start": np.arange(-20_000, 20_001, 1000)[:, None] * [1, 1, -1]}, 1, marks=slow
        ),
        pytest.param({"space": "continuum3d", "sticking": 0.1}, 30, marks=slow),
    ],
)
@pytest.mark.sampled("settings3", "settings7")
def test_every_population_grows_the_plain_walkers_cluster(settings, more):
    model = make_model(**settings)
    sites, _ = plain_walker.grow(KEY, model, len(model.start) + more)
    for population in (1, 7, 1000):
        np.testing.assert_array_equal(jaxdla.grow(KEY, len(sites), population=population, **settings).sites, sites)


@pytest.mark.parametrize("dimension", [2, 3])
def test_no_particle_is_dropped_from_a_crowded_bucket(dimension):
    model = make_model(start=close_packed(dimension, 7), space=f"continuum{dimension}d")
    field = Grower(KEY, model, particles=len(model.start)).state.field
    centres = model.start - model.centre
    assert np.unique(centres + 2**29 >> 30, axis=0, return_counts=True)[1].max() > 2 * field.grid.chunk_slots
    offsets = np.random.default_rng(1).integers(-(2**26), 2**26, centres.shape)
    with jax.enable_x64(True):
        found = jax.jit(jax.vmap(lambda place: buckets.nearest_offset(field, tuple(place), True)))(centres - offsets)
    np.testing.assert_array_equal(np.transpose(found), offsets)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("order", [1, -1])
def test_a_walker_that_touches_two_particles_alike_takes_the_same_one_however_they_are_stored(dimension, order):
    """Some of the pairs share a bucket, and some do not."""
    generator = np.random.default_rng(1)
    offsets = generator.normal(size=(60, dimension))
    offsets = np.rint(offsets * 2**28 / np.linalg.norm(offsets, axis=1, keepdims=True)).astype(np.int64)
    places = generator.integers(0, 2**30, offsets.shape) + 2**32 * np.arange(60)[:, None]
    start = np.concatenate([places + offsets, places - offsets])[::order]
    model = make_model(start=start / 2**28, diameter=1, space=f"continuum{dimension}d")
    field = Grower(KEY, model, particles=len(start)).state.field
    with jax.enable_x64(True):
        touch = jax.vmap(lambda place: buckets.nearest_offset(field, tuple(place), True))
        found = jax.jit(touch)(places - model.centre)
    assert np.transpose(found).tolist() == [plain_continuum.nearest(start, place)[0] for place in places]


def test_every_pointer_shows_that_it_is_not_null_in_its_low_bits():
    """A reading of empty space compares only those, so chunks must not push later sheets out of line."""
    for space in ("continuum2d", "continuum3d"):
        grid = Grower(KEY, make_model(space=space), particles=1).state.field.grid
        sizes = [grid.reserved_words, grid.page_words, grid.sheet_words, grid.bucket_words, grid.chunk_words]
        assert [size % 16 for size in sizes] == [0] * 5


@pytest.mark.parametrize("guess", [moves.guess_root, moves.guess_root_in_32_bits])
def test_roots_are_exact_beside_every_kind_of_square(guess, monkeypatch):
    monkeypatch.setattr(moves, "guess_root", guess)
    generator = np.random.default_rng(1)
    roots = np.concatenate(
        [np.arange(300), [2**31 - 1], *(generator.integers(2**k, 2 ** (k + 1), 500) for k in range(8, 31))]
    )
    squares = np.concatenate([roots**2, roots**2 + roots, (roots + 1) ** 2 - 1, [2**62]])
    with jax.enable_x64(True):
        found = jax.jit(lambda squares: moves.root(squares))(squares.astype(np.uint64))
    assert found.tolist() == list(map(math.isqrt, squares.tolist()))


def test_a_ball_that_retreats_misses_the_second_particle_even_straight_behind():
    first, second = np.sort(np.random.default_rng(1).uniform(1, [[1.125], [3]], (2, 100_000)), axis=0)
    with jax.enable_x64(True):
        back = np.array(moves.retreat(*np.uint64((np.array([first, second]) * 2**28) ** 2), 2**28)) / 2**31
    allowed = (np.minimum(second, 2) - first) / (2 * first)
    assert (back <= allowed).all()
    assert np.median(back / allowed) > 0.8


@slow
@pytest.mark.parametrize("settings", [{"space": "continuum2d", "sticking": 0.02}, {"space": "continuum3d"}], ids=str)
def test_a_path_is_made_of_its_moves_and_ends_on_the_particle(settings):
    grower = Grower(KEY, make_model(**settings), particles=1)
    paths = [path_on(grower, walker) for walker in range(6)]
    assert [column[-1] for column in paths[0][1:-1]] == jaxdla.grow(KEY, 2, **settings).positions[1].tolist()
    assert {move for path in paths for move in path.move} - {"hop"} == {"launch", "jump", "return", "end"}
    for path in paths:
        lengths, moved = np.linalg.norm(np.diff(path[1:-1]), axis=0), np.isin(path.move[1:], ["jump", "hop"])
        np.testing.assert_allclose(lengths[moved], path.size[1:][moved], rtol=1e-8, atol=1e-8)
        assert (path.size[path.move == "hop"] == 0.25).all()
    assert any("hop" in path.move for path in paths) == ("sticking" in settings)


def test_a_start_too_sparse_to_be_found_is_refused_at_once():
    with pytest.raises(jaxdla.InputError, match=r"launched about [\d,]+ times.* limit is 10,000; put"):
        jaxdla.grow(KEY, 100, space="continuum3d", start=[(-30_000.5, 0, 0), (30_000, 0, 0)])


def test_a_states_sites_say_why_they_cannot_be_traced():
    with pytest.raises(jaxdla.InputError, match="read its sites outside jit"):
        jax.jit(lambda state: state.sites)(jaxdla.init(5, space="continuum2d"))
