"""Each kind of model through a signal, an extension and a replay; and runs that reach the limit on draws."""

import contextlib
import csv
import functools
import shutil
import signal

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla import Ending
from jaxdla.experiments import replay as replay_command
from jaxdla.growing import growth
from jaxdla.growing.breakdown import BreakdownGrower
from jaxdla.growing.queue import alone as alone_nursery
from jaxdla.growing.queue import nurseries
from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.limits import MAX_DRAWS_PER_SITE
from jaxdla.storage import ensemble_checkpoints
from tests.runs.folders import command, grow_into, outcome, record

pytestmark = pytest.mark.slow

KEY = jax.random.key(7)
BOX = jaxdla.start_shape("box", 8)
MODELS = {
    "--space=continuum2d --sticking=0.5": {"space": "continuum2d", "sticking": 0.5},
    "--width=11 --drift=0.1,-0.1": {"width": 11, "drift": (0.1, -0.1)},
    "--source=ring --source_size=40 --walls=box --walls_size=41 --hits=2": {
        "source": jaxdla.start_shape("ring", 40),
        "walls": jaxdla.start_shape("box", 41),
        "hits": 2,
    },
    "--width=11 --eta=2": {"width": 11, "eta": 2},
}


@contextlib.contextmanager
def stopped_after_one_call():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nurseries, "core_nursery", lambda *_: None)
        patch.setattr(ensemble_checkpoints, "LEAST_SAVED_WALKERS", 1)
        patch.setattr(BreakdownGrower, "advance", functools.partialmethod(BreakdownGrower.advance, 5))
        patch.setattr(growth.Growth, "_work", _one_call)
        yield


def _one_call(self, advance, rest):
    for rows in advance() or ():
        self._keep(rows)
    signal.raise_signal(signal.SIGTERM)
    rest.wait()


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    return ["--seed=7", *request.param.split()], MODELS[request.param]


def test_a_cluster_is_stopped_resumed_extended_and_replayed(model, tmp_path):
    (flags, settings), run = model, tmp_path / "run"
    with stopped_after_one_call():
        assert "Saved a checkpoint" in grow_into(run, *flags, "--particles=60", status=143)
    assert "Resuming at" in grow_into(run, *flags, "--particles=60")
    shutil.rmtree(run / "checkpoints")
    assert "Resuming at 60" in grow_into(run, *flags, "--particles=120")
    np.testing.assert_equal(
        tuple(jaxdla.grow(KEY, 120, **settings, out=tmp_path / "direct")), tuple(jaxdla.grow(KEY, 120, **settings))
    )
    assert outcome(run).items() <= outcome(tmp_path / "direct").items()  # Which has copies in place of shapes.
    (alone := tmp_path / "alone").mkdir()
    assert jaxdla.replay(shutil.copy(run / "run.json", alone))

    status, said = command(replay_command, run, "--particle=100")
    if "eta" in settings:
        assert (status, "has no walkers" in said) == (2, True)
    else:
        assert status == 0, said
        *_, last = csv.DictReader((run / "particle-100.csv").read_text().splitlines())
        assert [float(last["x"]), float(last["y"])] == pytest.approx(jaxdla.load(run).positions[100], abs=1e-8)


def test_an_ensemble_is_stopped_resumed_extended_and_replayed(model, tmp_path):
    flags, settings = [*model[0], "--particles=120"], model[1]
    with stopped_after_one_call():
        grow_into(tmp_path, *flags, "--clusters=2", status=143)
    assert "Going on with" in grow_into(tmp_path, *flags, "--clusters=2")
    assert "2 of 3" in grow_into(tmp_path, *flags, "--clusters=3")
    run = jaxdla.load(tmp_path)
    for index in range(3):
        alone = jaxdla.grow(jax.random.fold_in(KEY, index), 120, **settings)
        np.testing.assert_array_equal(run.sites[index], alone.sites, strict=True)
        assert run.arrivals[index] == alone.arrivals
    assert jaxdla.replay(run)


@pytest.fixture
def hopeless(monkeypatch):
    """A scene whose first site needs more walkers than the few draws that every cluster is left with."""
    make_grower = growth.make_grower

    def nearly_spent(order, key, snapshot):
        is_new = snapshot is None or not snapshot.arrivals
        return make_grower(order, key, Snapshot(BOX[:0], spent=MAX_DRAWS_PER_SITE - 10**4) if is_new else snapshot)

    for module in (alone_nursery, growth):
        monkeypatch.setattr(module, "make_grower", nearly_spent)
    monkeypatch.setattr(nurseries, "core_nursery", lambda *_: None)
    flags = ["--seed=7", "--start=box", "--start_size=8", "--source=centre", "--hits=10000"]
    return flags, {"start": BOX, "source": "centre", "hits": 10_000}


def test_a_hopeless_run_ends_at_one_place_wherever_it_was_stopped(hopeless, tmp_path):
    flags, settings = hopeless
    with stopped_after_one_call():
        grow_into(tmp_path, *flags, status=143)
    assert "Growth ended early at a mass of 64, when no site froze" in grow_into(tmp_path, *flags)
    assert record(tmp_path)["starts"] == 2
    assert "Nothing to do" in grow_into(tmp_path, *flags, "--particles=100")
    assert "ask for at least 65" in grow_into(tmp_path, *flags, "--particles=64", status=2)
    for out in (tmp_path, None):
        with pytest.warns(UserWarning, match="Growth ended early.*sealed itself off"):
            cluster = jaxdla.grow(KEY, **settings, out=out)
        assert (cluster.ending, cluster.arrivals) == (Ending.EXHAUSTED, jaxdla.load(tmp_path).arrivals)
        assert cluster.arrivals > 100
    assert jaxdla.replay(tmp_path)


def test_so_do_the_members_of_an_ensemble(hopeless, tmp_path):
    flags, settings = hopeless
    with stopped_after_one_call():
        grow_into(tmp_path, *flags, "--clusters=2", status=143)
    said = grow_into(tmp_path, *flags, "--clusters=2")
    assert "Going on with" in said
    with pytest.warns(UserWarning, match="Of 2 clusters, 2 ended early when no site froze in 268,435,456") as warned:
        ensemble = jaxdla.grow_ensemble(KEY, 2, **settings)
    assert str(warned[0].message) in said
    assert (ensemble.masses.tolist(), ensemble.endings.tolist()) == ([64] * 2, [Ending.EXHAUSTED] * 2)
    np.testing.assert_array_equal(jaxdla.load(tmp_path).arrivals, ensemble.arrivals)
