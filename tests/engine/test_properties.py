"""Invariants of the field and the cluster, over random rules and starts."""

import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jaxdla.engine import field, marking, stream
from jaxdla.growing.grower import Grower
from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.settings import make_model
from jaxdla.spaces.square import levels, moves
from jaxdla.spaces.square.space import SQUARE_SPACE
from jaxdla.tables import layout

NEIGHBOURS = ["E", "N", "W", "S", "NE", "NW", "SW", "SE"]
GROWN = 150
PROBES = 2048

keys = st.integers(0, 2**64 - 1).map(stream.seed_key)
rules = st.sampled_from([2, 3, 4, 8, "diagonal"]) | st.sets(st.sampled_from(NEIGHBOURS), min_size=1).map(sorted)
starts = st.sampled_from([3, 40, 300, 5000]).flatmap(
    lambda radius: st.lists(st.tuples(*[st.integers(-radius, radius)] * 2), min_size=1, max_size=8, unique=True)
)
models = st.builds(make_model, rules, starts)


def grow(key, model):
    grower = Grower(key, model, particles=len(model.start) + GROWN, population=40)
    return np.concatenate([model.start, grower.finish()]), grower


def probes_near(sites, key):
    """Levels, and places within 20 cells of a site."""
    generator = np.random.default_rng(key)
    level = generator.integers(levels.LEVELS, size=PROBES)
    offsets = generator.uniform(-20, 20, (PROBES, 2)) * 4.0 ** level[:, None]
    return np.int32(level), np.int32(sites[generator.integers(len(sites), size=PROBES)] + offsets)


@jax.jit
@lambda function: jax.vmap(function, (None, 0, 0))
def clearances(state, level, place):
    return levels.cap(level) - field.look(state.field, level, tuple(place))[0]


@given(keys, models)
def test_no_square_has_a_marked_site_strictly_inside(key, model):
    sites, grower = grow(key, model)
    sites = sites - model.centre
    level, places = probes_near(sites, key)
    half_side = np.asarray(levels.half_side(level, clearances(grower.state, level, places)))
    marked = (sites[:, None] + np.array([(0, 0), *model.rule])).reshape(-1, 2)
    assert (half_side <= abs(places[:, None] - marked).max(axis=2).min(axis=1)).all()
    assert set(half_side.tolist()) <= {0, *layout.HALF_SIDES}
    assert half_side.max() > 1000


@given(keys, models)
def test_the_grown_field_equals_one_rebuilt_from_the_sites_in_another_order(key, model):
    sites, grower = grow(key, model)
    rebuilt = Grower(key, model, particles=len(sites), snapshot=Snapshot([sites[len(model.start) :][::-1]]))
    level, places = probes_near(sites - model.centre, key)
    np.testing.assert_array_equal(clearances(grower.state, level, places), clearances(rebuilt.state, level, places))
    assert (grower.state.reach, grower.extent, grower.marked()) == (
        rebuilt.state.reach,
        rebuilt.extent,
        rebuilt.marked(),
    )


@given(keys, models)
def test_every_site_was_sticky_when_it_froze_and_none_appears_twice(key, model):
    sites, grower = grow(key, model)
    frozen, sticky = set(), set()
    for index, (x, y) in enumerate(sites.tolist()):
        assert (x, y) not in frozen
        assert index < len(model.start) or (x, y) in sticky
        frozen.add((x, y))
        sticky.update((x + dx, y + dy) for dx, dy in model.rule)
    marked = np.array(list(frozen | sticky)) - model.centre
    assert (grower.marked(), grower.extent) == (len(marked), abs(marked).max())
    assert np.hypot(*marked.T).max() <= int(grower.state.reach)


def test_nearer_is_the_maximum_of_every_cell():
    a, b = np.random.default_rng(1).integers(2**32, size=(2, 5000), dtype=np.uint32)
    expected = sum(np.maximum(a >> shift & 15, b >> shift & 15) << shift for shift in range(0, 32, 4))
    np.testing.assert_array_equal(marking.nearer(a, b), expected)


def test_a_guessed_square_is_the_exact_one_unless_it_reports_a_tie():
    count, key = 1 << 20, stream.Words(np.uint32(1), np.uint32(2))
    half_side = np.resize(np.array(layout.HALF_SIDES, np.int32), count)
    with jax.enable_x64(True):
        tables, numbers = jax.tree.map(jnp.asarray, SQUARE_SPACE.tables), jnp.arange(count)
        exact = jax.jit(moves.walk_to_square)(tables.squares, half_side, jax.jit(SQUARE_SPACE.draw)(key, numbers))
        short = jax.jit(SQUARE_SPACE.short_draw)(key, numbers)
        *guess, tie = jax.jit(moves.guess_square)(tables.short_squares, half_side, short)
    wrong = (np.array(exact) != np.array(guess)).any(axis=0)
    assert 0 < wrong.sum() <= int(np.sum(tie)) < count / 4000
    assert np.asarray(tie)[wrong].all()
