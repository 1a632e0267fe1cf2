"""The whole run path in the other spaces."""

import csv
import hashlib
import shutil

import jax
import numpy as np
import pytest
from PIL import Image

import jaxdla
from jaxdla.experiments import replay as replay_command
from jaxdla.model.geometry import GEOMETRIES, LATTICES, SQUARE
from jaxdla.storage.measurements import measure
from tests.runs.folders import command, edit_record, grow_into, outcome, record, snapshot

KEY = jax.random.key(7)
OTHERS = [name for name, geometry in GEOMETRIES.items() if geometry is not SQUARE]


@pytest.fixture(
    scope="module", params=[pytest.param(name, marks=[pytest.mark.slow] * (name == "continuum3d")) for name in OTHERS]
)
def space(request):
    return request.param


@pytest.fixture(scope="module")
def extended(space, tmp_path_factory):
    folder = tmp_path_factory.mktemp(space) / "run"
    grow_into(folder, f"--space={space}", "--seed=7", "--particles=100")
    assert "Resuming at 100" in grow_into(folder, f"--space={space.upper()}", "--seed=7", "--particles=200")
    return folder


def test_an_extended_run_is_the_librarys_cluster(space, extended):
    run, expected, geometry = jaxdla.load(extended), jaxdla.grow(KEY, 200, space=space), GEOMETRIES[space]
    np.testing.assert_array_equal(run.sites, expected.sites, strict=True)
    assert (run.model, run.model.rule, run.sites.shape) == (expected.model, geometry.steps, (200, geometry.dimension))
    assert (run.info["stream"], run.info["fingerprint"]) == expected[-2:]
    assert expected.stream != 1
    np.testing.assert_allclose(np.linalg.norm(run.positions[1:] - run.positions[run.parents[1:]], axis=1), 1, 2**-26)
    assert run.info["sha256"] == hashlib.sha256(expected.sites.astype(geometry.site_dtype)).hexdigest()
    table = np.genfromtxt(extended / "growth.csv", delimiter=",", names=True)
    assert table["radius_of_gyration"][-1] == pytest.approx(np.sqrt(run.positions.var(axis=0).sum()))
    assert jaxdla.replay(run)


def test_the_first_version_refuses_it_and_it_refuses_other_spaces(space, extended, tmp_path):
    def first_version_refuses(fields):
        return fields["program"] == "jaxdla" and isinstance(fields["format"], int) and fields["format"] > 1

    grow_into(tmp_path / "square", "--particles=5")
    assert [first_version_refuses(record(folder)) for folder in (extended, tmp_path / "square")] == [True, False]
    before = snapshot(extended)
    assert f"has --space={space}, not --space=square" in grow_into(extended, "--seed=7", "--particles=300", status=2)
    assert snapshot(extended) == before
    edit_record(tmp_path / "square", format=2, settings=record(extended)["settings"] | {"space": "hyperbolic"})
    assert "upgrade jaxdla" in grow_into(tmp_path / "square", "--particles=5", status=1)


@pytest.mark.slow
@pytest.mark.sampled("cubic", "continuum2d")
def test_a_walkers_path_has_a_column_for_each_coordinate(extended, tmp_path):
    status, said = command(replay_command, extended, "--particle=150", f"--out={tmp_path}")
    assert status == 0, said
    header, *rows = csv.reader((tmp_path / "particle-150.csv").read_text().splitlines())
    run = jaxdla.load(extended)
    site = (run.sites if run.model.geometry.is_lattice else run.positions)[150].tolist()
    assert header == ["move", *"xyz"[: len(site)], "size"]
    assert (rows[0][0], rows[-1][0]) == ("launch", "end")
    assert list(map(float, rows[-1][1:-1])) == pytest.approx(site, abs=1e-8)
    with Image.open(tmp_path / "particle-150.png") as picture:
        assert picture.width > 1000


@pytest.mark.slow
@pytest.mark.parametrize("space", [name for name in OTHERS if name in LATTICES])
@pytest.mark.sampled("cubic")
def test_hits_and_a_start_file_survive_the_loss_of_the_checkpoints_and_of_the_file(space, tmp_path):
    start = jaxdla.start_shape("bar", 2, space=space) + 1000
    np.savetxt(tmp_path / "start.txt", start, "%d")
    flags, run = (
        (f"--space={space}", "--seed=7", "--hits=3", f"--start_file={tmp_path / 'start.txt'}"),
        tmp_path / "run",
    )
    grow_into(run, *flags, "--particles=50")
    grow_into(run, *flags, "--particles=70")
    shutil.rmtree(run / "checkpoints")
    (tmp_path / "start.txt").unlink()
    assert "Resuming at 70" in grow_into(run, *flags, "--particles=100")
    expected, stored = jaxdla.grow(KEY, 100, space=space, start=start, hits=3), jaxdla.load(run)
    np.testing.assert_equal((stored.sites, stored.walkers), (expected.sites, expected.walkers))
    assert stored.hit_counts.shape[1] == start.shape[1] + 1


def test_centres_in_another_unit_survive_the_loss_of_their_file(tmp_path):
    start, file, run = np.array([(3e-3, 0), (3e-3 + 18e-9, 24e-9)]), tmp_path / "soot.txt", tmp_path / "run"
    np.savetxt(file, start)
    flags = ("--space=continuum2d", "--seed=7", f"--start_file={file}")
    grow_into(run, *flags, "--diameter=30e-9", "--particles=50")
    assert "at --diameter=3e-08" in grow_into(run, *flags, "--diameter=29e-9", "--particles=70", status=2)
    file.unlink()
    assert "has --diameter=3e-08, not no --diameter" in grow_into(run, *flags, "--particles=70", status=2)
    assert "own copy" in grow_into(run, *flags, "--diameter=30e-9", "--particles=70")
    expected, stored = jaxdla.grow(KEY, 70, space="continuum2d", start=start, diameter=30e-9), jaxdla.load(run)
    np.testing.assert_array_equal(stored.sites, expected.sites, strict=True)
    np.testing.assert_allclose(stored.positions[:2], [(1e5, 0), (1e5 + 0.6, 0.8)], rtol=0, atol=2**-28)
    assert stored.model == expected.model


@pytest.mark.slow
@pytest.mark.sampled("cubic")
def test_an_ensemble_is_extended_measured_and_replayed(space, tmp_path):
    flags = (f"--space={space}", "--seed=7", "--particles=70")
    grow_into(tmp_path / "run", *flags, "--clusters=2")
    assert "2 of 4" in grow_into(tmp_path / "run", *flags, "--clusters=4", "--engine=lockstep")
    expected = jaxdla.grow_ensemble(KEY, 4, 70, space=space, out=tmp_path / "direct")
    assert outcome(tmp_path / "run") == outcome(tmp_path / "direct")
    run = jaxdla.load(tmp_path / "run")
    np.testing.assert_array_equal(run.sites[3], jaxdla.grow(jax.random.fold_in(KEY, 3), 70, space=space).sites)
    np.testing.assert_equal(run.growth, measure(expected.sites, expected.model))
    assert jaxdla.replay(run)
    places = run.sites if run.model.geometry.is_lattice else run.positions
    assert [column[-1] for column in jaxdla.replay_particle(run, 60, cluster=3)[1:-1]] == places[3, 60].tolist()
