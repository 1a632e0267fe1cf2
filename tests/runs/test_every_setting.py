"""Each kind of model through a signal, an extension and a replay; and runs that reach the limit on draws."""

import contextlib
import csv
import shutil
import signal

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla import Ending
from jaxdla.experiments import replay as replay_command
from jaxdla.growing import growth, workers
from jaxdla.model.limits import MAX_DRAWS_PER_SITE
from tests.runs.folders import command, grow_into, outcome, record

pytestmark = pytest.mark.slow

KEY = jax.random.key(7)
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
# The cluster lies far upwind of the source.
HOPELESS = {"start": [(-200, 0)], "source": (0, 0), "drift": (0.4, 0)}


@contextlib.contextmanager
def stopped_after_one_call():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers, "WALKERS_PER_CALL", 0)
        patch.setattr(growth.Growth, "_work", _one_call)
        yield


def _one_call(self, advance, rest):
    for rows in advance() or ():
        self._hand_over(rows)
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
    assert outcome(run) == outcome(tmp_path / "direct")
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


def test_a_hopeless_run_ends_with_a_sentence_wherever_it_was_stopped(tmp_path):
    np.save(tmp_path / "start.npy", HOPELESS["start"])
    run, flags = tmp_path / "run", ("--seed=7", f"--start_file={tmp_path / 'start.npy'}", "--source=point")
    flags += ("--drift=0.4,0",)
    with stopped_after_one_call():
        grow_into(run, *flags, status=143)
    assert "Growth ended early at a mass of 1," in grow_into(run, *flags)
    assert record(run)["counts"]["spent"] >= MAX_DRAWS_PER_SITE
    assert "Nothing to do" in grow_into(run, *flags, "--particles=50")
    with pytest.warns(UserWarning, match="Growth ended early.*the drift traps them or carries them away"):
        assert jaxdla.grow(KEY, **HOPELESS, out=run).ending == Ending.EXHAUSTED
    assert jaxdla.replay(run)


def test_an_ensemble_warns_of_its_hopeless_members():
    with pytest.warns(UserWarning, match="Of 1 cluster, 1 ended early when no site froze in 268,435,456 draws"):
        ensemble = jaxdla.grow_ensemble(KEY, 1, 50, **HOPELESS)
    assert (ensemble.masses.tolist(), ensemble.endings.tolist()) == ([1], [Ending.EXHAUSTED])
