"""Real processes, signals and disks. The tests wait for events, so a busy machine only makes them longer."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

from tests.runs.folders import checkpoints, grow_into, outcome, record

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")]

FINAL = "--particles=5e6"  # More than a segment.
SMALL, LARGER = "--particles=2e4", "--particles=3e5"
PATIENCE_SECONDS = 600


def grow_command(folder, *flags):
    return [sys.executable, "-m", "jaxdla.experiments.grow", f"--out={folder}", "--seed=1", *flags]


@contextlib.contextmanager
def growing(folder, *flags):
    with subprocess.Popen(grow_command(folder, *flags), stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(event, process):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not event():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.002)


def fails_plainly(command, cause):
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    assert done.returncode == 1, done.stderr
    assert cause in done.stderr.splitlines()[-1]
    assert all(line.startswith(("Resuming", "error:")) or " left" in line for line in done.stderr.splitlines())


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    root = tmp_path_factory.mktemp("undisturbed")

    def get(size):
        if not (root / size).exists():
            grow_into(root / size, size)
        return root / size

    return get


@pytest.fixture
def small(undisturbed, tmp_path):
    return shutil.copytree(undisturbed(SMALL), tmp_path / "run")


def test_kills_in_the_middle_of_saves_change_nothing(tmp_path, undisturbed):
    def caught_saving():
        """Freezes the process, and lets it go again unless it is in the middle of a later save."""
        if checkpoints(tmp_path)[-1:] == saved or not any(tmp_path.glob("checkpoints/*-tmp")):
            return False
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)
        if any(path.stem > checkpoints(tmp_path)[-1].name for path in tmp_path.glob("checkpoints/*-tmp")):
            return True
        process.send_signal(signal.SIGCONT)
        return False

    for flags in ([], ["--population=64"]):
        saved = checkpoints(tmp_path)[-1:]
        with growing(tmp_path, FINAL, "--checkpoint_every=0", *flags) as process:
            wait_for(caught_saving, process)
        assert not (tmp_path / "sites.npy").exists()
    said = grow_into(tmp_path, FINAL)
    assert "Resuming at" in said
    assert "warning" not in said
    assert not any(tmp_path.glob("checkpoints/*-tmp"))
    assert outcome(tmp_path) == outcome(undisturbed(FINAL))


@pytest.mark.parametrize("name", ["sites.npy", "cluster.png"])
def test_kill_in_the_middle_of_a_result_leaves_the_old_one_whole(small, undisturbed, name):
    def has_begun():
        with contextlib.suppress(BlockingIOError):
            return pipe.read(100)

    before, partial = outcome(small), small / f".{name}.partial"
    os.mkfifo(partial)  # The process blocks once it has filled this pipe.
    with open(os.open(partial, os.O_RDONLY | os.O_NONBLOCK), "rb", 0) as pipe, growing(small, LARGER) as process:
        wait_for(has_begun, process)
    partial.unlink()
    partial.write_bytes(b"half a file")
    assert outcome(small)[name] == before[name]
    assert not record(small)["finished"]
    assert "Resuming at 300,000" in grow_into(small, LARGER)
    assert outcome(small) == outcome(undisturbed(LARGER))
    assert not partial.exists()


@pytest.mark.parametrize(
    ("stop", "model"), [(signal.SIGTERM, ["--rule=8"]), (signal.SIGINT, ["--hits=10000", "--rule=2"])]
)
def test_signal_saves_and_says_how_to_go_on(tmp_path, stop, model):
    run, endless = tmp_path / "run", "--lattice_size=30000"
    with growing(run, endless, *model) as process:
        assert process.stderr.readline().startswith("Growing")
        assert " left" in process.stderr.readline()  # The first line of progress.
        assert "another process" in grow_into(run, endless, *model, status=1)
        process.send_signal(stop)
        said = process.communicate(timeout=PATIENCE_SECONDS)[1]
    mass = record(run)["checkpoint"]["mass"]
    assert process.returncode == 128 + stop
    assert f"Saved a checkpoint at {mass:,} particles.\nStopped by {stop.name}. Run the same command again" in said
    passed = mass if stop == signal.SIGINT else mass - 1  # That model has discarded walkers since its last site.
    assert "too small" in grow_into(run, f"--particles={passed}", *model, status=2)
    assert f"Resuming at {mass:,}" in grow_into(run, f"--particles={mass + 10}", *model)
    grow_into(tmp_path / "undisturbed", f"--particles={mass + 10}", *model)
    assert outcome(run) == outcome(tmp_path / "undisturbed")


def assert_goes_on(folder, undisturbed):
    said = grow_into(folder, LARGER)
    assert "Resuming at" in said
    assert "warning" not in said
    assert outcome(folder) == outcome(undisturbed(LARGER))


def test_file_size_limit_keeps_the_last_checkpoint(small, undisturbed):
    saved = checkpoints(small)
    fails_plainly(["sh", "-c", 'ulimit -f 1000 && exec "$@"', "sh", *grow_command(small, LARGER)], "File too large")
    assert checkpoints(small) == saved
    assert_goes_on(small, undisturbed)


def test_full_disk_is_foreseen_or_keeps_the_last_checkpoint(small, undisturbed, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount = 'mount -t tmpfs -o size=4m none "$0"'
    if not shutil.which("unshare") or subprocess.run([*private, mount, disk], capture_output=True).returncode:
        pytest.skip("cannot mount a small file system")
    script = mount + ' && kept=$1 && shift && mv "$kept" "$0/run" && "$@"; status=$?; mv "$0/run" "$kept"; exit $status'
    for size, cause in (("--particles=1e6", "of disk space"), ("--lattice_size=8000", "No space left")):
        command = grow_command(disk / "run", size, "--checkpoint_every=1e6")  # Or a slow machine would save on the way.
        fails_plainly([*private, script, disk, small, *command], cause)
    assert_goes_on(small, undisturbed)


def test_read_only_folder_is_refused_unless_there_is_nothing_to_do(small, undisturbed):
    # Root writes anywhere until it gives up this capability.
    ordinary = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
    if ordinary and (not shutil.which("setpriv") or subprocess.run([*ordinary, "true"]).returncode):
        pytest.skip("cannot give up root's right to write")
    subprocess.run(["chmod", "-R", "a-w", small], check=True)
    try:
        fails_plainly([*ordinary, *grow_command(small, LARGER)], "Permission denied")
        assert b"Nothing to do" in subprocess.check_output([*ordinary, *grow_command(small, SMALL)])
    finally:
        subprocess.run(["chmod", "-R", "u+w", small], check=True)
    assert_goes_on(small, undisturbed)
