"""Runs of both kinds among other people's files, on odd disks, and in a stand-in for a bucket."""

import errno
import os
import shutil

import jax
import numpy as np
import pytest
from etils.epath import backend, gpath

import jaxdla
from jaxdla.files import access, paths
from tests.runs.buckets import stand_in
from tests.runs.folders import checkpoints, flip_bit, grow_into, largest_file, outcome, snapshot

# The flags of a run, and of the same extended.
KINDS = {
    "cluster": (["--seed=7", "--particles=50"], ["--seed=7", "--particles=70"]),
    "ensemble": (["--seed=7", "--particles=70", "--clusters=2"], ["--seed=7", "--particles=70", "--clusters=3"]),
}
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")


class Kind:
    def __init__(self, name, root):
        self.small, self.large = KINDS[name]
        self.begun, self.checkpoint = root / "begun", "state" if name == "cluster" else "finished"
        grow_into(self.begun, *self.small)
        grow_into(root / "undisturbed", *self.large)
        self.expected = outcome(root / "undisturbed")


@pytest.fixture(scope="module", params=KINDS)
def kind(request, tmp_path_factory):
    return Kind(request.param, tmp_path_factory.mktemp(request.param))


@pytest.fixture
def run(kind, tmp_path):
    return shutil.copytree(kind.begun, tmp_path / "bucket" / "run")


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(access, "PAUSES", (0, 0, 0))


@pytest.fixture
def buckets(monkeypatch, tmp_path):
    return stand_in(monkeypatch, tmp_path)


def extend(kind, run, out=None):
    said = grow_into(out or run, *kind.large)
    assert outcome(run) == kind.expected
    assert "Resuming" in said
    return said


def failing_reads(monkeypatch, part, times):
    """The next so many reads of files whose path has that `part` meet an I/O error. Gives those still to come."""
    left, plain = [errno.EIO] * times, backend.os_backend.open

    def failing(path, mode):
        if left and part in os.fspath(path) and "r" in mode:
            raise OSError(left.pop(), os.strerror(errno.EIO))
        return plain(path, mode)

    monkeypatch.setattr(backend.os_backend, "open", failing)
    return left


def test_a_users_files_among_the_checkpoints_are_left_alone(kind, run):
    ours = checkpoints(run, kind.checkpoint)[-1]
    names = ["state-backup.tar", "state-1", "segment-old", "growing-1-process-0", "finished-0-1-mass-5"]
    names += ["mine.orbax-checkpoint-tmp", f"{ours.name}.bak", f"{ours.name}.orbax-checkpoint-tmp.tar"]
    theirs = [run / "checkpoints" / name for name in names]
    theirs += [run / "checkpoints" / f"{ours.name} copy" / "notes", run / "notes.partial"]
    for path in theirs:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    assert "warning" not in extend(kind, run)
    assert [path.read_text() for path in theirs] == ["mine"] * len(theirs)


def test_mending_leaves_an_edited_report_alone(kind, run):
    picture = (run / "cluster.png").read_bytes()
    (run / "growth.csv").write_text("edited")
    (run / "cluster.png").write_bytes(b"")
    flip_bit(run / "sites.npy", -1)
    assert "writing the results again" in grow_into(run, *kind.small)
    assert ((run / "growth.csv").read_text(), (run / "cluster.png").read_bytes()) == ("edited", picture)


def test_a_damaged_checkpoint_is_set_aside_for_good(kind, run):
    damaged = checkpoints(run, kind.checkpoint)[-1]
    flip_bit(largest_file(damaged))
    content = largest_file(damaged).read_bytes()
    assert f"keeping it as damaged-1-{damaged.name}" in extend(kind, run)
    assert largest_file(damaged.with_name(f"damaged-1-{damaged.name}")).read_bytes() == content


@pytest.mark.parametrize("part", ["_CHECKPOINT_METADATA", "run.json"])
def test_a_read_error_that_passes_costs_nothing(kind, run, monkeypatch, part):
    left = failing_reads(monkeypatch, part, 2)
    assert "warning" not in extend(kind, run)
    assert not left


@pytest.mark.parametrize("part", ["_CHECKPOINT_METADATA", "run.json", "sites.npy"])
def test_a_read_error_that_lasts_is_not_taken_for_damage(kind, run, monkeypatch, part):
    before, left = snapshot(run / "checkpoints"), failing_reads(monkeypatch, part, 1000)
    said = grow_into(run, *(kind.small if part == "sites.npy" else kind.large), status=1)
    assert ("cannot read" in said, "Input/output error" in said, "damaged" in said) == (True, True, False), said
    assert before.items() <= snapshot(run / "checkpoints").items()
    left.clear()
    assert "warning" not in extend(kind, run)


