"""Real processes and signals: three fake devices, and jobs of two processes over the loopback interface."""

import contextlib
import os
import signal
import socket
import subprocess
import sys

import pytest

from jaxdla.experiments import replay
from jaxdla.growing.hosts import share_of
from tests.runs.folders import checkpoints, command, grow_into, outcome, record
from tests.runs.test_interruptions import PATIENCE_SECONDS, wait_for

SMALL = ("--seed=7", "--particles=400", "--clusters=7")
LONG = ("--seed=7", "--particles=1e6", "--clusters=6")
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@contextlib.contextmanager
def running(module, *flags, devices=1):
    # A proxy would take even loopback traffic elsewhere.
    environment = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    environment |= {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(devices)}
    arguments = [sys.executable, "-m", f"jaxdla.experiments.{module}", *flags]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(arguments, env=environment, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def ending(process):
    said = "".join(process.communicate(timeout=PATIENCE_SECONDS))
    return process.returncode, said


@contextlib.contextmanager
def job(folder, *flags, second=(), devices=(1, 1)):
    if not socket.gethostbyname(socket.gethostname()).startswith("127."):
        pytest.skip("JAX's CPU collectives listen on the host's own name, which is not a loopback address here")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        shared = (f"--out={folder}", *flags, f"--coordinator=127.0.0.1:{probe.getsockname()[1]}", "--processes=2")
    with (
        running("grow", *shared, "--process_id=0", devices=devices[0]) as first,
        running("grow", *shared, "--process_id=1", *second, devices=devices[1]) as other,
    ):
        yield first, other


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    def get(flags):
        folder = tmp_path_factory.getbasetemp() / f"undisturbed{''.join(flags)}"
        grow_into(folder, *flags)
        return outcome(folder)

    return get


def test_shares_are_even_and_cover_each_cluster_once():
    missing = [range(2, 5), range(9, 10), range(20, 27)]
    shares = [[i for part in share_of(missing, [2, 2, 2], k) for i in part] for k in range(3)]
    assert shares == [[2, 3, 4], [9, 20, 21, 22], [23, 24, 25, 26]]


@pytest.mark.slow
@posix
def test_a_batch_on_three_devices_survives_a_kill_and_goes_on_with_one(tmp_path, undisturbed):
    flags = (*SMALL, "--particles=2e4")
    with running(
        "grow", f"--out={tmp_path}", *flags, "--engine=lockstep", "--checkpoint_every=0", devices=3
    ) as process:
        wait_for(lambda: checkpoints(tmp_path, "growing"), process)
    assert record(tmp_path)["devices"] == 3
    assert "Going on with" in grow_into(tmp_path, *flags)
    assert outcome(tmp_path) == undisturbed(flags)


@pytest.mark.slow
@posix
def test_a_job_survives_a_kill_and_a_pre_emption(tmp_path, undisturbed):
    with job(tmp_path, *LONG, "--checkpoint_every=0") as (first, other):
        wait_for(lambda: any(path.name.endswith("process-1") for path in checkpoints(tmp_path, "growing")), first)
        assert "another process" in grow_into(tmp_path, *LONG, status=1)
        other.kill()
        status, said = ending(first)
    assert (status, "stopped answering" in said, "Traceback" in said) == (1, True, False), said

    finished = checkpoints(tmp_path, "finished")
    with job(tmp_path, *LONG, "--checkpoint_every=0") as (first, other):
        wait_for(lambda: checkpoints(tmp_path, "finished") != finished, first)
        other.send_signal(signal.SIGTERM)
        endings = [ending(first), ending(other)]
    assert [status for status, _ in endings] == [143, 143], endings
    assert any("Going on with" in said for _, said in endings)

    grow_into(tmp_path, *LONG)
    assert outcome(tmp_path) == undisturbed(LONG)


@pytest.mark.slow
@posix
def test_hosts_of_one_and_of_three_devices_extend_a_run_and_only_the_first_reports(tmp_path, undisturbed):
    grow_into(tmp_path, *SMALL, "--clusters=2")
    with job(tmp_path, *SMALL, "--engine=lockstep", devices=(1, 3)) as processes:
        endings = list(map(ending, processes))
    assert [(status, "Finished" in said) for status, said in endings] == [(0, True), (0, False)], endings
    assert (record(tmp_path)["processes"], record(tmp_path)["devices"]) == (2, 4)
    assert outcome(tmp_path) == undisturbed(SMALL)


@pytest.mark.slow
@posix
@pytest.mark.parametrize(("flag", "cause"), [("--seed=8", "different settings"), ("--out={}/other", "shared disk")])
def test_processes_that_disagree_all_stop(flag, cause, tmp_path):
    with job(tmp_path / "run", *SMALL, second=[flag.format(tmp_path)]) as processes:
        endings = list(map(ending, processes))
    assert [(status, cause in said) for status, said in endings] == [(2, True)] * 2, endings


@pytest.mark.slow
def test_a_port_that_is_taken_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        where = f"--coordinator=127.0.0.1:{taken.getsockname()[1]}"
        with running("grow", f"--out={tmp_path}", *SMALL, where, "--processes=1", "--process_id=0") as process:
            status, said = ending(process)
    assert (status, "a free port" in said) == (2, True), said


@pytest.mark.slow
def test_one_cluster_grows_and_replays_on_the_device_that_is_named(tmp_path):
    with running("grow", f"--out={tmp_path}", "--particles=400", "--device=cpu:1", devices=2) as process:
        status, said = ending(process)
    assert status == 0, said
    assert command(replay, tmp_path, "--device=cpu:0")[0] == 0
    assert command(replay, tmp_path, "--device=cpu:99", "--particle=5")[0] == 2
