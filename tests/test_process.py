"""How a command's process ends: on Ctrl-C wherever it lands, and with streams that cannot be written."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from jaxdla import process

SCRIPT = """
import atexit, gc, pathlib, signal, sys, time
from jaxdla.terminal import command_line, signals

def ctrl_c(*_):
    signal.raise_signal(signal.SIGINT)

def work():
{}

signals.UNWINDING_SECONDS = {}
command_line.execute(work)
"""


@pytest.fixture
def command(tmp_path):
    """Runs a body of code as the `jaxdla` script, under a shell that applies the redirections."""

    def run(body, redirections="", name="jaxdla", before="", stdout=subprocess.PIPE, unwinding=99):
        (tmp_path / name).write_text(SCRIPT.format(textwrap.indent(body, "    "), unwinding))
        (tmp_path / "interrupting.py").write_text("import __main__\n__main__.ctrl_c()")
        line = ["sh", "-c", f'{before} exec "$0" {name} {redirections}', sys.executable]
        environment = os.environ | {"PYTHONPATH": str(Path(process.__file__).parents[1])}
        return subprocess.run(
            line, cwd=tmp_path, env=environment, stdout=stdout, stderr=subprocess.PIPE, text=True, timeout=50
        )

    return run


INTERRUPTIONS = {
    "in the collector's hook": "gc.callbacks.append(ctrl_c); gc.collect(); time.sleep(99)",
    "there, while growing": "with signals.StopSignals(): gc.callbacks.append(ctrl_c); gc.collect(); time.sleep(99)",
    "in an import": "try: import interrupting\nexcept BaseException: __import__('os').abort()",
    "turned into another error": "try: ctrl_c()\nexcept BaseException: raise TypeError",
    "swallowed": "try: ctrl_c()\nexcept BaseException: time.sleep(99)",
    "twice": "try: ctrl_c()\nfinally: ctrl_c(); time.sleep(99)",
    "while exiting": "atexit.register(ctrl_c)",
}


@pytest.mark.parametrize("name", INTERRUPTIONS)
def test_ctrl_c_ends_with_130_and_one_line(command, name):
    result = command(INTERRUPTIONS[name], unwinding=0.1 if name == "swallowed" else 99)
    assert (result.returncode, result.stderr) == (130, "error: interrupted.\n")


def test_ctrl_c_lets_a_command_clean_up(command):
    result = command("try: ctrl_c()\nfinally: print('cleaned')")
    assert (result.returncode, result.stdout) == (130, "cleaned\n")


def test_deferred_work_is_saved_wherever_ctrl_c_lands(command):
    work = "gc.callbacks.append(ctrl_c); gc.collect(); gc.callbacks.clear(); import interrupting; print('saved')"
    result = command(f"with signals.StopSignals() as stop, stop.deferred(): {work}")
    assert (result.returncode, result.stdout) == (130, "saved\n")


def test_a_background_job_still_ignores_ctrl_c(command):
    assert command("ctrl_c()", before="trap '' INT;").returncode == 0


def test_anybody_elses_process_is_left_alone(command):
    result = command("assert signal.getsignal(signal.SIGINT) is signal.default_int_handler", name="mine.py")
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize(
    ("arguments", "original", "ours"),
    [
        ("-m a b", "python -u -m jaxdla.experiments.grow a b", True),
        ("-m", "python -Imjaxdla", True),
        ("/bin/jaxdla grow", "python /bin/jaxdla grow", True),
        ("-m jaxdla", "python -m pytest jaxdla", False),
        ("-m", "python -m jaxdla_study", False),
        ("changed", "python mine.py jaxdla", False),
        ("/bin/jaxdla grow", "python -c spawn --multiprocessing-fork", False),
        ("-c", "", False),
    ],
)
def test_a_command_is_told_by_how_python_was_started(arguments, original, ours):
    assert process._started_as_command(arguments.split(), original.split()) == ours


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("length", [1, 100_000], ids=["buffered", "written at once"])
@pytest.mark.parametrize(
    ("redirections", "status", "message"),
    [
        (
            ">/dev/full",
            1,
            "error: cannot write to standard output (No space left on device); send it somewhere else.\n",
        ),
        (">/dev/full 2>&1", 1, ""),
        (">/dev/null 2>/dev/full", 0, ""),
        (">&- 2>&-", 0, ""),
        ("", 1, ""),
    ],
    ids=["full output", "both full", "full messages", "closed", "closed pipe"],
)
def test_the_work_is_done_though_a_stream_cannot_be_written(command, tmp_path, redirections, status, message, length):
    reader, writer = os.pipe()
    os.close(reader)
    body = f"print('a' * {length}); print('note', file=sys.stderr); pathlib.Path('done').touch()"
    with open(writer) as pipe:
        result = command(body, redirections, stdout=pipe)
    assert (result.returncode, result.stderr.removeprefix("note\n")) == (status, message)
    assert (tmp_path / "done").exists()
