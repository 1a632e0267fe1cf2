"""The run path in scenes, where growth can end early and an ensemble's members at different masses."""

import hashlib
import pickle
import shutil

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla import Ending
from tests.runs.folders import edit_record, flip_bit, grow_into, outcome, record, snapshot

KEY = jax.random.key(7)
BOX = jaxdla.start_shape("box", 8)
INWARD = ("--seed=7", "--start=box", "--start_size=8", "--source=centre")
FLOOR = ("--seed=7", "--width=13")


def member(index, **settings):
    return jaxdla.grow(jax.random.fold_in(KEY, index), **settings)


def assert_refused(folder, flags, cause):
    before = snapshot(folder)
    assert cause in grow_into(folder, *flags, status=2)
    assert snapshot(folder) == before


@pytest.fixture(scope="module")
def floor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("floor")
    grow_into(folder, *FLOOR, "--particles=20")
    assert "Resuming at 20" in grow_into(folder, *FLOOR, "--height=15")
    shutil.rmtree(folder / "checkpoints")
    assert "when a site reached the height" in grow_into(folder, *FLOOR, "--height=30")
    return folder


@pytest.fixture(scope="module")
def floors(tmp_path_factory):
    folder = tmp_path_factory.mktemp("floors")
    grow_into(folder, *FLOOR, "--height=5", "--clusters=2")
    assert "again from their keys" in grow_into(folder, *FLOOR, "--height=20", "--clusters=2")
    shutil.rmtree(folder / "checkpoints")
    said = grow_into(folder, *FLOOR, "--height=20", "--clusters=5")
    assert "Resuming with 2 of 5" in said
    assert "Of 5 clusters, 5 ended when a site reached the height" in said
    return folder


def test_a_deposit_is_extended_by_its_height(floor):
    run, expected = jaxdla.load(floor), jaxdla.grow(KEY, width=13, height=30)
    np.testing.assert_array_equal(run.sites, expected.sites, strict=True)
    assert run.sites[-1, 1] == 30 > run.sites[:-1, 1].max()
    assert (run.model, run.ending, expected.ending) == (expected.model, Ending.HEIGHT, Ending.HEIGHT)
    assert (run.info["format"], run.info["settings"]["start"]) == (2, "floor")
    assert "Nothing to do" in grow_into(floor, *FLOOR, "--height=30")
    assert jaxdla.replay(run)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--width=13 --height=29", "reached the row 30, so --height=29 is too small"),
        ("--width=14 --height=40", "has --width=13, not --width=14"),
        ("--particles=999", "has --width=13, not no --width"),
        ("--width=13 --height=40 --drift=0,-0.1", "has no --drift, not --drift=0.0,-0.1"),
        ("--width=13 --height=40 --eta=0", "has no --eta, not --eta=0.0"),
        ("--width=13 --height=40 --start=point", "has --start=floor, not --start=point"),
    ],
)
def test_another_scene_or_a_height_that_was_passed_is_refused(floor, flags, cause):
    assert_refused(floor, ["--seed=7", *flags.split()], cause)


def test_a_run_that_went_on_along_its_top_row_cannot_end_there(tmp_path):
    rows = jaxdla.grow(KEY, 60, width=13).sites[:, 1]
    mass = next(mass for mass in range(20, 60) if rows[mass - 1] <= rows[: mass - 1].max())
    grow_into(tmp_path, *FLOOR, f"--particles={mass}")
    assert_refused(tmp_path, [*FLOOR, f"--height={rows[:mass].max()}"], "is too small")


def test_a_run_that_has_reached_its_source_has_nothing_more_to_do(tmp_path):
    grow_into(tmp_path, *INWARD, "--particles=70")
    assert "when a site of the source froze" in grow_into(tmp_path, *INWARD)
    said = grow_into(tmp_path, *INWARD, "--particles=1000")
    assert "Nothing to do" in said
    assert "when a site of the source froze" in said
    stored, expected = (jaxdla.grow(KEY, start=BOX, source=(0, 0), out=out) for out in (tmp_path, None))
    np.testing.assert_equal(tuple(stored), tuple(expected))
    assert (stored.ending, expected.ending, expected.sites[-1].tolist()) == (Ending.SOURCE, Ending.SOURCE, [0, 0])
    assert_refused(
        tmp_path, [*INWARD[:-1], "--source=ring", "--source_size=1"], "has --source=centre, not --source=ring"
    )
    assert jaxdla.replay(tmp_path)
    edit_record(tmp_path, counts=record(tmp_path)["counts"] | {"ending": None})
    assert "has ending None, but the key gives source" in jaxdla.replay(tmp_path).message


