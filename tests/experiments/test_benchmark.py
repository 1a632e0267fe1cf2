"""The benchmark reports what it should. Its speeds are for it to measure, and never for a test."""

import re
import shutil
import subprocess
import sys

import pytest

from jaxdla.errors import JaxdlaError
from jaxdla.experiments import benchmark
from jaxdla.experiments.timing import contestants, timed
from jaxdla.machine import usable_cores
from tests.runs.folders import command as run_command

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the benchmark pins processes to cores")


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("g++") is None, reason="needs a C++ compiler")
def test_both_programs_grow_the_mass_asked_for():
    command = [sys.executable, "-m", "jaxdla.experiments.benchmark", "--particles=2e4", "--pairs=2"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    medians = {name: float(value.replace(",", "")) for name, value in re.findall(r"(?m)^(.*?)  +([\d,.]+)  \(", report)}
    assert medians["jaxdla: particles"] == medians["baseline: particles"] == 20_000
    assert 30 < medians["jaxdla: steps a particle"] < medians["baseline: steps a particle"] < 200
    assert 0 < medians["jaxdla: walkers replayed, %"] < 100
    assert "times the baseline's rate" in medians


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("g++") is None, reason="needs a C++ compiler")
def test_the_other_lattices_have_their_own_baseline():
    command = [sys.executable, "-m", "jaxdla.experiments.benchmark", "--space=cubic", "--particles=2e3", "--pairs=1"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    values = {name: float(value.replace(",", "")) for name, value in re.findall(r"(?m)^(.*?)  +([\d,.]+)$", report)}
    assert values["jaxdla: particles"] == values["baseline: particles"] == 2_000
    assert 100 < values["jaxdla: steps a particle"] < 400  # The square lattice takes under 50.
    assert "times the baseline's rate" in values


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("g++") is None, reason="needs a C++ compiler")
def test_every_setting_is_timed():
    command = [sys.executable, "-m", "jaxdla.experiments.benchmark", "--work=settings", "--particles=1e4", "--pairs=1"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    values = re.findall(r"(?m)^(\w+).* times .* ([\d.]+)$", report)
    assert [name for name, value in values if float(value) > 0] == [
        "floor",
        "inward",
        "source",
        *["drift"] * 4,
        *["eta"] * 3,
    ]


@pytest.mark.slow
def test_the_whole_command_is_timed_against_starting_jax():
    command = [sys.executable, "-m", "jaxdla.experiments.benchmark", "--work=command", "--particles=1e3", "--pairs=1"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert re.findall(r"(?m)^(.*), times starting JAX +[\d.]+$", report) == ["nothing cached", "second run"]


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("g++") is None or usable_cores() < 2, reason="needs a C++ compiler and two cores")
@pytest.mark.parametrize(
    ("part", "ratios"),
    [
        ("baseline", ["the baseline's rate", "the other checkout's rate"]),
        ("cores", ["the rate on one"]),
        ("command", ["grow_ensemble's time", "the growth in its run.json"]),
    ],
)
def test_each_part_of_the_ensembles_is_timed(part, ratios):
    sizes = ["--particles=1e3", "--clusters=2", "--pairs=1"]
    status, said = run_command(benchmark, "--work=ensembles", f"--part={part}", f"--against={timed.location()}", *sizes)
    assert (status, "2 clusters of 1,000" in said) == (0, True), said
    assert re.findall(r"(?m)^  times (.*?)  +[\d.]+$", said) == ratios


def test_it_is_the_other_checkout_that_is_timed(tmp_path):
    assert "has no folder jaxdla" in run_command(benchmark, f"--against={tmp_path}")[1]
    (tmp_path / "jaxdla").mkdir()
    (tmp_path / "jaxdla" / "__init__.py").touch()
    with contestants.Product(1, tmp_path) as product:
        assert product.call(timed.location) == str(tmp_path)
        with pytest.raises(JaxdlaError, match="No module named"):
            product.call(timed.ensemble, {}, 1, 2, 5)


def test_a_missing_compiler_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    with pytest.raises(JaxdlaError, match=r"install g\+\+"):
        contestants.Baseline("square", tmp_path)
