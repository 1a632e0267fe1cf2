"""Resuming, extending, refusing and repairing, with segments short enough for small clusters to have several."""

import json
import shutil

import numpy as np
import pytest

from jaxdla.errors import InputError, StorageError
from jaxdla.files.paths import as_path
from jaxdla.storage import cluster_checkpoints
from jaxdla.storage.folder import locked
from jaxdla.storage.load import load
from tests.runs.folders import (
    checkpoints,
    edit_record,
    flip_bit,
    grow_into,
    largest_file,
    outcome,
    record,
    snapshot,
    truncate,
)

MODELS = {"plain": [], "discards": ["--rule=3"], "hits": ["--hits=3"]}
FINAL = "--particles=3000"
every_model = pytest.mark.parametrize("model", MODELS)


@pytest.fixture(scope="module", autouse=True)
def short_segments():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cluster_checkpoints, "SEGMENT_SITES", 1000)
        yield


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    """Gives a folder, shared between tests, that was grown to each of some masses in turn."""
    root = tmp_path_factory.mktemp("grown")

    def get(model, *masses):
        folder = root / f"{model}-{masses[0]}"
        for mass in () if folder.exists() else masses:
            grow_into(folder, f"--particles={mass}", *MODELS[model])
        return folder

    return get


@pytest.fixture
def model():
    return "plain"


@pytest.fixture
def run(grown, model, tmp_path):
    """Two segments, and states at 1,600 and 2,600 particles."""
    return shutil.copytree(grown(model, 1600, 2600), tmp_path / "run")


@pytest.fixture
def finish(run, grown, model):
    def extend():
        said = grow_into(run, FINAL, *MODELS[model])
        assert outcome(run) == outcome(grown(model, 3000))
        return said

    return extend


@every_model
def test_extending_gives_the_undisturbed_run_and_writes_only_what_is_new(run, finish):
    segments = snapshot(checkpoints(run, "segment")[0])
    before = record(run)
    said = finish()
    assert "Resuming at 2,600" in said
    assert "warning" not in said
    assert snapshot(checkpoints(run, "segment")[0]) == segments
    assert len(checkpoints(run)) == cluster_checkpoints.STATES_KEPT
    assert record(run)["starts"] == 3
    assert record(run)["timings"]["results"] > before["timings"]["results"]


def test_same_request_touches_nothing(run):
    before = snapshot(run)
    assert "Nothing to do" in grow_into(run, "--particles=2600", "--population=7")
    assert snapshot(run) == before


@pytest.mark.parametrize(
    "flags",
    [
        "--particles=2599",
        "--lattice_size=20",
        "--seed=2",
        "--rule=8",
        "--sticking=0.5",
        "--hits=2",
        "--cluster=0",
        "--start=ring --start_size=5",
    ],
)
def test_other_request_is_refused_by_name_and_touches_nothing(run, flags):
    before = snapshot(run)
    assert flags in grow_into(run, FINAL, *flags.split(), status=2)
    assert snapshot(run) == before


@pytest.mark.parametrize(
    ("fields", "cause"), [({"format": 3}, "newer jaxdla"), ({"fingerprint": "other"}, "fingerprint other")]
)
def test_run_of_another_version_is_left_alone(run, fields, cause):
    edit_record(run, **fields)
    before = snapshot(run)
    assert cause in grow_into(run, FINAL, status=1)
    assert snapshot(run) == before


def test_locked_folder_is_refused(run, finish):
    with locked(as_path(run)):
        assert "another process" in grow_into(run, FINAL, status=1)
    finish()


@every_model
def test_damaged_state_falls_back_to_the_one_before(run, finish, model):
    (run / "sites.npy").unlink()
    newest = checkpoints(run)[-1]
    flip_bit(largest_file(newest))
    said = finish()
    assert f"{newest} is damaged" in said
    # Without hit counts, the end of a full segment is as good as a state.
    assert f"Resuming at {1600 if model == 'hits' else 2001:,}" in said


