"""A run of format 1 and stream 1, which every later version must open, resume and replay. Never make it again.

It has a file for a start and needs two hits, so that it holds every kind of file. In a folder whose start.csv had the
rows 0,0 and 3,-2 it was made by

    python -m jaxdla.experiments.grow --particles=300 --seed=2026 --rule=3 --hits=2 --start_file=start.csv

and again with --particles=400, both with --out=format-1.
"""

import shutil
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla.runs.replay import replay, replay_particle
from jaxdla.storage.load import load
from tests.runs.folders import checkpoints, grow_into, snapshot

STORED = Path(__file__).parent / "stored" / "format-1"
START = [[0, 0], [3, -2]]


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(STORED, tmp_path / "run")


def grow_to(run, particles):
    flags = ["--seed=2026", "--rule=3", "--hits=2", f"--start_file={STORED / 'start.npy'}"]
    return grow_into(run, f"--particles={particles}", *flags)


def test_opens_and_is_finished(run):
    opened, before = load(run), snapshot(run)
    assert (opened.sites.shape, opened.walkers.shape, opened.key.tolist()) == ((400, 2), (398,), [0, 2026])
    assert opened.model.start.tolist() == START
    assert set(opened.hit_counts[:, 2]) == {1}
    assert "Nothing to do" in grow_to(run, 400)
    assert snapshot(run) == before


def test_replays():
    assert replay(STORED)
    path = replay_particle(STORED, 399)
    assert [path.x[-1], path.y[-1]] == np.load(STORED / "sites.npy")[399].tolist()


@pytest.mark.parametrize(("source", "mass"), [("last checkpoint", 400), ("earlier checkpoint", 300), ("results", 400)])
def test_resumes(run, source, mass):
    if source == "results":
        shutil.rmtree(run / "checkpoints")
    else:
        (run / "sites.npy").unlink()
    if source == "earlier checkpoint":
        shutil.rmtree(checkpoints(run)[-1])
    said = grow_to(run, 600)
    assert f"Resuming at {mass} " in said
    assert "warning" not in said
    undisturbed = jaxdla.grow(jax.random.key(2026), 600, rule=3, hits=2, start=START)
    np.testing.assert_array_equal(load(run).sites, undisturbed.sites)
    assert load(run).arrivals == undisturbed.arrivals
