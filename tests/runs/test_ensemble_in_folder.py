import csv
import hashlib
import shutil
import signal

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla.analysis.growth import growth_table
from jaxdla.experiments import replay as replay_command
from jaxdla.files.paths import as_path
from jaxdla.growing import growth, snapshots
from jaxdla.growing.queue import nurseries
from jaxdla.runs.replay import replay, replay_particle
from jaxdla.storage import ensemble_checkpoints
from jaxdla.storage.folder import locked
from jaxdla.storage.load import load
from tests.runs.folders import (
    checkpoints,
    command,
    edit_record,
    flip_bit,
    grow_into,
    largest_file,
    outcome,
    record,
    snapshot,
    truncate,
)

SMALL = ("--seed=7", "--particles=70", "--clusters=6")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ensemble") / "run"
    grow_into(folder, *SMALL)
    return folder


@pytest.fixture
def run(original, tmp_path):
    return shutil.copytree(original, tmp_path / "é [run]")


@pytest.fixture
def regrown(monkeypatch):
    """The indices of the clusters that are grown from now on."""
    indices, add = [], ensemble_checkpoints.EnsembleCheckpoints.add

    def noted(self, first, sites, *rest):
        indices.extend(range(first, first + len(sites)))
        add(self, first, sites, *rest)

    monkeypatch.setattr(ensemble_checkpoints.EnsembleCheckpoints, "add", noted)
    return indices


def test_the_folder_holds_the_librarys_clusters_and_their_statistics(original):
    expected, stored = jaxdla.grow_ensemble(jax.random.key(7), 6, 70), load(original)
    np.testing.assert_array_equal(stored.sites, expected.sites)
    np.testing.assert_array_equal(stored.arrivals, expected.arrivals)
    np.testing.assert_equal(stored.growth, growth_table(expected.sites))
    assert stored.info["sha256"] == hashlib.sha256(expected.sites).hexdigest()
    assert stored.table["sha256"][4].tobytes() == hashlib.sha256(expected.sites[4]).digest()

    radii = np.sqrt(expected.sites.var(axis=1).sum(axis=1))
    *_, last = csv.DictReader((original / "growth.csv").read_text().splitlines())
    assert (last["mass"], last["clusters"]) == ("70", "6")
    assert float(last["radius_of_gyration"]) == pytest.approx(radii.mean())
    assert float(last["radius_of_gyration_error"]) == pytest.approx(radii.std(ddof=1) / np.sqrt(6))


def test_the_same_command_again_touches_nothing(run):
    before = snapshot(run)
    assert "Nothing to do" in grow_into(run, *SMALL)
    assert snapshot(run) == before


@pytest.mark.parametrize("sites", ["--sites", "--nosites"])
def test_more_clusters_extend_it_under_another_engine(sites, original, tmp_path, regrown):
    grow_into(tmp_path, *SMALL, sites, "--clusters=1")
    grow_into(tmp_path, *SMALL, sites, "--engine=lockstep", "--batch=3")
    assert regrown == list(range(6))
    expected = outcome(original)
    if sites == "--nosites":
        del expected["sites.npy"]
        expected["sha256"] = None
        assert load(tmp_path).sites is None
    assert outcome(tmp_path) == expected


def test_more_particles_give_the_larger_ensemble(original, tmp_path):
    grow_into(tmp_path, *SMALL, "--particles=20")
    assert "again from their keys" in grow_into(tmp_path, *SMALL)
    assert outcome(tmp_path) == outcome(original)
    assert all(path.name.endswith("mass-70") for path in checkpoints(tmp_path, "finished"))


def test_finished_clusters_leave_memory_a_block_at_a_time(original, tmp_path, monkeypatch):
    monkeypatch.setattr(ensemble_checkpoints, "BLOCK_BYTES", 4000)
    grow_into(tmp_path, *SMALL)
    assert len(checkpoints(tmp_path, "finished")) >= 3
    assert outcome(tmp_path) == outcome(original)


@pytest.mark.parametrize(("first", "then"), [("threads", "lockstep"), ("lockstep", "threads")])
def test_a_signal_saves_unfinished_clusters_for_either_engine(first, then, tmp_path, monkeypatch):
    flags = ("--seed=7", "--particles=70", "--clusters=3", "--sticking=0.3", "--hits=3")
    monkeypatch.setattr(nurseries, "core_nursery", lambda *_: None)
    monkeypatch.setattr(ensemble_checkpoints, "LEAST_SAVED_WALKERS", 1)
    with monkeypatch.context() as stopping:
        # One call each, and then a signal.
        stopping.setattr(
            growth.Growth, "_work", lambda _, advance, rest: (advance(), signal.raise_signal(15), rest.wait())
        )
        assert "Saved a checkpoint" in grow_into(tmp_path, *flags, f"--engine={first}", status=143)
    restored, build = [], snapshots.build_state
    monkeypatch.setattr(snapshots, "build_state", lambda *given: (restored.append(given[4]), build(*given))[1])
    assert "Going on with" in grow_into(tmp_path, *flags, f"--engine={then}")
    assert any(stored.arrivals and len(stored.hit_counts) for stored in restored)
    expected = jaxdla.grow_ensemble(jax.random.key(7), 3, 70, sticking=0.3, hits=3)
    np.testing.assert_array_equal(load(tmp_path).sites, expected.sites)
    np.testing.assert_array_equal(load(tmp_path).arrivals, expected.arrivals)
    assert not checkpoints(tmp_path, "growing")


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("sites.npy", flip_bit),
        ("clusters.npy", truncate),
        ("growth.csv", lambda path: path.unlink()),
        ("run.json", truncate),
    ],
)
def test_damaged_results_are_written_again_from_the_checkpoints(name, damage, run, original, regrown):
    damage(run / name)
    if name.endswith(".npy"):
        with pytest.raises(jaxdla.StorageError, match=f"{name} is damaged"):
            _ = load(run).sites, load(run).growth
    assert "warning" in grow_into(run, *SMALL)
    assert (outcome(run), regrown) == (outcome(original), [])


