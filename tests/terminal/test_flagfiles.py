import json
from pathlib import Path

import pytest

from tests.terminal.small_command import call, given, refusal

CLEAN = "--particles=1000000\n--out=runs/my run\n--nopicture\n"
FLAGS = {"particles": 10**6, "out": "runs/my run", "picture": False}


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def flagfile(content, name="run.flags"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return f"--flagfile={name}"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(capsys, encoding, line_end):
    text = f"{CLEAN}# f\xfcr sp\xe4ter\n".replace("\n", line_end)
    assert given(capsys, flagfile(text.encode(encoding))) == FLAGS


FILES = {
    "spaces for =": "--particles 1000000\n--out\truns/my run\n--picture false",
    "spaces around =": "  --particles = 1 000 000  \n\n\t--out =runs/my run \n--picture= no\n",
    "one line": "--particles 1e6 --out runs/my run --picture false\n",
    "one word a line": "--particles\n1e6\n--out\nruns/my run\n--picture\nfalse\n",
    "continued lines": "--particles=1e6 \\\n  --out=runs/my\\ run\\\n  --nopicture \\\n",
    "continued before a value": "--particles \\\n 1e6 `\n --out 'runs/my run' ^\n --nopicture\n",
    "comments": "  # it's\n// --seed=1\n; x\n--particles=1e6# a\n--out=runs/my run  # b --seed=1\n--nopicture // c\n",
    "quotes": '--particles="1e6"\n--out="runs/my run"  # "b"\n--picture=\'false\'\n',
    "quoted arguments": '"--particles=1e6",\n"--out=runs/my run",\n"--nopicture"\n',
    "no dashes": "particles=1e6\nout = runs/my run\nnopicture\n",
    "no dashes or =": "particles 1e6\nout runs/my run\npicture off\n",
    "colons": "particles: 1e6\nout: runs/my run\npicture: false\n",
    "word processor": "\u2013particles=10\u2076\n\u2014out\xa0\u201cruns/my run\u201d\u200b\n\u2013-no-picture\n",
    "word processor, code page": "\u2013particles\xa01e6\n\u2014out=\u2018runs/my run\u2019\n-nopicture".encode(
        "cp1252"
    ),
    "joined files": "\ufeff--particles=1e6\n\ufeff--out=runs/my run\n--nopicture\n\x1a",
    "Windows path": "--particles=1e6\n--out=runs\\my run\\\n--nopicture\n",
    "pasted command": '$ python -m jaxdla.experiments.grow --particles 1e6 \\\n --out "runs/my run" --nopicture >a',
    "pasted from a page": f"```sh\n.venv/bin/python3 -u -m jaxdla.experiments.grow\n{CLEAN}```\n",
    "pasted subcommand": '$ jaxdla grow --particles 1e6 \\\n --out "runs/my run" --nopicture >a',
    "pasted script's path": f"JAX_PLATFORMS=cpu .venv/bin/jaxdla self-check\n{CLEAN}",
    "pasted from Windows": f'& "C:\\my tools\\jaxdla.exe" grow `\n{CLEAN}',
    "pasted package": f"python -m jaxdla grow\n{CLEAN}",
    "last value wins": f"--particles=5\n{CLEAN}",
}


@pytest.mark.parametrize("name", FILES)
def test_flagfiles_as_people_save_them(capsys, name):
    assert given(capsys, flagfile(FILES[name])) == FLAGS


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("run#1", "run#1"),
        ("#1", "#1"),
        ('"run #1 --seed=2"', "run #1 --seed=2"),
        ("Ada's run", "Ada's run"),
        ("big seed", "big seed"),
        ("a - b", "a - b"),
        ("p=0.5", "p=0.5"),
        ("runs/rule 4 p=0.5", "runs/rule 4 p=0.5"),
        ("r\xe9sultats/\u96ea\u2013a", "r\xe9sultats/\u96ea\u2013a"),
        ("gs://bucket/run", "gs://bucket/run"),
        ("~/run", "/home/ada/run"),
        ('"$HOME"/run', "/home/ada/run"),
        ("${HOME}/run", "/home/ada/run"),
        ("%HOME%\\run", "/home/ada/run"),
        ("'$HOME'", "$HOME"),
    ],
)
def test_values_keep_their_text(capsys, monkeypatch, written, value):
    monkeypatch.setenv("HOME", "/home/ada")
    assert given(capsys, flagfile(f"--out={written}\n")) == {"out": value}


def test_a_list_with_spaces(capsys):
    assert given(capsys, flagfile("--rule=E, N, SW --seed 0x10")) == {"rule": "E,N,SW", "seed": 16}


@pytest.mark.parametrize("line", ["--out=runs/jaxdla paper", "out = runs/jaxdla paper", '"--out=runs/jaxdla paper"'])
def test_a_value_that_looks_like_a_command_is_a_value(capsys, line):
    assert given(capsys, flagfile(line)) == {"out": "runs/jaxdla paper"}


