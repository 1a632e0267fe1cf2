"""Taking a folder for a run: whose it is, the lock, and the start that is kept in it."""

import contextlib
import os
from collections.abc import Iterator

import filelock
import numpy as np
from etils import epath

from jaxdla.errors import InputError, StorageError
from jaxdla.files.writing import PARTIAL_SUFFIX, digest, is_local, write_array, writing
from jaxdla.runs.checkpoints import CheckpointStore, DamagedCheckpointError, check_path
from jaxdla.runs.recipe import FILE, Recipe
from jaxdla.runs.record import RECORD, DamagedRecordError, Record, check_record, check_same_run, read_record

LOCK = ".lock"
START = "start.npy"
SITE_DTYPE = "<i4"
# What a start that was killed early, a file system or a file manager leaves in a folder that is otherwise empty.
_LITTER = {LOCK, f".{RECORD}{PARTIAL_SUFFIX}", "lost+found", ".DS_Store", "Thumbs.db", "desktop.ini"}


def stored_run(folder: epath.Path, asked: Record) -> tuple[Record | None, str | None]:
    """The record of the run in `folder`, or None if it is free; and a warning if run.json had to be recovered.

    Refuses a folder that holds anything else, or a run with other settings than `asked`. Writes nothing.
    """
    check_path(folder)
    with writing(folder):
        blocker = next((path for path in (folder, *folder.parents) if is_local(path) and os.path.lexists(path)), None)
        if blocker is not None and not blocker.is_dir():
            raise InputError(f"{blocker} is not a folder; choose another --out.")
        others = sorted({path.name for path in folder.iterdir()} - _LITTER) if folder.exists() else []
    if not others:
        return None, None
    warning = None
    try:
        record = read_record(folder / RECORD)
    except DamagedRecordError as damage:
        spare = _spare_record(folder)
        if spare is None:
            cause = damage if RECORD in others else f"{folder} holds other files, such as {others[0]!r}, and no run"
            raise InputError(f"{cause}; choose a new or empty folder for --out.") from None
        record, warning = spare, f"{damage}; using the copy in a checkpoint."
    check_same_run(record, asked, folder)
    return record, warning


def _spare_record(folder: epath.Path) -> Record | None:
    """The copy of run.json that the last checkpoint to have one keeps in its notes, under "record"."""
    store = CheckpointStore(folder, owner=None)
    for name in reversed(store.names()):
        with contextlib.suppress(DamagedCheckpointError):
            notes = store.load(name)[1]
            if "record" in notes:
                return check_record(notes["record"], store.directory / name) | {"finished": False}
    return None


@contextlib.contextmanager
def locked(folder: epath.Path) -> Iterator[None]:
    """Makes the folder and keeps other processes out, by a lock that dies with this one. A bucket has no lock."""
    with contextlib.ExitStack() as stack:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            if is_local(folder):
                open(folder / LOCK, "a").close()  # Fails plainly where the folder is read-only.
                try:
                    stack.enter_context(filelock.FileLock(folder / LOCK, timeout=0))
                except filelock.Timeout:
                    raise StorageError(
                        f"another process is running in {folder}; wait for it, stop it, or choose another --out."
                    ) from None
        yield


def keep_start(folder: epath.Path, recipe: Recipe) -> None:
    """Stores a start that came from a file, so that the run no longer depends on that file."""
    if recipe.start == FILE and kept_start(folder / START, recipe.settings) is None:
        write_array(folder / START, recipe.model.start, SITE_DTYPE)


def kept_start(path: epath.Path, settings: Record) -> np.ndarray | None:
    """The start, if the .npy file at `path` begins with it."""
    try:
        with path.open("rb") as file:
            np.lib.format.read_magic(file)
            np.lib.format.read_array_header_1_0(file)
            start = np.frombuffer(file.read(8 * settings["start_mass"]), SITE_DTYPE).reshape(-1, 2)
    except Exception:  # A damaged header raises whatever Python's parser does.
        return None
    return start if digest([start]) == settings["start_sha256"] else None