def test_the_run_keeps_its_own_source_and_walls(tmp_path):
    scene, run = {"source": BOX[:3] + np.array([[1, 1]]), "walls": BOX}, tmp_path / "run"
    flags = ["--seed=7", *(f"--{role}_file={tmp_path / role}.txt" for role in scene)]
    for role, sites in scene.items():
        np.savetxt(tmp_path / f"{role}.txt", sites, "%d")
    grow_into(run, *flags, "--particles=5")
    flip_bit(run / "walls.npy", -1)
    assert "walls.npy is missing or damaged" in grow_into(run, *flags, "--particles=5")
    for role in scene:
        (tmp_path / f"{role}.txt").unlink()
    assert "own copy of its walls" in grow_into(run, *flags, "--particles=12")
    expected = jaxdla.grow(KEY, 12, **scene)
    np.testing.assert_array_equal(jaxdla.load(run).sites, expected.sites)
    assert jaxdla.load(run).model == expected.model
    assert_refused(run, [*flags[:2], "--walls=box", "--walls_size=9"], "has a --walls_file of 64 sites")
    (run / "source.npy").unlink()
    assert "source.npy is missing or damaged" in grow_into(run, *flags, "--particles=13", status=1)


def test_members_that_end_at_different_masses_are_the_clusters_of_their_keys(floors):
    run, in_memory = jaxdla.load(floors), jaxdla.grow_ensemble(KEY, 5, width=13, height=20)
    assert len(set(run.masses)) > 1
    for result in (run, in_memory, pickle.loads(pickle.dumps(in_memory))):
        assert result.sites.shape == (5, max(result.masses), 2)
        assert (result.endings == Ending.HEIGHT).all()
        for index, (sites, mass) in enumerate(zip(result.sites, result.masses, strict=True)):
            alone = member(index, width=13, height=20)
            np.testing.assert_array_equal(sites[:mass], alone.sites, strict=True)
            assert (sites[mass:] == alone.sites[-1]).all()
            assert run.table["sha256"][index].tobytes() == hashlib.sha256(alone.sites).digest()
            assert result.arrivals[index] == alone.arrivals


def test_an_extended_ensemble_is_the_one_grown_at_once(floors, tmp_path):
    stored = jaxdla.grow_ensemble(KEY, 5, width=13, height=20, out=tmp_path)
    assert outcome(tmp_path) == outcome(floors)
    np.testing.assert_array_equal(stored.masses, jaxdla.load(floors).masses, strict=True)
    assert_refused(floors, [*FLOOR, "--clusters=5", "--height=19"], "was grown to --height=20")
    assert_refused(floors, [*FLOOR, "--clusters=5", "--height=30", "--particles=999"], "with no --particles")


@pytest.mark.slow
def test_the_lockstep_engine_writes_the_same_uneven_ensemble(floors, tmp_path):
    grow_into(tmp_path, *FLOOR, "--height=20", "--clusters=5", "--engine=lockstep", "--batch=3")
    assert outcome(tmp_path) == outcome(floors)


def test_an_uneven_ensemble_is_replayed_and_a_change_in_its_padding_is_found(floors, tmp_path):
    run = jaxdla.load(floors)
    short = int(run.masses.argmin())
    assert jaxdla.replay(run)
    assert jaxdla.replay(run, cluster=short).sha256 == run.table["sha256"][short].tobytes().hex()
    with pytest.raises(jaxdla.InputError, match="past the end"):
        jaxdla.replay_particle(run, run.masses[short], cluster=short)
    changed = shutil.copytree(floors, tmp_path / "changed")
    np.load(changed / "sites.npy", mmap_mode="r+")[short, -1, 0] += 1
    found = jaxdla.replay(changed)
    assert (found.confirmed, found.cluster, found.first_difference) == (False, short, run.masses.max() - 1)


@pytest.mark.slow
def test_some_members_reach_the_source_and_others_the_mass(tmp_path):
    ends = jaxdla.grow_ensemble(KEY, 6, start=BOX, source="centre").masses
    particles = int(np.median(ends))
    said = grow_into(tmp_path, *INWARD, "--clusters=6", "--nosites", f"--particles={particles}")
    assert f"Of 6 clusters, {(ends <= particles).sum()} ended when a site of the source froze" in said
    np.testing.assert_array_equal(jaxdla.load(tmp_path).masses, np.minimum(ends, particles))
    grow_into(tmp_path, *INWARD, "--clusters=6", "--nosites", "--particles=1000")
    for size in ([], [f"--particles={ends.max() + 1}"]):
        assert "Nothing to do" in grow_into(tmp_path, *INWARD, "--clusters=6", "--nosites", *size)
    np.testing.assert_array_equal(jaxdla.load(tmp_path).masses, ends)
    assert jaxdla.replay(tmp_path)


def test_outside_a_scene_every_member_has_the_mass_and_no_ending(tmp_path):
    for result in (jaxdla.grow_ensemble(KEY, 2, 70, out=tmp_path), jaxdla.load(tmp_path)):
        assert (result.masses.tolist(), result.endings.tolist()) == ([70, 70], [Ending.NONE] * 2)
    assert (record(tmp_path)["format"], jaxdla.grow(KEY, 70).ending) == (1, Ending.NONE)
