"""What every command does alike, however it is started."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import jaxdla
from jaxdla.__main__ import main
from jaxdla.terminal.commands import COMMANDS

MODULES = ["jaxdla", "jaxdla.tables", *(f"jaxdla.experiments.{name}" for name in COMMANDS)]

ANSWER_AT_ONCE = """
import runpy, sys
for arguments, status in ((["--help"], 0), (["--version"], 0), (["--mistyped"], 2), (["--flagfile=absent"], 2)):
    sys.argv[1:] = arguments
    try:
        runpy.run_module(module, run_name="__main__")
    except SystemExit as stop:
        assert stop.code == status, arguments
print("loaded:", *(name for name in ("jax", "jaxlib", "matplotlib", "orbax", "scipy") if name in sys.modules))
"""
INTERRUPT_AN_IMPORT = """
import signal, sys
def interrupt(event, arguments):
    if event == "import" and arguments[0] == "lazy_loader":
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(interrupt)
"""


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=False, **options)


def jaxdla_command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    return stop.value.code, *capsys.readouterr()


def test_every_command_is_a_subcommand():
    modules = (Path(jaxdla.__file__).parent / "experiments").glob("*.py")
    assert {path.stem for path in modules if '"__main__"' in path.read_text(encoding="utf-8")} == set(COMMANDS)


@pytest.mark.parametrize("module", MODULES)
def test_help_version_and_slips_are_answered_without_jax(module):
    result = python("-c", f"module = {module!r}{ANSWER_AT_ONCE}")
    assert result.stdout.splitlines()[-2:] == [f"jaxdla {jaxdla.__version__}", "loaded:"], result.stderr
    assert [line[:6] for line in result.stderr.splitlines()] == ["error:"] * 2


@pytest.mark.parametrize("arguments", [[], ["help"], ["--help"], ["-h"]])
def test_help_lists_the_subcommands(capsys, arguments):
    status, output, _ = jaxdla_command(capsys, *arguments)
    assert status == 0
    assert all(f"\n  {name} " in output for name in COMMANDS)


@pytest.mark.parametrize("line", ["self_check --help", "self-check -h", "help self_check"])
def test_a_subcommand_has_its_own_help(capsys, line):
    from jaxdla.experiments.self_check import USAGE

    assert jaxdla_command(capsys, *line.split())[1].startswith(USAGE.strip())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("gorw", "unknown command 'gorw'; did you mean grow?"),
        ("zzz", "use one of grow, replay"),
        ("--particles=5 grow", "a command comes before --particles=5"),
        ("grow --partcles=5", "did you mean --particles?"),
    ],
)
def test_a_slip_gets_advice(capsys, line, message):
    status, output, messages = jaxdla_command(capsys, *line.split())
    assert (status, output) == (2, "")
    assert message in messages


@pytest.mark.parametrize("module", MODULES)
def test_ctrl_c_in_the_first_import_ends_with_130(module, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(INTERRUPT_AN_IMPORT)
    path = os.pathsep.join([str(tmp_path), str(Path(jaxdla.__file__).parents[1])])
    result = python("-m", module, "--help", env=os.environ | {"PYTHONPATH": path})
    assert (result.returncode, result.stderr) == (130, "error: interrupted.\n")


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [0, 0.1, 0.25, 0.4, 0.6, 0.8, 1.1, 1.5, 2])
@pytest.mark.parametrize("command", ["grow --particles=1e8 --seed=1", "self_check"])
@pytest.mark.sampled("-0.1", "-0.6", "-1.5")
def test_ctrl_c_at_any_moment_ends_with_130(command, seconds, tmp_path):
    name, *flags = command.split()
    arguments = [sys.executable, "-X", "importtime", "-m", f"jaxdla.experiments.{name}", *flags]
    log = tmp_path / "log"
    with log.open("w") as file, subprocess.Popen(arguments, cwd=tmp_path, stderr=file) as running:
        try:
            while " lazy_loader\n" not in log.read_text() and running.poll() is None:  # Python has yet to start.
                time.sleep(0.01)
            time.sleep(seconds)
            running.send_signal(signal.SIGINT)
            running.wait(120)
        finally:
            running.kill()
    messages = log.read_text()
    assert running.returncode == 130, messages[-2000:]
    assert "Traceback" not in messages


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
@pytest.mark.parametrize("limit", ["-v 4000000", pytest.param("-d 4000000", marks=pytest.mark.slow)])
def test_a_billion_particles_are_refused_under_ulimit(limit, tmp_path):
    script = f'ulimit {limit}; exec "$0" -m jaxdla grow --particles=1e9 --seed=1'
    result = subprocess.run(
        ["sh", "-c", script, sys.executable], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert result.returncode == 2, result.stderr
    assert "of memory, but only" in result.stderr
    assert list(tmp_path.iterdir()) == []
