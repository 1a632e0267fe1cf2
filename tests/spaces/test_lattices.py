"""On the triangular and cubic lattices the cluster is the plain walker's, and every jump is clear."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdla
from jaxdla.engine import field, stream
from jaxdla.growing.grower import Grower
from jaxdla.growing.retrace import path_on
from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.geometry import GEOMETRIES
from jaxdla.model.settings import make_model
from jaxdla.spaces import SPACES, grades
from jaxdla.spaces.lattice import levels, moves
from jaxdla.tables.jumps import clear_square
from tests.engine import plain_walker
from tests.engine.helpers import KEY, grown

slow = pytest.mark.slow
both = pytest.mark.parametrize("space", ["triangular", "cubic"])
WIDE_BAR = np.arange(-20_000, 20_001, 1000)[:, None] * [1, 1, -1]
MODELS = [
    ("triangular", {}, 200),
    ("triangular", {"rule": 3}, 60),
    ("triangular", {"rule": "E,NE,SW"}, 40),
    ("triangular", {"start": jaxdla.start_shape("ring", 9, space="triangular") + np.array([10**9, -7])}, 100),
    pytest.param("triangular", {"start": [(-1_500_000, 3), (1_500_001, 900_000), (5, -700_000)]}, 6, marks=slow),
    pytest.param("triangular", {"sticking": 0.2, "hits": 3}, 25, marks=slow),
    ("cubic", {}, 80),
    ("cubic", {"rule": 18}, 30),
    ("cubic", {"rule": 26, "start": [(10**9, -7, 5), (10**9 + 9, 0, 30)]}, 15),
    pytest.param("cubic", {"start": WIDE_BAR}, len(WIDE_BAR) + 1, marks=slow),
    pytest.param("cubic", {"sticking": 0.2, "hits": 3}, 15, marks=slow),
]


@pytest.mark.parametrize(("space", "settings", "particles"), MODELS)
@pytest.mark.sampled("settings5", "settings10")
def test_every_population_grows_the_plain_walkers_cluster(space, settings, particles):
    sites, arrivals = plain_walker.grow(KEY, make_model(space=space, **settings), particles)
    for population in (1, 7, 1000):
        cluster = jaxdla.grow(KEY, particles, population=population, space=space, **settings)
        np.testing.assert_array_equal(cluster.sites, sites, f"population {population}")
        assert cluster.arrivals == arrivals


@slow
@both
def test_hit_counts_are_enough_to_go_on(space):
    model = make_model(sticking=0.2, hits=3, start=jaxdla.start_shape("bar", 40, space=space) + 500, space=space)
    whole, half = grown(model, 2_000)[0], grown(model, 1_000)[1]
    snapshot = Snapshot(whole[len(model.start) : 1_000], half.arrivals, half.hit_counts())
    np.testing.assert_array_equal(Grower(KEY, model, particles=2_000, snapshot=snapshot).finish(), whole[1_000:])


@pytest.mark.parametrize(("space", "rule"), [("triangular", 6), ("triangular", "SE"), ("cubic", 6), ("cubic", 26)])
def test_no_cell_allows_a_jump_with_a_marked_site_inside(space, rule):
    generator, dimension = np.random.default_rng(1), GEOMETRIES[space].dimension
    model = make_model(rule, np.unique(generator.integers(-300, 300, (8, dimension)), axis=0), space=space)
    sites, grower = grown(model, 100)
    lattice, sites = grower.setup.space, sites.astype(np.int64) - model.centre
    marked = np.unique((sites[:, None] + [(0,) * dimension, *model.rule]).reshape(-1, dimension), axis=0)
    assert (grower.marked(), grower.extent) == (len(marked), abs(marked).max())
    assert model.geometry.squared_length(marked.T).max() <= int(grower.state.reach) ** 2

    level = generator.integers(lattice.grid.levels, size=20_000, dtype=np.int32)
    widths = np.array([1, *(1 << bits for bits in lattice.grid.coarse_cell_bits)])[level]
    spread = generator.uniform(-1, 1, (len(level), dimension)) * generator.uniform(1, 16, (len(level), 1))
    places = np.int32(sites[generator.integers(len(sites), size=len(level))] + spread * widths[:, None])

    def grade_and_rung(level, place):
        grade = grades.top(lattice.grades, level) - field.look(grower.state.field, level, tuple(place))[0]
        return grade, levels.rung(model.geometry, lattice.grid, level, grade)

    grade, rung = map(np.int64, jax.jit(jax.vmap(grade_and_rung))(level, places))
    nearest = np.min([model.geometry.squared_length((places - site).T) for site in marked], axis=0)
    assert (clear_square(rung) <= nearest)[grade > 0].all()
    assert (clear_square(rung + 1) > nearest)[(grade > 1) & (level > 0)].any()  # One rung more would be too far.
    assert ((grade <= 0) == (nearest == 0))[level == 0].all()


@both
def test_the_rung_far_out_clears_the_reach_and_is_the_same_on_opposite_sides(space):
    geometry, generator = GEOMETRIES[space], np.random.default_rng(1)
    reach = np.int32(2 ** generator.uniform(3, 22, 50_000))
    scale = reach * 2 ** generator.choice([1, 3, 24], len(reach)) ** generator.uniform(0.5, 1, len(reach))
    places = np.int64(generator.normal(size=(geometry.dimension, len(reach))) * scale)
    with jax.enable_x64(True):
        by_reach = jax.jit(jax.vmap(lambda reach, place: moves.rung_by_reach(geometry, reach, tuple(place)), (0, 1)))
        (outside, rung), opposite = (np.array(by_reach(reach, sign * places)) for sign in (1, -1))
    np.testing.assert_array_equal([outside, rung], opposite)
    distance = np.sqrt(geometry.squared_length(places.astype(float)))
    share = np.sqrt((2 + rung % 2) * 2.0 ** (rung // 2 - 1))[outside == 1] / (distance - reach)[outside == 1]
    assert 0.6 < share.min() < share.max() <= 1
    assert outside[distance > 2.01 * reach].all()


@both
def test_a_guessed_jump_is_the_exact_one_unless_it_reports_a_tie(space):
    lattice, count = SPACES[GEOMETRIES[space]], 1 << 20

    @jax.jit
    def both_ways(tables, key):
        numbers = jnp.arange(count, dtype=jnp.int32)
        move = jax.vmap(lambda rung, bits: moves.jump(lattice.geometry, tables, rung, bits, jnp.int32))
        return [move(numbers % 100, draw(key, numbers)) for draw in (lattice.draw, lattice.short_draw)]

    with jax.enable_x64(True):
        (exact, _), (guess, tie) = jax.device_get(both_ways(lattice.tables, stream.Words(*KEY)))
    wrong = (np.array(exact) != np.array(guess)).any(axis=0)
    assert 0 < wrong.sum() <= tie.sum() < count / 30_000
    assert tie[wrong].all()


@slow
@both
def test_a_path_ends_on_its_site_and_each_move_is_about_its_size(space):
    model = make_model(space=space)
    sites, _ = grown(model, 301)
    path = path_on(Grower(KEY, model, particles=300, snapshot=Snapshot(sites[1:300])), 299)
    places = np.array(path[1:-1], float)
    assert (path.move[0], path.move[-1], places[:, -1].tolist()) == ("launch", "end", sites[300].tolist())
    lengths = np.sqrt(model.geometry.squared_length(np.diff(places)))
    assert set(lengths[path.move[1:] == "step"]) <= {1}
    jumps = path.move[1:] == "jump"
    assert jumps.any()
    assert ((0.6 * path.size[1:] < lengths) & (lengths < path.size[1:] + 2))[jumps].all()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"start": [(-30_000, 0, 0), (30_000, 0, 0)]}, r"launched about [\d,]+ times.* limit is 10,000; put"),
        ({"start": [(-40_000, 0, 0), (40_000, 0, 0)]}, "the limit is 32,766"),
        ({"lattice_size": 2**17}, "at most 65,536"),
        ({"start": [(0, 0)]}, "choose the space square or triangular"),
        ({"rule": 4}, "use 6, 18, 26"),
    ],
)
def test_what_the_cubic_lattice_cannot_grow_is_refused_at_once(settings, cause):
    with pytest.raises(jaxdla.InputError, match=cause):
        jaxdla.grow(KEY, 100, space="cubic", **settings)
