"""What a billion particles need, and the stated limits, at small cost."""

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla import machine
from jaxdla.engine.grid import MAX_WORDS
from jaxdla.growing import capacity, snapshots
from jaxdla.growing.grower import Grower
from jaxdla.model import limits
from jaxdla.model.limits import MAX_EXTENT, MAX_MASS
from jaxdla.model.settings import make_model
from jaxdla.spaces.square.space import SQUARE_SPACE
from tests.engine import plain_walker
from tests.engine.helpers import KEY, grown

GRID = SQUARE_SPACE.grid


def test_a_billion_particles_are_planned_in_under_7_gb_and_the_largest_mass_fits():
    assert 4 * capacity.plan(make_model(), 10**9, MAX_EXTENT).words < 7e9
    assert (
        MAX_MASS * SQUARE_SPACE.estimates.words_per_site + GRID.root_words(capacity.root_radius_for(GRID, MAX_EXTENT))
        < MAX_WORDS
    )


def test_the_planned_pool_holds_the_cluster():
    _, grower = grown(make_model(), 200_000)
    assert int(grower.state.field.used) < 200_000 * SQUARE_SPACE.estimates.words_per_site


@pytest.mark.slow
def test_sites_at_opposite_corners_of_the_extent_need_no_dense_directory():
    corner = MAX_EXTENT - 100
    model = make_model(start=[(-corner, -corner), (corner, corner)])
    sites, grower = grown(model, 4, population=32)
    np.testing.assert_array_equal(sites, plain_walker.grow(KEY, model, 4)[0])
    assert 4 * GRID.root_words(int(grower.state.field.root_radius)) < 0.5e9  # One pointer a tile would be 275 GB.


@pytest.mark.slow
def test_tiles_beyond_2_to_the_32_bytes_give_the_same_cluster(monkeypatch):
    model, first_word = make_model(), 2**30 - 5_000
    if machine.available_memory() < 6e9:
        pytest.skip("needs 6 GB of memory")
    expected, _ = grown(model, 20_000)
    empty_state = snapshots.empty_state

    def nearly_full(*arguments):
        state = empty_state(*arguments)
        return state._replace(field=state.field._replace(used=np.int32(first_word // 32 * 32)))

    monkeypatch.setattr(snapshots, "empty_state", nearly_full)
    sites, grower = grown(model, 20_000, capacity=capacity.Capacity(2**30 + 2**20, 2))
    np.testing.assert_array_equal(sites, expected)
    assert 4 * int(grower.state.field.used) > 2**32
    assert grower.marked() == grown(model, 20_000)[1].marked()


def test_growth_past_the_extent_is_refused_and_keeps_what_grew():
    edge = limits.MAX_START_EXTENT
    grower = Grower(KEY, make_model(rule="E", start=[(-edge, 0), (edge, 0)]), particles=1000)
    with pytest.raises(jaxdla.InputError, match=f"limit of {MAX_EXTENT:,} sites from its centre"):
        grower.finish()
    assert (grower.extent, grower.mass > 2) == (MAX_EXTENT, True)


def test_a_scattered_start_gets_room_at_once_or_is_refused_at_once():
    sites = np.random.default_rng(1).integers(-(2**20), 2**20, (1_500_000, 2))
    with pytest.raises(jaxdla.InputError, match=r"so scattered .* limit for a cluster's field is 8\.6 GB"):
        jaxdla.grow(KEY, len(sites), start=sites)
    model = make_model(start=sites[:100])
    used = int(Grower(KEY, model, particles=100).state.field.used)
    assert capacity.least_start_words(model) < used < capacity.START_SLACK * capacity.least_start_words(model)


@pytest.mark.parametrize("rule", [2, 4, 8])
def test_growth_stops_with_the_first_marked_site_on_the_lattices_edge(rule):
    sites = jaxdla.grow(KEY, lattice_size=100, rule=rule).sites
    extents = abs(sites[:, None] + np.array(make_model(rule).rule)).max(axis=(1, 2))
    assert extents[-1] == 49 > extents[:-1].max()
    assert len(jaxdla.grow(KEY, 20, lattice_size=100, rule=rule).sites) == 20


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give particles, lattice_size, or both"),
        ({"particles": 2 * 10**9}, "at most 1,200,000,000, not 2,000,000,000"),
        ({"particles": 10, "population": 0}, "population must be at least 1"),
        ({"lattice_size": 2**23}, "at most 4,194,304"),
        ({"particles": 10**9}, "needs about 6.4 GB of memory, but only 1.0 GB"),
        ({"particles": 10**8}, "Keeping 100,000,000 sites in memory"),
    ],
)
def test_a_request_past_a_limit_is_refused_at_once(monkeypatch, arguments, message):
    monkeypatch.setattr(machine, "available_memory", lambda: 10**9)
    with pytest.raises(jaxdla.InputError, match=message):
        jaxdla.grow(jax.random.key(1), **arguments)
