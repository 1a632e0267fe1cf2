"""Clusters that grow side by side on one core are those that grow alone."""

import math

import jax
import numpy as np
import pytest

from jaxdla.compiling.compilation import altered_engine
from jaxdla.engine import state
from jaxdla.engine.stream import member_keys
from jaxdla.growing import lanes
from jaxdla.growing.grower import Grower
from jaxdla.growing.request import check_request
from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.endings import Ending
from jaxdla.model.settings import make_model
from jaxdla.model.shapes import start_shape
from tests.engine.compiled_text import copies_in_loops
from tests.engine.helpers import KEY

slow = pytest.mark.slow


def nursery(model, most=32, patience=math.inf, changed_sizes=dict, **sizes):
    start = Grower(KEY, model, **sizes)
    planned = lanes.plan_sizes(start, most, math.inf)
    return lanes.Lanes(start, planned._replace(**changed_sizes()), patience)


def grow_all(side_by_side, count):
    """As a worker does it. Gives each finished cluster's sites, arrivals and ending, and the misfits."""
    left, finished, misfits = np.arange(count), {}, {}
    while len(left) or side_by_side.held:
        taken, left = np.split(left, [side_by_side.room])
        side_by_side.add(taken, member_keys(KEY, taken), {})
        harvest = side_by_side.advance()
        misfits |= harvest.misfits
        for index, sites, arrivals, mass, ending in zip(harvest.indices, *harvest.clusters, strict=True):
            assert (sites[mass:] == sites[mass - 1]).all()
            finished[index] = sites[:mass].tolist(), arrivals, ending
    return finished, misfits


def alone(model, index, snapshot=None, **sizes):
    grower = Grower(member_keys(KEY, index)[0], model, snapshot=snapshot, **sizes)
    before = snapshot.sites if snapshot and snapshot.arrivals else model.start[:0]
    return np.concatenate([model.start, before, grower.finish()]).tolist(), grower.arrivals, grower.ending


@pytest.mark.parametrize(
    ("settings", "sizes"),
    [
        ({}, {"particles": 2000}),
        ({"rule": "2", "start": [(700, -5), (690, 30)]}, {"particles": 100}),
        ({}, {"particles": 1}),
        ({"sticking": 0.3, "hits": 3}, {"particles": 100}),
        ({"space": "triangular"}, {"particles": 500}),
        pytest.param({"space": "cubic"}, {"particles": 200}, marks=slow),
        ({"space": "continuum2d", "start": [(3.5, 1), (4.5, 1)]}, {"particles": 300}),
        ({"width": 9}, {"height": 12}),
        pytest.param({"start": start_shape("box", 12), "source": "centre"}, {}, marks=slow),
        pytest.param({"width": 9, "drift": (0.1, -0.1), "hits": 2}, {"particles": 80}, marks=slow),
        pytest.param({"walls": [(3, 3), (3, 4)], "drift": (0.1, 0)}, {"particles": 80}, marks=slow),
        pytest.param({"space": "continuum3d", "sticking": 0.3}, {"particles": 200}, marks=slow),
    ],
    ids=lambda value: ",".join(f"{name}={each}"[:20] for name, each in value.items()),
)
@pytest.mark.sampled("cubic", "source", "hits")
def test_every_cluster_is_the_one_that_grows_alone(settings, sizes):
    model = make_model(**settings)
    side_by_side = nursery(model, **sizes)
    finished, misfits = grow_all(side_by_side, 70)  # Each lane is used again, and the last stand empty.
    assert not misfits
    assert copies_in_loops(side_by_side._program.__wrapped__.as_text()) == []
    assert sorted(finished) == list(range(70))
    for index in (0, 17, 31, 32, 50, 69):
        assert finished[index] == alone(model, index, **sizes)


def test_a_few_lanes_serve_thousands_of_tiny_clusters():
    finished, _ = grow_all(nursery(make_model(), most=3, particles=3), 3 * lanes.MOST_SEATS)
    assert sorted(finished) == list(range(3 * lanes.MOST_SEATS))
    assert all(finished[index] == alone(make_model(), index, particles=3) for index in range(0, len(finished), 999))


@pytest.mark.parametrize("short_of", ["seat_rows", "field_words"])
def test_a_cluster_that_runs_out_of_room_goes_on_alone_and_its_lane_serves_the_next(short_of):
    model = make_model(sticking=0.3, hits=3)
    field = Grower(KEY, model, particles=1).state.field
    least_words = int(field.used) + field.grid.root_words(1) + field.grid.most_words_per_site
    too_few = {"seat_rows": 50, "field_words": least_words + 16}[short_of]
    finished, misfits = grow_all(nursery(model, 2, changed_sizes=lambda: {short_of: too_few}, particles=900), 5)
    assert not finished
    assert all(0 < len(each.sites) < 899 and len(each.hit_counts) for each in misfits.values())
    for index in range(5):
        assert alone(model, index, misfits[index], particles=900) == alone(model, index, particles=900)


def test_released_clusters_go_on_alone_and_the_lanes_start_afresh():
    model, indices = make_model(), np.arange(3)
    side_by_side = nursery(model, 2, particles=5000)
    side_by_side.add(indices, member_keys(KEY, indices), {})
    side_by_side.advance()
    grown, released = side_by_side.grown, side_by_side.release()
    assert [len(released[index].sites) > 0 for index in indices] == [True, True, False]
    assert grown == sum(len(each.sites) for each in released.values())
    assert (side_by_side.held, side_by_side.grown) == (0, 0)
    expected = {index: alone(model, index, particles=5000) for index in indices}
    assert {index: alone(model, index, released[index], particles=5000) for index in indices} == expected
    assert grow_all(side_by_side, 3) == (expected, {})


def test_a_cluster_that_has_begun_elsewhere_is_given_back():
    side_by_side, begun = nursery(make_model(), particles=5), Snapshot(np.array([[1, 0]], np.int32), 1)
    side_by_side.add(np.arange(2), member_keys(KEY, range(2)), {0: begun, 1: Snapshot()})
    harvest = side_by_side.advance()
    assert (harvest.indices.tolist(), harvest.misfits) == ([1], {0: begun})


def test_too_few_clusters_leave_when_the_patience_is_over():
    finished, misfits = grow_all(nursery(make_model(), patience=0, particles=5000), 3)
    assert (finished, sorted(misfits)) == ({}, [0, 1, 2])


@slow
def test_a_walker_that_costs_too_much_ends_its_cluster_as_it_does_alone(monkeypatch):
    monkeypatch.setattr(state, "MAX_DRAWS_PER_SITE", 300)
    model = make_model(walls=[(3, 3)])
    with altered_engine():
        finished, _ = grow_all(nursery(model, particles=40), 40)
        assert finished == {index: alone(model, index, particles=40) for index in range(40)}
    assert {ending for *_, ending in finished.values()} >= {Ending.EXHAUSTED}


@pytest.mark.parametrize(
    ("particles", "clusters", "memory", "pay"),
    [
        (1000, 500, 1e9, True),
        (1000, 4, 1e9, False),
        (5, 1, 1e9, True),
        (10**5, 500, 1e9, True),
        (10**5, 16, 1e9, False),
        (10**5, 500, 3e7, False),
        (10**7, 99, 1e12, False),
    ],
)
def test_lanes_are_chosen_by_mass_number_and_memory(particles, clusters, memory, pay):
    request = check_request(make_model(), particles)
    assert (lanes.lanes_for(make_model(), request, jax.devices()[0], clusters, memory) is not None) == pay
