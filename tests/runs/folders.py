"""Growing into folders, and damaging them, for the tests of the run folder."""

import contextlib
import hashlib
import io
import json

import pytest

from jaxdla.experiments import grow
from jaxdla.terminal import command_line


def command(module, *arguments):
    """Runs a command in this process. Returns its status and all that it said."""
    said = io.StringIO()
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said), pytest.raises(SystemExit) as exit:
        command_line.run(module.main, module.define_flags, module.USAGE, list(map(str, arguments)))
    return exit.value.code, said.getvalue()


def grow_into(folder, *flags, status=0):
    code, said = command(grow, f"--out={folder}", *flags)
    assert code == status, said
    return said


def refusal_in(empty_folder, flags):
    """The one line with which a request is refused, before anything is written."""
    said = grow_into(empty_folder / "run", "--seed=1", *flags.split(), status=2)
    assert said.count("\n") == 1
    assert not list(empty_folder.iterdir())
    return said


def record(folder):
    return json.loads((folder / "run.json").read_text())


def edit_record(folder, **fields):
    (folder / "run.json").write_text(json.dumps(record(folder) | fields))


def outcome(folder):
    """All that must not depend on how a run got to its end."""
    files = [path for path in folder.iterdir() if path.suffix in (".npy", ".csv", ".png")]
    digests = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
    return digests | {name: record(folder)[name] for name in ("counts", "sha256", "finished")}


def snapshot(folder):
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in folder.rglob("*")}


def checkpoints(folder, kind="state"):
    return sorted(path for path in folder.glob(f"checkpoints/{kind}-*") if not path.suffix)


def largest_file(checkpoint):
    return max((path for path in checkpoint.rglob("*") if path.is_file()), key=lambda path: path.stat().st_size)


def flip_bit(path, place=None):
    content = bytearray(path.read_bytes())
    content[len(content) // 2 if place is None else place] ^= 1
    path.write_bytes(content)


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