@pytest.mark.parametrize(("index", "fallback"), [(1, "Resuming at 1,600"), (0, "Growing from the key")])
@pytest.mark.parametrize("damage", [lambda path: truncate(largest_file(path)), shutil.rmtree])
def test_damaged_segment_falls_back_in_the_end_to_the_key(run, finish, index, fallback, damage):
    (run / "sites.npy").unlink()
    segment = checkpoints(run, "segment")[index]
    damage(segment)
    said = finish()
    assert f"{segment} is damaged" in said
    assert fallback in said


@every_model
def test_results_alone_can_be_extended(run, finish):
    shutil.rmtree(run / "checkpoints")
    assert "Resuming at 2,600" in finish()


def test_results_mend_a_damaged_segment(run, finish):
    flip_bit(largest_file(checkpoints(run, "segment")[0]))
    said = finish()
    assert "is damaged" in said
    assert "Made a checkpoint from the results" in said


@pytest.mark.parametrize(
    ("model", "name", "damage"),
    [
        ("plain", "sites.npy", flip_bit),
        ("plain", "sites.npy", truncate),
        ("plain", "sites.npy", None),
        ("plain", "cluster.png", None),
        ("plain", "run.json", truncate),
        ("plain", "run.json", None),
        ("discards", "walkers.npy", flip_bit),
        ("hits", "hit_counts.npy", truncate),
    ],
)
def test_damaged_result_is_reported_and_restored_without_growing(run, model, name, damage):
    before, growth = outcome(run), record(run)["timings"]["growth"]
    damage(run / name) if damage else (run / name).unlink()
    assert f"warning: {run / name} is" in grow_into(run, "--particles=2600", *MODELS[model])
    assert outcome(run) == before
    assert record(run)["timings"]["growth"] == growth


def test_recovered_record_still_guards_the_settings(run):
    (run / "run.json").unlink()
    assert "--seed=1, not --seed=2" in grow_into(run, FINAL, "--seed=2", status=2)


def test_record_alone_regrows_the_run(run, tmp_path):
    (tmp_path / "bare").mkdir()
    (tmp_path / "bare" / "run.json").write_text(json.dumps(record(run)), encoding="utf-16")  # As an editor may save it.
    assert "Growing from the key" in grow_into(tmp_path / "bare", "--particles=2600")
    assert outcome(tmp_path / "bare") == outcome(run)


def test_lattice_size_stops_extends_and_refuses(tmp_path):
    stepwise, direct = tmp_path / "stepwise", tmp_path / "direct"
    assert "the lattice's edge" in grow_into(stepwise, "--lattice_size=60")
    assert record(stepwise)["counts"]["extent"] == 29
    assert "Nothing to do" in grow_into(stepwise, "--lattice_size=60", FINAL)
    assert "--lattice_size=58 is too small" in grow_into(stepwise, "--lattice_size=58", status=2)
    grow_into(stepwise, "--lattice_size=90")
    grow_into(direct, "--lattice_size=90", FINAL)
    assert outcome(stepwise) == outcome(direct)


@pytest.mark.parametrize("model", ["hits"])
def test_load_gives_the_run(run, model):
    for where in (run, str(run / "run.json")):
        opened = load(where)
        assert isinstance(opened.sites, np.memmap)
        np.testing.assert_array_equal(opened.sites, np.load(run / "sites.npy"), strict=True)
    assert (opened.model.hits, opened.key.tolist(), opened.info) == (3, [0, 1], record(run))
    assert opened.walkers.shape == (2599,)
    assert opened.walkers[-1] + 1 == opened.arrivals
    assert opened.hit_counts.shape[1] == 3


def test_load_explains_what_it_cannot_open(run, tmp_path):
    with pytest.raises(InputError, match="no run at"):
        load(tmp_path / "elsewhere")
    flip_bit(run / "sites.npy")
    with pytest.raises(StorageError, match=r"sites\.npy is damaged"):
        _ = load(run).sites
    edit_record(run, counts=None, finished=False)
    with pytest.raises(InputError, match="has not finished"):
        load(run)
    edit_record(run, settings=[])
    with pytest.raises(StorageError, match=r"run\.json is damaged"):
        load(run)
