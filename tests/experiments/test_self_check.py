import os
import re
import subprocess
import sys
import types

import numpy as np
import pytest

import jaxdla
from jaxdla.experiments import self_check
from jaxdla.model.geometry import GEOMETRIES
from jaxdla.model.settings import make_model
from tests.runs.folders import command

BRIEFLY = ("--space=square", "--particles=30", "--seconds=0")


@pytest.fixture
def without_growth(monkeypatch):
    """Each check only makes its model, and takes a minute on a clock of its own."""
    clock = []

    def small(geometry, _seed, _count, name, settings):
        start = make_model(space=geometry, **{key: settings[key] for key in settings.keys() - {"particles"}}).start
        clock.append(60)
        return self_check.Comparison(name, [start], [start])

    monkeypatch.setattr(self_check, "time", types.SimpleNamespace(monotonic=lambda: sum(clock)))
    monkeypatch.setattr(self_check, "_small_ensemble", small)
    monkeypatch.setattr(self_check, "_full_batch", lambda geometry, *_: small(geometry, 0, 0, "full", {}))


def test_it_has_valid_cases_for_every_space(without_growth):
    status, said = command(self_check, "--minutes=60")
    lines = {name: said.count(f"\n{name} ") for name in GEOMETRIES}
    assert (status, lines) == (0, dict.fromkeys(GEOMETRIES, 4) | {"square": 8})  # It has the scenes too.
    assert "no time" not in said


def test_it_keeps_to_its_time_with_the_full_batches_first_and_says_what_it_left_out(without_growth):
    status, said = command(self_check)
    assert (status, said.count(" same"), said.count(" full ")) == (0, 7, len(GEOMETRIES))
    assert "no time for 17 more" in said


@pytest.mark.slow
def test_it_notices_a_device_that_differs(monkeypatch):
    def faulty(*arguments, engine, **settings):
        ensemble = grow_ensemble(*arguments, **settings)
        ensemble.sites[-1, -1, 0] += engine == "lockstep"
        return ensemble

    def faulty_batch(*arguments):
        grown, rate = grow_full_batch(*arguments)
        return [*grown[:-1], np.negative(grown[-1])], rate

    grow_ensemble, grow_full_batch = jaxdla.grow_ensemble, self_check._grow_full_batch
    monkeypatch.setattr(jaxdla, "grow_ensemble", faulty)
    monkeypatch.setattr(self_check, "_grow_full_batch", faulty_batch)
    monkeypatch.setattr(self_check, "cases", lambda _: {"tiny": {"particles": 5}})
    status, said = command(self_check, *BRIEFLY)
    assert (status, said.count("DIFFERENT"), said.count("same")) == (1, 2, 0)


@pytest.mark.slow
def test_it_passes_on_two_devices_and_times_one_beside_the_cores():
    code = (
        "from jaxdla.experiments import self_check as it; it.cases = lambda _: {'plain': {'particles': 500}}; "
        "it.command_line.run(it.main, it.define_flags, it.USAGE)"
    )
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "2"}
    arguments = [sys.executable, "-c", code, *BRIEFLY, "--clusters=1", "--minutes=60"]
    said = subprocess.run(arguments, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    assert (said.count("same"), "2 x cpu" in said) == (2, True), said
    assert re.search(r"[1-9][\d,]* on one device and [1-9][\d,]* on all \d+ cores", said)
