import csv
import shutil

import numpy as np
import pytest
from PIL import Image

from jaxdla.errors import InputError, StorageError
from jaxdla.experiments import replay as replay_command
from jaxdla.runs.replay import replay, replay_particle
from jaxdla.storage.load import load
from tests.runs.folders import command, edit_record, grow_into, record, snapshot, truncate


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay") / "run"
    grow_into(folder, "--particles=3000", "--seed=0xffffffffffffffff", "--start=ring", "--start_size=3", "--cluster=2")
    return folder


@pytest.fixture
def run(grown, tmp_path):
    return shutil.copytree(grown, tmp_path / "run")


def test_command_confirms_the_digest_and_writes_nothing(run):
    before = snapshot(run)
    status, said = command(replay_command, run)
    assert (status, said.split()[0], said.split()[-1]) == (0, "Confirmed:", record(run)["sha256"])
    assert snapshot(run) == before


def test_record_alone_is_enough(run, tmp_path):
    alone = shutil.copy(run / "run.json", tmp_path / "mailed.json")
    assert replay(alone)
    assert replay(alone).sha256 == record(run)["sha256"]


def test_first_differing_site_is_named(run):
    sites = np.load(run / "sites.npy")
    sites[[1234, 2000], 1] += 1
    np.save(run / "sites.npy", sites)
    assert replay(run).first_difference == 1234
    status, said = command(replay_command, run)
    assert status == 1
    assert f"site 1234 of {run / 'sites.npy'} is {tuple(sites[1234].tolist())}" in said


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda run: edit_record(run, sha256="0" * 64), "sha256 0000"),
        (lambda run: edit_record(run, counts=record(run)["counts"] | {"arrivals": 5}), "arrivals 5,"),
        (lambda run: truncate(run / "sites.npy"), "cut short"),
        (lambda run: np.save(run / "sites.npy", np.load(run / "sites.npy")[:100]), "ends before site 100"),
    ],
)
def test_other_faults_are_not_confirmed(run, damage, cause):
    damage(run)
    outcome = replay(run)
    assert not outcome
    assert cause in outcome.message


def test_another_stream_is_refused(run):
    edit_record(run, stream=2)
    with pytest.raises(StorageError, match="stream 2"):
        replay(run)


def test_run_outlives_its_start_file(tmp_path):
    start, run = tmp_path / "start.csv", tmp_path / "run"
    start.write_text("x,y\n1005,-7\n1000,-3\n")
    grow_into(run, "--particles=3000", f"--start_file={start}", "--hits=3")
    start.unlink()
    assert load(run).model.start.tolist() == [[1005, -7], [1000, -3]]
    assert replay(run)
    for particle in (2, 2999):
        path = replay_particle(run, particle)
        assert [path.x[-1], path.y[-1]] == load(run).sites[particle].tolist()
    (run / "start.npy").unlink()
    assert load(run).model.start.tolist() == [[1005, -7], [1000, -3]]
    (run / "sites.npy").unlink()
    with pytest.raises(StorageError, match=r"start\.npy is missing"):
        replay(run)


def test_particle_is_written_as_a_table_and_a_picture(run, tmp_path):
    status, said = command(replay_command, run, "--particle=2500", f"--out={tmp_path / 'paths'}")
    assert status == 0, said
    rows = list(csv.DictReader((tmp_path / "paths" / "particle-2500.csv").read_text().splitlines()))
    assert (rows[0]["move"], rows[-1]["move"]) == ("launch", "end")
    assert [int(rows[-1]["x"]), int(rows[-1]["y"])] == load(run).sites[2500].tolist()
    with Image.open(tmp_path / "paths" / "particle-2500.png") as picture:
        assert picture.width > 2 * picture.height > 1000


@pytest.mark.parametrize(("particle", "cause"), [(15, "belongs to the start"), (3000, "past the end")])
def test_particle_that_no_walker_froze_is_refused_with_the_range(grown, particle, cause):
    with pytest.raises(InputError, match=f"{cause}.* use 16 to 2,999"):
        replay_particle(grown, particle)
