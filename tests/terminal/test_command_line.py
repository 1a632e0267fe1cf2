import json
import os
import signal
import subprocess
import sys
import warnings

import pytest
from absl import flags

from jaxdla.errors import StorageError
from jaxdla.terminal.signals import Stopped
from tests.terminal import small_command
from tests.terminal.small_command import call, given, refusal


@pytest.mark.parametrize(
    "line",
    [
        "--particles=5",
        "--particles 5",
        "-particles 5",
        "particles=5",
        "--particles = 5",
        "--Particles=5",
        "--particles=\u201c5\u201d",
        "\u2014particles=5",
        "--particles=9 --particles=5",
    ],
)
def test_ways_to_give_a_value(capsys, line):
    assert given(capsys, *line.split()) == {"particles": 5}


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("--picture", True),
        ("--picture yes", True),
        ("--nopicture=false", True),
        ("--picture false", False),
        ("--picture=OFF", False),
        ("--picture 0", False),
        ("--nopicture", False),
        ("--no-picture", False),
    ],
)
def test_switches(capsys, line, value):
    assert given(capsys, *line.split()) == {"picture": value}


def test_positional_arguments(capsys):
    assert given(capsys, "a", "--picture", "b=1", "--", "--seed") == {
        "picture": True,
        "positional": ["a", "b=1", "--seed"],
    }


@pytest.mark.parametrize(
    ("name", "value", "spellings"),
    [
        ("particles", 10**6, ["1e6", "1_000_000", "1,000,000", "1 000 000", "10^6", "1M", "1000k", "1 million"]),
        ("particles", 2500, ["2,500", "2.5k", "2,5e3", "2500.0", "02500"]),
        ("seed", 2**64 - 1, ["18446744073709551615", "0xFFFFFFFFFFFFFFFF", "0xffffffff_ffffffff"]),
        ("sticking", 0.125, ["0.125", "0,125", ".125", "1.25e-1", "1/8", "12.5%", "12,5 %"]),
        ("sticking", 1.0, ["1", "1.000"]),
    ],
)
def test_numbers(capsys, name, value, spellings):
    for spelling in spellings:
        read = given(capsys, f"--{name}", spelling)[name]
        assert (read, type(read)) == (value, type(value)), spelling


def test_paths(capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert given(capsys, "--out=~/run") == {"out": f"{tmp_path}/run"}
    for text in ("gs://bucket/run", r"$\alpha$ = 1 # \u00e9"):
        assert given(capsys, f"--out={text}") == {"out": text}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--partcles=5", "error: unknown flag --partcles; did you mean --particles?\n"),
        ("--zzz", "unknown flag --zzz; --help lists the flags."),
        ("--particles -5", "--particles=-5: it must be at least 1, not -5."),
        ("--particles=2e9", "at most 1,000,000,000, not 2,000,000,000"),
        ("--particles=1.5", "whole number"),
        ("--particles=10.000", "could mean 10 or 10000"),
        ("--particles=many", "'many' is not a number"),
        ("--particles", "--particles needs a value"),
        ("--out --seed=1", "--out needs a value"),
        ("--seed=", "--seed needs a value"),
        ("--seed=0x10000000000000000", "at most 18,446,744,073,709,551,615"),
        ("--seed=beef", "begins with 0x"),
        ("--sticking=nan", "not a number"),
        ("--sticking=1/0", "finite"),
        ("--sticking=0", "at least 0.001, not 0"),
        ("--rule=5", "unknown rule '5'"),
        ("--picture=maybe", "true or false"),
        ("--engine=fast", "--engine=fast: value should be one of <auto|lockstep>."),
        ("--start_file=absent.csv", "no such file in"),
        ("--flagfile=absent.flags", "no such file in"),
        ("--flagfile=.", "is a directory"),
    ],
)
def test_refusals_are_one_sentence(capsys, line, message):
    assert message in refusal(capsys, *line.split())


@pytest.mark.parametrize("flag", ["--help", "-h", "--helpfull"])
def test_help_has_a_line_for_each_flag_and_no_more(capsys, flag):
    status, output, _ = call(capsys, flag)
    lines = [" ".join(line.split()) for line in output.splitlines()]
    assert (status, len(lines)) == (0, 12)
    assert lines[:4] == ["Usage: small [FLAGS]", "", "--particles final mass", "--seed the key (default: 0)"]
    assert "--[no]picture draw it (default: true)" in lines
    assert "particles" not in flags.FLAGS


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (StorageError("disk full."), 1, "disk full."),
        (MemoryError(), 1, "out of memory"),
        (RuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 8 bytes."), 1, "out of memory"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (Stopped(signal.SIGTERM), 143, "interrupted"),
    ],
)
def test_failures_have_no_traceback(capsys, error, status, message):
    def main(flag_values, positional):
        raise error

    result = call(capsys, main=main)
    assert result[0] == status
    assert result[2].startswith(f"error: {message}")


def test_warnings_are_plain_lines_and_the_status_is_mains(capsys):
    def main(flag_values, positional):
        warnings.warn("look out.", stacklevel=1)
        return 3

    assert call(capsys, main=main) == (3, "", "warning: look out.\n")


def test_a_real_process_on_a_terminal_that_has_only_ascii():
    def run(argument):
        command = [sys.executable, small_command.__file__, argument]
        return subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})

    assert json.loads(run("--particles=1e3").stdout) == {"particles": 1000}
    refused = run("--particles=\xe9")
    assert (refused.returncode, refused.stderr) == (2, "error: --particles=\\xe9: '\\xe9' is not a number.\n")
