import os
import signal
import threading

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla.growing import capacity, lanes, order
from jaxdla.growing.queue import crew, nurseries, workers
from jaxdla.spaces.square.space import SQUARE_SPACE

KEY = jax.random.key(7)
ENGINES = (order.THREADS, order.LOCKSTEP)
MODELS = {
    "plain": {},
    "rule 2": {"rule": 2},
    "rule 3": {"rule": 3},
    "diagonal": {"rule": "diagonal"},
    "list": {"rule": "E,N,SW"},
    "far ring": {"rule": 8, "start": jaxdla.start_shape("ring", 3) + np.array([10**6, -5000])},
    "sticking and hits": {"sticking": 0.3, "hits": 3},
}


def assert_members_are_single_clusters(ensemble, members, **model):
    for index in members:
        alone = jaxdla.grow(jax.random.fold_in(KEY, index), ensemble.sites.shape[1], **model)
        np.testing.assert_array_equal(ensemble.sites[index], alone.sites)
        assert (ensemble.arrivals[index], ensemble.fingerprint) == (alone.arrivals, alone.fingerprint)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_member_i_is_the_cluster_of_the_folded_key(engine, model):
    ensemble = jaxdla.grow_ensemble(KEY, 5, 70, engine=engine, batch=3, **model)
    assert (ensemble.sites.shape, ensemble.sites.dtype) == ((5, 70, 2), np.int32)
    assert_members_are_single_clusters(ensemble, range(5), **model)


@pytest.mark.slow
@pytest.mark.parametrize("model", [{}, {"sticking": 0.05}, {"hits": 4, "rule": 3}], ids=str)
@pytest.mark.sampled("hits")
def test_lockstep_agrees_through_many_reaches_and_levels(model):
    ensemble = jaxdla.grow_ensemble(KEY, 3, 400 if model else 4000, engine="lockstep", **model)
    assert_members_are_single_clusters(ensemble, range(3), **model)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_start_that_is_already_the_final_mass(engine):
    ensemble = jaxdla.grow_ensemble(KEY, 3, 2, start=[(5, 5), (1, 2)], engine=engine)
    assert ensemble.sites.tolist() == [[[5, 5], [1, 2]]] * 3
    assert ensemble.arrivals.tolist() == [0, 0, 0]


def test_the_division_among_cores_and_calls_changes_nothing(monkeypatch):
    monkeypatch.setattr(crew, "usable_cores", lambda: 3)
    many = jaxdla.grow_ensemble(KEY, 2 * lanes.MOST_SEATS + 11, 3)
    assert_members_are_single_clusters(many, [0, lanes.MOST_SEATS, len(many.sites) - 1])
    monkeypatch.setattr(nurseries, "core_nursery", lambda *_: None)  # Each then grows alone, as a large one does.
    np.testing.assert_array_equal(jaxdla.grow_ensemble(KEY, 7, 3, population=5).sites, many.sites[:7])


def test_each_core_has_a_worker_that_runs_beside_the_others(monkeypatch):
    monkeypatch.setattr(crew, "usable_cores", lambda: 3)
    all_busy, advance = threading.Barrier(3, timeout=60), workers.Worker.advance

    def together(worker, *taken):
        if not worker.calls:
            all_busy.wait()
        return advance(worker, *taken)

    monkeypatch.setattr(nurseries, "core_nursery", lambda *_: None)
    monkeypatch.setattr(workers.Worker, "advance", together)
    assert_members_are_single_clusters(jaxdla.grow_ensemble(KEY, 6, 10), [5])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_root_that_turns_out_too_small_is_widened(engine, monkeypatch):
    edge = SQUARE_SPACE.grid.page_side
    model = {"start": [(2 - edge, 0), (edge - 2, 0)]}
    monkeypatch.setattr(capacity, "ROOT_SLACK", 0)
    ensemble = jaxdla.grow_ensemble(KEY, 3, 70, engine=engine, **model)
    monkeypatch.undo()
    assert abs(ensemble.sites).max() > edge
    assert_members_are_single_clusters(ensemble, range(3), **model)


@pytest.mark.slow
@pytest.mark.parametrize("model", [{"particles": 10**7}, {"particles": 100_000, "rule": "E"}], ids=str)
def test_ctrl_c_does_not_wait_for_a_cluster_to_finish(model, monkeypatch):
    calls, advance = [], workers.Worker.advance

    def interrupt_at_third_call(worker, *taken):
        calls.append(advance(worker, *taken))
        if len(calls) == 3:
            os.kill(os.getpid(), signal.SIGINT)
        return calls[-1]

    monkeypatch.setattr(workers.Worker, "advance", interrupt_at_third_call)
    with pytest.raises(KeyboardInterrupt):
        jaxdla.grow_ensemble(KEY, 2, **model)
    assert not any(len(harvest.indices) for harvest in calls)
    assert not any(thread.name.startswith("jaxdla") for thread in threading.enumerate())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"clusters": 0}, "clusters must be at least 1"),
        ({"clusters": 2.5}, "whole number"),
        ({"clusters": 2**32 + 1}, "at most 4,294,967,296"),
        ({"clusters": 10**9, "particles": 10**6}, "of memory"),
        ({"particles": None}, "particles must be a number"),
        ({"engine": "gpu"}, "threads or lockstep"),
        ({"batch": 0}, "batch must be at least 1"),
        ({"population": 0}, "population must be at least 1"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(jaxdla.InputError, match=cause):
        jaxdla.grow_ensemble(KEY, **({"clusters": 2, "particles": 5} | arguments))
