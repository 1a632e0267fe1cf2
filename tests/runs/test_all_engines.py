"""Cores and devices on one queue: the summary, the checkpoints, and what a run does not wait for."""

import gc
import re
import signal
import threading
import time
import types
import weakref

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla.errors import InputError
from jaxdla.growing import growth, order
from jaxdla.growing.queue import crew
from jaxdla.storage import ensemble_checkpoints
from jaxdla.storage.checkpoints import CheckpointStore
from tests.growing.queue.pretend import Pretend, expected_sites, gained_by, order_of, pretend
from tests.runs.folders import checkpoints, grow_into, record

KEY = jax.random.key(7)
FLAGS = ("--seed=7", "--particles=21", "--engine=all")


def quick_core(order):
    return Pretend(order, 1, 100)


def stop_at_call(number):
    calls = iter(range(1, 10**9))

    def at_call():
        if next(calls) == number:
            signal.raise_signal(signal.SIGTERM)
            time.sleep(2 * growth.TICK_SECONDS)

    return at_call


@pytest.fixture
def stuck_compiler():
    """Makes a device's nursery only when the test is over."""
    began, over = threading.Event(), threading.Event()
    yield began, lambda _: (began.set(), over.wait(), None)[-1]
    over.set()


@pytest.mark.parametrize("engine", ["all", "lockstep"])
def test_neither_the_end_nor_a_signal_waits_for_a_compilation(engine, stuck_compiler, monkeypatch, tmp_path):
    began, device = stuck_compiler
    pretend(monkeypatch, alone=lambda order: Pretend(order, 1, 5, lambda: began.wait(0.05)), device=device)
    if engine == "all":
        said = grow_into(tmp_path, *FLAGS, "--clusters=50")
        assert "2 cores grew 1,000 particles and finished 50 clusters\n  1 CPU device grew 0 particles" in said
    else:
        threading.Thread(target=lambda: (began.wait(), signal.raise_signal(signal.SIGTERM))).start()
        grow_into(tmp_path, *FLAGS, "--clusters=50", "--engine=lockstep", status=143)
    assert began.is_set()


def test_a_short_run_compiles_nothing_for_a_device(monkeypatch):
    made = pretend(monkeypatch, alone=quick_core, device=quick_core, cores=1)
    monkeypatch.setattr(crew, "HEAD_START_SECONDS", 1e9)
    jaxdla.grow_ensemble(KEY, 20, 21, engine="all")
    assert len(list(filter(None, made))) == 1


def test_the_cores_go_on_without_a_device_that_cannot_be_used(monkeypatch):
    def too_small(_):
        raise InputError("too little memory.")

    pretend(monkeypatch, alone=lambda order: Pretend(order, 1, 1, lambda: time.sleep(0.01)), device=too_small)
    with pytest.warns(UserWarning, match="the cores go on without cpu:0: too little memory"):
        np.testing.assert_array_equal(jaxdla.grow_ensemble(KEY, 8, 21, engine="all").sites, expected_sites(8, 21))
    with pytest.raises(InputError, match="too little memory"):
        jaxdla.grow_ensemble(KEY, 8, 21, engine="lockstep")


@pytest.mark.parametrize("failing", ["add", "advance"])
def test_the_cores_grow_the_clusters_of_a_device_that_fails_on_the_way(failing, monkeypatch, tmp_path):
    failed = threading.Event()

    def device(order):
        nursery = Pretend(order, 4, lambda index: 20 if index % 2 else 1)
        sound = getattr(nursery, failing)

        def fail_after_some(*arguments):
            if nursery.gained:
                failed.set()
                raise RuntimeError("out of memory\nat length")
            return sound(*arguments)

        setattr(nursery, failing, fail_after_some)
        return nursery

    def core(order):
        return Pretend(order, 1, 100, lambda: failed.wait(0.2))

    pretend(monkeypatch, alone=core, device=device)
    said = grow_into(tmp_path, *FLAGS, "--clusters=200")
    assert "the cores go on without cpu:0: out of memory\n" in said
    assert "3,960 particles and finished 198 clusters\n  1 CPU device grew 40 particles and finished 2 clusters" in said
    np.testing.assert_array_equal(jaxdla.load(tmp_path).sites, expected_sites(200, 21))


def test_the_nurseries_are_freed_without_the_garbage_collector(monkeypatch):
    made = pretend(monkeypatch, alone=quick_core, together=quick_core)
    gc.disable()
    try:
        jaxdla.grow_ensemble(KEY, 5, 21)
        alive = weakref.WeakSet(made)
        made.clear()
        assert not alive
    finally:
        gc.enable()


def stop_with_many_holes(monkeypatch, folder):
    """Every third of 900 clusters is slow. Returns the nurseries."""

    def device(order):
        return Pretend(order, 600, lambda index: 100 if index % 3 else 1, stop_at_call(2))

    made = pretend(monkeypatch, alone=quick_core, device=device)
    grow_into(folder, *FLAGS, "--clusters=900", "--engine=lockstep", status=143)
    return made