@posix
def test_a_file_system_without_locks_or_names_of_owners(kind, run, monkeypatch):
    def no_flock(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr("fcntl.flock", no_flock)
    for lookup in ("pwd.getpwuid", "grp.getgrgid"):
        monkeypatch.setattr(lookup, lambda number: {}[number])
    assert "has no locks" in extend(kind, run, out=run.as_uri())
    assert "Nothing to do" in grow_into(run, *kind.large)


@posix
def test_a_local_folder_that_epath_would_take_for_a_bucket(kind, run, buckets, monkeypatch):
    """The top folder of the temporary one stands in for /gs."""
    top = run.parts[1]
    monkeypatch.setattr(gpath, "_URI_SCHEMES", {top})
    monkeypatch.setattr(paths, "_BUCKET_SCHEMES", (top,))
    assert "://" in str(gpath.PosixGPath(run))
    assert "warning" not in extend(kind, run)
    monkeypatch.chdir(run)
    (run / "sites.npy").unlink()
    grow_into(".", *kind.large)
    assert outcome(run) == kind.expected
    assert jaxdla.load(run).sites.shape[-2] == 70


@pytest.mark.skipif(not os.path.exists("/proc/self/maps"), reason="needs Linux's list of mapped files")
def test_no_file_is_replaced_while_it_is_mapped_which_windows_refuses(kind, run, monkeypatch):
    replace, replaced = os.replace, []

    def as_on_windows(source, target):
        with open("/proc/self/maps") as maps:
            assert os.fspath(target) not in maps.read()
        replaced.append(os.path.basename(target))
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    (run / "cluster.png").unlink()
    grow_into(run, *kind.small)
    shutil.rmtree(run / "checkpoints")
    extend(kind, run)
    assert replaced.count("sites.npy") == 2


def test_a_run_lives_in_a_bucket(kind, buckets, tmp_path):
    folder, address = tmp_path / "bucket" / "new", "gs://bucket/new"
    assert f"{address}/cluster.png" in grow_into(address, *kind.small)
    assert "warning" not in extend(kind, folder, address)
    assert "Nothing to do" in grow_into(address, *kind.large)
    assert not (folder / ".lock").exists()
    np.testing.assert_array_equal(jaxdla.load(address).sites, np.load(folder / "sites.npy"), strict=True)
    assert jaxdla.replay(f"{address}/run.json")


def test_a_killed_save_in_a_bucket_is_unfinished_and_not_damaged(kind, run, buckets):
    saved = checkpoints(run, kind.checkpoint)[-1]
    later = {"state": f"state-{60:020}", "finished": f"finished-{2:010}-{9:010}-mass-70"}[kind.checkpoint]
    killed = shutil.copytree(saved, saved.with_name(later), ignore=shutil.ignore_patterns("commit_success.txt"))
    theirs = shutil.copytree(killed, saved.with_name("state-backup"))
    assert "warning" not in extend(kind, run, "gs://bucket/run")
    assert (killed.exists(), theirs.exists()) == (False, True)


def test_http_errors_that_pass_cost_nothing(kind, run, buckets):
    address = "gs://bucket/run"
    requests = [f"ls {address}", f"rb {address}/run.json", f"r {address}/checkpoints", f"w {address}/checkpoints"]
    requests += [f"w {address}/.run.json", f"wb {address}/.sites.npy", f"wb {address}/.cluster.png"]
    buckets.faults = {request: [429, 503] for request in requests}
    assert "warning" not in extend(kind, run, address)
    assert not any(buckets.faults.values()), buckets.faults


@pytest.mark.parametrize(("request_", "code"), [("ls gs://bucket/run", 503), ("wb gs://bucket/run/.sites.npy", 401)])
def test_http_errors_that_last_end_plainly_and_lose_nothing(kind, run, buckets, request_, code):
    buckets.faults = {request_: [code] * 100}
    said = grow_into("gs://bucket/run", *kind.large, status=1)
    assert said.splitlines()[-1].startswith("error: cannot")
    assert f"Service says no, {code}" in said
    assert outcome(run)["sites.npy"] == outcome(kind.begun)["sites.npy"]
    buckets.faults = {}
    assert "warning" not in extend(kind, run, "gs://bucket/run")


@pytest.mark.parametrize("out", ["s3://bucket/run", "https://example.invalid/run", "file://elsewhere/run"])
def test_an_address_where_nothing_can_be_saved_is_refused(out, buckets):
    assert "gs://BUCKET/PATH" in grow_into(out, "--particles=5", status=2)


def test_a_pod_without_a_coordinator_is_told_so_before_anything_is_written(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(jax, "process_count", lambda: 4)
    assert "--coordinator=auto" in grow_into(tmp_path / "run", *kind.small, status=2)
    assert not (tmp_path / "run").exists()