@pytest.mark.parametrize("name", ["quickstart.flags", "experiments/quickstart.flags", "./quickstart.flags"])
def test_a_shipped_flagfile_is_found_in_any_folder_unless_the_user_has_one(capsys, name):
    for argument in (f"--flagfile={name}", flagfile(f"--flagfile={name}", "outer.flags")):
        status, output, messages = call(capsys, argument)
        assert (status, json.loads(output)) == (0, {"particles": 10**6, "seed": 1, "out": "runs/quickstart"})
        assert "comes with jaxdla" in messages
    assert given(capsys, flagfile("--particles=7", name)) == {"particles": 7}


def test_a_shipped_flagfile_brings_the_file_that_it_names(capsys):
    assert Path(json.loads(call(capsys, "--flagfile=gallery/table.flags")[1])["start_file"]).is_file()
    assert "jaxdla comes with gallery/table.flags." in refusal(capsys, "--flagfile=table.flags")


def test_a_file_that_may_be_gone_is_looked_for_but_not_required(capsys):
    argument = flagfile("--old_file=a.csv", "inner/run.flags")
    assert given(capsys, argument) == {"old_file": "a.csv"}
    Path("inner/a.csv").touch()
    assert given(capsys, argument) == {"old_file": "inner/a.csv"}


@pytest.mark.parametrize("command", ["python -m jaxdla.experiments.analyze", "python -m jaxdla analyze", "jaxdla draw"])
def test_a_pasted_command_keeps_its_positional_arguments(capsys, command):
    pasted = flagfile(f"{command} --seed=1 a --picture b")
    assert given(capsys, pasted) == {"seed": 1, "picture": True, "positional": ["a", "b"]}


def test_later_flags_override_earlier_ones(capsys):
    assert given(capsys, "--out=lost", flagfile(CLEAN), "--particles=7") == FLAGS | {"particles": 7}


def test_nested_files_and_starts_are_also_found_beside_the_flagfile(capsys):
    flagfile("--seed=3\n--start-file=start.csv\n--out=run", "study/common/base.flags")
    Path("study/common/start.csv").touch()
    top = flagfile("--flagfile common\\base.flags\n--flagfile=common/base.flags\n--seed=4", "study/top.flags")
    assert given(capsys, top) == {"seed": 4, "start_file": "study/common/start.csv", "out": "run"}

    Path("start.csv").touch()
    status, output, messages = call(capsys, top)
    assert (status, '"start.csv"' in output) == (0, True)
    assert "using the one in the working folder, not study/common/start.csv" in messages


def test_a_screenshot_with_a_narrow_space_in_its_name(capsys):
    name = "Screenshot at 9.41\u202fAM.png"
    Path(name).touch()
    assert given(capsys, flagfile(f"--start_file={name}")) == {"start_file": name}


def test_flagfiles_that_include_each_other(capsys):
    flagfile("\n--flagfile=./a.flags", "b.flags")
    message = refusal(capsys, flagfile("--flagfile=b.flags", "a.flags"))
    assert "b.flags, line 2: the flagfiles include each other without end: a.flags -> b.flags -> a.flags" in message


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (b"--partcles=5", "unknown flag --partcles; did you mean --particles?"),
        (b"partcles=5", "unknown flag --partcles; did you mean --particles?"),
        (b"My first run", "'My first run' is not a flag"),
        (b"--particles=-5", "--particles=-5: it must be at least 1"),
        (b"--particles=1.000", "could mean 1 or 1000"),
        (b"--particles=5 or 6", "not a number"),
        (b"--particles", "--particles needs a value"),
        (b"--out= # later", "--out needs a value"),
        (b"out=a rule=5", "unknown rule"),
        (b'--out="my run', "quotes"),
        (b"--out=r\xe9sultats", "unknown encoding; save the file as UTF-8"),
        (b"--out=$NOT_SET_ANYWHERE/run", "$NOT_SET_ANYWHERE is not set"),
        (b"--out=C:\\runs\\a", "Windows drive"),
        (b"--out=~no_such_user/run", "home folder ~no_such_user is unknown"),
        (b"--start_file=absent.csv", "or beside run.flags"),
        (b"--flagfile=absent.flags", "no such file"),
    ],
)
def test_faults_name_the_file_the_line_and_the_cause(capsys, line, message):
    refused = refusal(capsys, flagfile(b"# title\r\n\r\n" + line + b"\r\n--seed=1\r\n"), "5")
    assert refused.startswith("error: run.flags, line 3: ")
    assert message in refused


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"{\\rtf1 --seed=1}", "rich text"),
        (bytes(range(256)), "not a text file"),
        (b"#" * 1_000_001, "1,000,001 bytes"),
    ],
    ids=["rich text", "binary", "huge"],
)
def test_other_kinds_of_file(capsys, content, message):
    assert message in refusal(capsys, flagfile(content))


def test_an_empty_flagfile_gets_a_warning(capsys):
    assert call(capsys, flagfile("# nothing\n")) == (0, "{}\n", "warning: run.flags holds no flags.\n")
