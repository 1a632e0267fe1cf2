"""An ensemble of format 1 and stream 1, which every later version must open, resume and replay. Never make it again.

It was grown with the flags below and --clusters=2. An extension to three clusters was then stopped by a signal, so that
it holds both kinds of checkpoint.
"""

import shutil
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxdla
from tests.runs.folders import grow_into

STORED = Path(__file__).parent / "stored" / "format-1-ensemble"
FLAGS = ("--seed=2026", "--rule=3", "--hits=50", "--particles=100")


@pytest.fixture(scope="module")
def expected():
    return jaxdla.grow_ensemble(jax.random.key(2026), 3, 100, rule=3, hits=50)


def test_opens_and_replays(expected):
    run = jaxdla.load(STORED)
    np.testing.assert_array_equal(run.sites, expected.sites[:2])
    np.testing.assert_allclose(run.growth["radius_of_gyration"][:, -1], np.sqrt(run.sites.var(axis=1).sum(axis=1)))
    assert jaxdla.replay(run)


@pytest.mark.parametrize(("lost", "goes_on"), [("sites.npy", True), ("checkpoints", False)])
def test_resumes(lost, goes_on, expected, tmp_path):
    run = shutil.copytree(STORED, tmp_path / "run", ignore=shutil.ignore_patterns(lost))
    said = grow_into(run, *FLAGS, "--clusters=3")
    assert ("Resuming with 2 of 3" in said, "Going on with 1" in said, "warning" in said) == (True, goes_on, False)
    np.testing.assert_array_equal(jaxdla.load(run).sites, expected.sites)
    np.testing.assert_array_equal(jaxdla.load(run).arrivals, expected.arrivals)
