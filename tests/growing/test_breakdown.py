import time
from concurrent import futures

import numpy as np
import pytest
import threadpoolctl

from jaxdla import machine
from jaxdla.breakdown import basis, conductor, race
from jaxdla.breakdown.blas import one_blas_thread
from jaxdla.errors import InputError, StorageError
from jaxdla.growing import breakdown
from jaxdla.growing.breakdown import BreakdownGrower, check_breakdown
from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.endings import Ending
from jaxdla.model.limits import MAX_BREAKDOWN_MASS
from jaxdla.model.settings import make_model
from tests.breakdown.helpers import KEY, Box, grown, tuples

MODEL = make_model(eta=2, start=[(100, -7), (101, -7)])


@pytest.fixture
def traced(monkeypatch):
    """Grows to a mass, and gives the sites and the bits of the last charges. Small clusters act as large ones do."""
    monkeypatch.setattr(race, "LARGE", 0)
    monkeypatch.setattr(basis, "NEAREST_COLUMNS", 64)
    last, moved = [None], conductor.Charges.moved

    def remember(*arguments):
        last[0] = moved(*arguments)
        return last[0]

    def grow(model, sites, **more):
        return grown(model, sites, **more), last[0].charges.tobytes()

    monkeypatch.setattr(conductor.Charges, "moved", remember)
    return grow


def test_a_resumed_run_has_the_same_sites_and_charges_bit_for_bit(traced):
    whole, charges = traced(MODEL, 560)
    for cut in (1, 255, 256, 513):
        blocks = iter(np.array_split(whole[:cut], 3))
        rest, resumed = traced(MODEL, 560, snapshot=Snapshot(blocks, cut))
        assert np.array_equal(rest, whole[cut:])
        assert resumed == charges


def test_neither_blas_threads_nor_the_length_of_calls_change_a_bit(traced, monkeypatch):
    found = []
    for threads, seconds in ((1, 100), (3, 0)):
        monkeypatch.setattr(breakdown, "CALL_SECONDS", seconds)
        with threadpoolctl.threadpool_limits(threads):
            found.append(traced(MODEL, 530)[1])
    assert found[0] == found[1]


def test_blas_has_one_thread_until_the_last_user_leaves():
    def threads():
        return {each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"}

    first, second = one_blas_thread(), one_blas_thread()
    with threadpoolctl.threadpool_limits(2):
        before = threads()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert threads() <= {1}
        assert threads() == before


@pytest.mark.parametrize("settings", [dict(eta=0), dict(eta=1, width=11), dict(eta=3, space="triangular")], ids=str)
def test_a_shorter_run_is_a_prefix_and_goes_on_to_the_same_cluster_on_any_thread(settings):
    model = make_model(**settings)
    with futures.ThreadPoolExecutor(2) as threads:
        whole, short = threads.map(lambda sites: grown(model, sites), (290, 270))
    assert np.array_equal(np.concatenate([short, grown(model, 290, snapshot=Snapshot(short, 270))]), whole)


def test_sites_that_another_machine_chose_are_kept():
    theirs = grown(MODEL, 40, KEY + 1)
    frozen, box = tuples(MODEL.start) + tuples(theirs), Box(MODEL, 30)
    for site in tuples(grown(MODEL, 80, snapshot=Snapshot(theirs, 40))):
        assert site in box.listed(box.candidates(frozen)[1])
        frozen.append(site)
    assert len(frozen) == 82


def test_sites_that_cannot_have_grown_are_refused():
    with pytest.raises(StorageError, match="cannot have grown"):
        grown(MODEL, 5, snapshot=Snapshot(np.array([[0, 0]], np.int32), 1))


def test_batches_and_counts():
    grower = BreakdownGrower(KEY, MODEL, particles=12)
    assert (grower.mass, grower.arrivals, grower.extent, grower.marked()) == (2, 0, 2, 8)
    first, second = grower.advance(3), grower.advance(100)
    assert (first.walkers.tolist(), second.walkers.tolist()) == ([0, 1, 2], [3, 4, 5, 6, 7, 8, 9])
    assert (first.sites.dtype, first.walkers.dtype) == (np.int32, np.uint64)
    assert (grower.mass, grower.arrivals, grower.finished, grower.ending) == (12, 10, True, Ending.NONE)
    assert grower.advance().sites.shape == (0, 2)
    assert grower.hit_counts().shape == (0, 3)


def test_growth_ends_at_the_height_and_a_rebuilt_grower_knows_it():
    model = make_model(eta=1, width=5, start=[(x, 1000) for x in range(5)])
    grower = BreakdownGrower(KEY, model, height=1009)
    sites = grower.finish()
    assert (grower.ending, sites[-1, 1], sites[:-1, 1].max(), sites[:, 1].min()) == (Ending.HEIGHT, 1009, 1008, 1001)
    assert set(sites[:, 0]) <= set(range(5))
    assert BreakdownGrower(KEY, model, height=1009, snapshot=Snapshot(sites, len(sites))).ending == Ending.HEIGHT
    assert not BreakdownGrower(KEY, model, height=1010, snapshot=Snapshot(sites, len(sites))).finished


def test_growth_stops_at_the_edge_of_the_lattice():
    distances = np.abs(BreakdownGrower(KEY, MODEL, lattice_size=20).finish() - MODEL.centre).max(axis=1)
    assert (distances[-1], distances[:-1].max()) == (8, 7)


@pytest.mark.slow
def test_calls_stay_short_while_a_large_start_is_solved_for():
    grower, longest = BreakdownGrower(KEY, make_model(eta=1, width=4000), particles=4001), 0.0
    while not grower.finished:
        began = time.thread_time()
        grower.advance()
        longest = max(longest, time.thread_time() - began)
    assert longest < 1


@pytest.mark.parametrize(
    ("settings", "request_", "message"),
    [
        ({}, {}, "when growth should stop"),
        ({}, dict(particles=MAX_BREAKDOWN_MASS + 1), "limited to 50,000 sites.*not 50,001"),
        ({}, dict(lattice_size=10**6), "cannot reach that lattice_size"),
        (dict(width=8), dict(height=10**5), "cannot reach that height"),
        (dict(width=2**16), dict(height=3), "the start alone has 65,536"),
        ({}, dict(particles=30_000), "mass of 30,000 needs about 4.5 GB"),
    ],
)
def test_what_is_past_the_limit_or_the_memory_is_refused_at_once(settings, request_, message, monkeypatch):
    monkeypatch.setattr(machine, "available_memory", lambda: 10**9)
    with pytest.raises(InputError, match=message):
        check_breakdown(make_model(eta=1, **settings), **request_)


def test_a_run_with_no_stated_mass_is_stopped_by_the_limit_or_the_memory(monkeypatch):
    monkeypatch.setattr(breakdown, "MAX_BREAKDOWN_MASS", 300)
    grower = BreakdownGrower(KEY, make_model(eta=0), lattice_size=200)
    with pytest.raises(InputError, match="the cluster has that many"):
        grower.finish()
    assert grower.mass == 300
    grower = BreakdownGrower(KEY, make_model(eta=0), lattice_size=200)
    monkeypatch.setattr(breakdown, "SMALL_BYTES", 0)
    monkeypatch.setattr(machine, "available_memory", lambda: 1000)
    with pytest.raises(InputError, match="of memory"):
        grower.finish()