def test_a_damaged_checkpoint_is_made_again_from_the_results_or_the_key(run, original, regrown):
    for lost, expected in [("growth.csv", []), ("sites.npy", list(range(6)))]:
        flip_bit(largest_file(checkpoints(run, "finished")[0]))
        (run / lost).unlink()
        assert "is damaged" in grow_into(run, *SMALL)
        assert (outcome(run), sorted(regrown)) == (outcome(original), expected)


@pytest.mark.parametrize(("sites", "expected"), [("--sites", [4, 5]), ("--nosites", [0, 4, 5])])
def test_it_extends_after_its_checkpoints_were_deleted(sites, expected, original, tmp_path, regrown):
    grow_into(tmp_path, *SMALL, sites, "--clusters=4")
    shutil.rmtree(tmp_path / "checkpoints")
    regrown.clear()
    grow_into(tmp_path, *SMALL, sites)
    assert sorted(regrown) == expected
    assert outcome(tmp_path)["clusters.npy"] == outcome(original)["clusters.npy"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--clusters=5", "already has 6 clusters"),
        ("--particles=69", "already has 70 particles"),
        ("--seed=8", "--seed=7, not --seed=8"),
        ("--nosites", "has --sites"),
        ("--cluster=1", "leave one of them out"),
        ("--lattice_size=100", "not for ensembles"),
        ("--engine=fast", "threads or lockstep"),
        ("--clusters=1e10", "at most 4,294,967,296"),
        ("--processes=2", "add its --coordinator"),
        ("--coordinator=127.0.0.1", "HOST:PORT"),
        ("--coordinator=127.0.0.1:1", "needs both"),
        ("--coordinator=127.0.0.1:1 --processes=2 --process_id=2", "counts from 0"),
    ],
)
def test_refusals_touch_nothing(flags, cause, run):
    before = snapshot(run)
    assert cause in grow_into(run, *SMALL, *flags.split(), status=2)
    assert snapshot(run) == before


def test_other_refusals(run, tmp_path):
    assert "holds an ensemble" in grow_into(run, "--seed=7", "--particles=70", status=2)
    assert "add --clusters" in grow_into(tmp_path / "new", "--particles=70", "--nosites", status=2)
    assert "disk space" in grow_into(tmp_path / "new", "--particles=1e6", "--clusters=1e9", status=1)
    assert not (tmp_path / "new").exists()
    with locked(as_path(run)):
        assert "another process" in grow_into(run, *SMALL, "--clusters=7", status=1)


def test_replay_confirms_it_or_names_the_first_difference(run, tmp_path):
    assert replay(run).sha256 == record(run)["members_sha256"]
    sites = np.load(run / "sites.npy")
    assert replay(run, cluster=4).sha256 == hashlib.sha256(sites[4]).hexdigest()
    sites[4, 33, 1] += 1
    np.save(run / "sites.npy", sites)
    verdict = replay(run)
    assert (verdict.confirmed, verdict.cluster, verdict.first_difference) == (False, 4, 33)
    assert [command(replay_command, run, f"--cluster={index}")[0] for index in (3, 4, 6)] == [0, 1, 2]

    (alone := tmp_path / "alone").mkdir()
    shutil.copy(run / "run.json", alone)
    assert replay(alone)
    edit_record(alone, members_sha256="0" * 64)
    assert not replay(alone)


@pytest.mark.parametrize("flags", [(), ("--nosites",), ("--rule=2",)], ids=str)
def test_a_members_walker_is_retraced_as_in_its_own_run(flags, tmp_path):
    grow_into(tmp_path / "all", *SMALL, *flags)
    grow_into(tmp_path / "one", *SMALL[:2], *set(flags) - {"--nosites"}, "--cluster=2")
    member, alone = replay_particle(tmp_path / "all", 60, cluster=2), replay_particle(tmp_path / "one", 60)
    np.testing.assert_equal((member.x, member.y), (alone.x, alone.y))
    assert replay(tmp_path / "all", cluster=2).sha256 == record(tmp_path / "one")["sha256"]
    with pytest.raises(jaxdla.InputError, match="with --cluster"):
        replay_particle(tmp_path / "all", 60)
