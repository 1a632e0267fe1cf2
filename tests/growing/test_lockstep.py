"""The nursery of a device, run on the CPU."""

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla.compiling import compilation, compiler_check
from jaxdla.engine.stream import member_keys
from jaxdla.growing import capacity, lockstep
from jaxdla.growing.device import batch as device_batch
from jaxdla.growing.device import plan as device_plan
from jaxdla.growing.grower import Grower
from jaxdla.growing.lockstep import Lockstep
from jaxdla.growing.request import check_request
from jaxdla.model.settings import make_model
from tests.engine.helpers import KEY

HITS = make_model(sticking=0.3, hits=3)


def nursery_for(model, particles, most=3):
    return Lockstep(model, check_request(model, particles), jax.devices()[0], most)


def add(nursery, indices, begun=None):
    nursery.add(np.array(indices), member_keys(KEY, indices), begun or {})


def drain(nursery):
    """The finished clusters' sites and arrivals, and the misfits' snapshots, by index."""
    finished, misfits = {}, {}
    while nursery.held:
        indices, clusters, left = nursery.advance()
        finished |= {int(index): (clusters.sites[k], clusters.arrivals[k]) for k, index in enumerate(indices)}
        misfits |= left
    return finished, misfits


def grower_for(model, particles, index, snapshot=None):
    return Grower(member_keys(KEY, [index])[0], model, particles=particles, snapshot=snapshot)


def assert_grown_as_alone(model, particles, finished):
    for index, (sites, arrivals) in finished.items():
        alone = grower_for(model, particles, index)
        np.testing.assert_array_equal(sites, np.concatenate([model.start, alone.finish()]))
        assert arrivals == alone.arrivals


def test_a_member_is_replaced_while_the_others_grow_on():
    model = make_model()
    nursery = nursery_for(model, 300)
    add(nursery, [7])
    while nursery.grown < 150:
        nursery.advance()
    add(nursery, [2, 40])
    assert (nursery.room, nursery.held) == (0, 3)
    while not len(first := nursery.advance().indices):
        pass
    assert (first.tolist(), nursery.room) == ([7], 1)
    add(nursery, [11])
    finished, misfits = drain(nursery)
    assert (sorted(finished), misfits, nursery.grown) == ([2, 11, 40], {}, 0)
    assert_grown_as_alone(model, 300, finished)


def test_released_clusters_go_on_from_their_sites_and_hit_counts():
    nursery = nursery_for(HITS, 70)
    add(nursery, [0, 1])
    while nursery.grown < 10:
        nursery.advance()
    add(nursery, [2])
    begun = nursery.release()
    assert (nursery.held, len(begun[2].sites)) == (0, 0)
    assert all(0 < len(begun[index].sites) < 69 and len(begun[index].hit_counts) for index in (0, 1))
    add(nursery, [2, 1, 0], begun)
    assert nursery.grown == sum(len(snapshot.sites) for snapshot in nursery.snapshots().values()) >= 10
    finished, _ = drain(nursery)
    assert sorted(finished) == [0, 1, 2]
    assert_grown_as_alone(HITS, 70, finished)


def test_clusters_that_end_together_are_handed_over_a_few_at_a_time(monkeypatch):
    monkeypatch.setattr(lockstep, "HARVEST_BYTES", 1)
    nursery = nursery_for(make_model(), 2)
    add(nursery, [0, 1, 2])
    while not len(nursery.advance().indices):
        pass
    assert [len(snapshot.sites) for snapshot in nursery.snapshots().values()] == [1, 1]
    finished, _ = drain(nursery)
    assert sorted(finished) == [1, 2]
    assert_grown_as_alone(make_model(), 2, finished)


def test_the_device_has_its_next_call_before_the_host_reads_the_last(monkeypatch):
    nursery, events = nursery_for(make_model(), 300), []

    def watch(owner, name):
        function = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *arguments: (events.append(name), function(*arguments))[1])

    watch(nursery.prepare(), "advance")
    watch(lockstep, "read_sites")
    add(nursery, [0])
    for _ in range(3):
        nursery.advance()
    assert events == ["advance", "advance", "read_sites", "advance", "read_sites"]


@pytest.mark.slow
@pytest.mark.parametrize(("platform", "space", "count"), [("tpu", "continuum2d", 29), ("gpu", "square", 2)])
def test_the_paces_of_real_devices_grow_the_same_clusters(platform, space, count):
    """A TPU's has one walker and wide rows, and a GPU's many walkers and turns. 29 clusters leave a placing short."""
    model, pace = make_model(space=space), device_plan.pace_for(platform, 256)._replace(unrolled=False)
    plan = nursery_for(model, 150, most=count).plan._replace(pace=pace)
    nursery = Lockstep(model, check_request(model, 150), jax.devices()[0], count, plan)
    add(nursery, list(range(count)))
    finished, _ = drain(nursery)
    assert sorted(finished) == list(range(count))
    assert_grown_as_alone(model, 150, {index: finished[index] for index in (0, count - 1)})


def test_nothing_is_compiled_after_prepare():
    nursery = nursery_for(HITS, 70)
    nursery.prepare()
    programs = set(compilation._programs)
    add(nursery, [0])
    drain(nursery)
    assert set(compilation._programs) == programs


@pytest.mark.slow
def test_a_cluster_that_outgrows_its_slot_leaves_as_a_misfit(monkeypatch):
    monkeypatch.setattr(capacity, "words_per_site", lambda *_, usual: 0)
    monkeypatch.setattr(capacity, "SPARE_PAGES", 0)
    monkeypatch.setattr(device_plan, "LEAST_WORDS", 1)
    model, particles = make_model(hits=2), 50_000
    nursery = nursery_for(model, particles)
    add(nursery, [5])
    finished, misfits = drain(nursery)
    assert (finished, list(misfits)) == ({}, [5])
    onward = grower_for(model, particles, 5, misfits[5])
    sites = np.concatenate([model.start, misfits[5].sites, onward.finish()])
    assert_grown_as_alone(model, particles, {5: (sites, onward.arrivals)})

    too_large = {5: misfits[5]._replace(sites=sites[1:-1])}
    add(nursery, [5], too_large)
    assert drain(nursery)[1][5] is too_large[5]


def test_a_failure_on_the_device_reaches_the_caller():
    nursery = nursery_for(make_model(), 300)
    nursery.prepare()._place = lambda *_: 1 / 0
    add(nursery, [0])
    with pytest.raises(ZeroDivisionError):
        drain(nursery)


@pytest.mark.slow
def test_an_untested_compiler_must_grow_a_known_cluster_in_every_slot(monkeypatch):
    model, advance = make_model(), device_batch._advance_as_on_a_gpu

    def last_is_wrong(*arguments, **static):
        members, report = advance(*arguments, **static)
        return members, report._replace(sites=report.sites.at[-1].add(1))

    monkeypatch.setattr(compiler_check, "TESTED_VERSIONS", {"0.1"})
    with compilation.altered_engine():
        nursery_for(model, 5).prepare()
        assert sum(recipe.function is advance for recipe in compilation._programs) == 1
        monkeypatch.setattr(device_batch, "_advance_as_on_a_gpu", last_is_wrong)
        with pytest.raises(jaxdla.JaxdlaError, match="or use the engine threads"):
            nursery_for(model, 5).prepare()