def test_a_stop_with_many_holes_makes_one_checkpoint_and_loses_nothing(monkeypatch, tmp_path):
    before = stop_with_many_holes(monkeypatch, tmp_path)
    assert [path.name for path in (tmp_path / "checkpoints").iterdir()] == ["growing-0000000001-process-0"]
    assert not list(tmp_path.glob(".*.partial"))
    after = pretend(monkeypatch, alone=quick_core)
    said = grow_into(tmp_path, *FLAGS, "--clusters=900", "--engine=threads")
    assert "Found 600 more that had finished out of turn.\nGoing on with 300 unfinished" in said
    assert gained_by(before) + gained_by(after) == 900 * 20
    assert len(checkpoints(tmp_path, "finished")) == 1
    np.testing.assert_array_equal(jaxdla.load(tmp_path).sites, expected_sites(900, 21))


def test_those_that_finished_out_of_turn_do_not_go_on_to_a_larger_mass(monkeypatch, tmp_path):
    """They were saved without their hit counts."""
    stop_with_many_holes(monkeypatch, tmp_path)
    pretend(monkeypatch, alone=quick_core)
    said = grow_into(tmp_path, *FLAGS, "--clusters=900", "--engine=threads", "--particles=30")
    assert ("Going on with 300 unfinished" in said, "out of turn" in said) == (True, False)
    np.testing.assert_array_equal(jaxdla.load(tmp_path).sites, expected_sites(900, 30))


def test_blocks_that_come_in_order_are_not_read_back_and_a_stop_leaves_no_part_of_the_results(monkeypatch, tmp_path):
    monkeypatch.setattr(ensemble_checkpoints, "BLOCK_BYTES", 30_000)
    flags = (*FLAGS, "--clusters=40", "--engine=threads")
    pretend(monkeypatch, alone=lambda order: Pretend(order, 1, 100, stop_at_call(30)), cores=1)
    grow_into(tmp_path / "stopped", *flags, status=143)
    assert checkpoints(tmp_path / "stopped", "finished")
    assert sorted(path.name for path in (tmp_path / "stopped").iterdir()) == [".lock", "checkpoints", "run.json"]
    pretend(monkeypatch, alone=quick_core, cores=1)
    grow_into(tmp_path / "stopped", *flags)
    monkeypatch.delattr(CheckpointStore, "_load")
    grow_into(tmp_path / "whole", *flags)
    for name in ("counts", "sha256", "table_sha256", "members_sha256"):
        assert record(tmp_path / "whole")[name] == record(tmp_path / "stopped")[name]


def test_real_cores_finish_what_a_real_lockstep_worker_began(monkeypatch, tmp_path):
    grow, advance, turns = crew.Core._grow, crew.Worker.advance, threading.Event()

    def paced(worker, *taken):
        harvest = advance(worker, *taken)
        if worker.grown and not turns.is_set():
            turns.set()
            worker.hand_over()
        return harvest

    monkeypatch.setattr(crew.Crew, "cores_have_had_their_start", True)
    monkeypatch.setattr(crew.Core, "_grow", lambda core: grow(core) if turns.is_set() else None)
    monkeypatch.setattr(crew.Worker, "advance", paced)
    monkeypatch.setattr("jaxdla.growing.queue.workers.LEAST_HANDED_WALKERS", 1)
    said = grow_into(tmp_path, *FLAGS, "--particles=400", "--clusters=6", "--batch=6")
    on_cores, on_device = (int(n.replace(",", "")) for n in re.findall(r"grew ([\d,]+) particles", said))
    assert (on_cores > 0, on_device > 0, on_cores + on_device) == (True, True, 6 * 399)
    monkeypatch.undo()
    np.testing.assert_array_equal(jaxdla.load(tmp_path).sites, jaxdla.grow_ensemble(KEY, 6, 400).sites)


@pytest.fixture
def gpu(monkeypatch):
    device = types.SimpleNamespace(platform="gpu")
    monkeypatch.setattr(order, "find_devices", lambda _: [device])
    return device


def test_with_an_accelerator_an_ensemble_uses_everything(gpu, monkeypatch):
    chosen = order_of(5, 9)
    assert (chosen.engine, chosen.devices, chosen.core_device.platform) == ("all", [gpu], "cpu")
    assert order_of(None, 9).devices[0].platform == "cpu"
    monkeypatch.setattr(order, "_host_cpu", lambda: None)
    assert order_of(5, 9).engine == "lockstep"
    with pytest.raises(InputError, match="add cpu to JAX_PLATFORMS"):
        order_of(5, 9, engine="all")


@pytest.mark.parametrize(("clusters", "engine"), [(None, None), (1, "lockstep"), (5, "threads")])
def test_one_cluster_on_an_accelerator_is_warned_of(clusters, engine, gpu):
    with pytest.warns(UserWarning, match="faster on a core than on a GPU"):
        order_of(clusters, 9, engine=engine, device="gpu")
