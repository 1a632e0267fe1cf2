"""Taking a folder for a run: whose it is, and the lock."""

import contextlib
import errno
import os
from collections.abc import Iterator

import filelock
from etils import epath

from jaxdla.errors import InputError, StorageError
from jaxdla.files.access import list_folder
from jaxdla.files.paths import is_local
from jaxdla.files.writing import PARTIAL_SUFFIX, writing
from jaxdla.storage.checkpoints import FINISHED, FINISHED_AT_HEIGHT, GROWING, STATE, CheckpointStore
from jaxdla.storage.damage import DamageError
from jaxdla.storage.orbax_files import check_path
from jaxdla.storage.record import RECORD, Record, check_record, read_record
from jaxdla.terminal.progress import say

LOCK = ".lock"
# What a start that was killed early, a file system or a file manager leaves in a folder that is otherwise empty.
_LITTER = {LOCK, f".{RECORD}{PARTIAL_SUFFIX}", "lost+found", ".DS_Store", "Thumbs.db", "desktop.ini"}
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


def find_record(folder: epath.Path) -> tuple[Record | None, str | None]:
    """The record of the run in `folder`, or None if it is free; and a warning if run.json had to be recovered.

    Refuses a folder that holds anything else. Writes nothing.
    """
    check_path(folder)
    blocker = next((path for path in (folder, *folder.parents) if is_local(folder) and os.path.lexists(path)), None)
    if blocker is not None and not blocker.is_dir():
        raise InputError(f"{blocker} is not a folder; choose another --out.")
    others = sorted(set(list_folder(folder)) - _LITTER)
    if not others:
        return None, None
    try:
        return read_record(folder / RECORD), None
    except DamageError as damage:
        if (spare := _spare_record(folder)) is not None:
            return spare, f"{damage.fault}; using the copy in a checkpoint."
        cause = damage.fault if RECORD in others else f"{folder} holds other files, such as {others[0]!r}, and no run"
        raise InputError(f"{cause}; choose a new or empty folder for --out.") from None


def _spare_record(folder: epath.Path) -> Record | None:
    """The copy of run.json in the notes of the last good checkpoint."""
    with CheckpointStore(folder, owner=None) as store:
        for name in reversed(store.find(STATE, FINISHED, FINISHED_AT_HEIGHT, GROWING)):
            with contextlib.suppress(DamageError):
                return check_record(store.load(name)[1]["record"], store.directory / name) | {"finished": False}
    return None


@contextlib.contextmanager
def locked(folder: epath.Path) -> Iterator[None]:
    """Makes the folder and keeps other processes out, by a lock that dies with this one. A bucket has no lock."""
    with contextlib.ExitStack() as stack:
        if is_local(folder):
            with writing(folder):
                folder.mkdir(parents=True, exist_ok=True)
                open(folder / LOCK, "a").close()  # Fails plainly where the folder is read-only.
                try:
                    # A lock that is only a file would outlive a kill, and keep the resumed run out.
                    stack.enter_context(filelock.FileLock(folder / LOCK, timeout=0, fallback_to_soft=False))
                except filelock.Timeout:
                    raise StorageError(
                        f"another process is running in {folder}; wait for it, stop it, or choose another --out."
                    ) from None
                except OSError as error:
                    if error.errno not in _NO_LOCKS:
                        raise
                    say(f"warning: the file system of {folder} has no locks; run only one process there at a time.")
        yield
