"""The errors of disks and buckets: waiting for those that pass, and one sentence for those that last."""

import contextlib
import errno
import os
import re
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from etils import epath

from jaxdla.errors import StorageError
from jaxdla.files.paths import is_local

T = TypeVar("T")

PAUSES = (0.2, 1.0, 4.0, 15.0)  # Seconds between the tries.
_PASSING_CODES = (errno.EIO, errno.EAGAIN, errno.EBUSY, errno.ESTALE, errno.ETIMEDOUT, errno.EMFILE, errno.ENFILE)
_PASSING_HTTP = ("408", "429", "500", "502", "503", "504")
_PASSING_STATUS = re.compile("(UNAVAILABLE|DEADLINE_EXCEEDED|ABORTED):")  # TensorStore's, for Orbax's arrays.
_BUCKET_LIBRARIES = ("gcsfs", "fsspec", "google", "aiohttp", "requests", "botocore")  # Their errors are not OSErrors.


def patiently(action: Callable[..., T], *arguments: Any) -> T:
    """`action(*arguments)`, tried again for a while if it meets an error that may pass."""
    for pause in PAUSES:
        try:
            return action(*arguments)
        except Exception as error:
            if not may_pass(error):
                raise
        time.sleep(pause)
    return action(*arguments)


def may_pass(error: BaseException | None) -> bool:
    """Whether this error, or one that led to it, says that the storage is out of reach for now."""
    return error is not None and (
        isinstance(error, ConnectionError | TimeoutError)
        or any(has_code(error, code) for code in _PASSING_CODES)
        or str(getattr(error, "code", None)) in _PASSING_HTTP
        or bool(_PASSING_STATUS.match(str(error)))
        or may_pass(error.__cause__)
    )


def has_code(error: BaseException, code: int) -> bool:
    """Orbax reports the system's error only as part of a long text."""
    return getattr(error, "errno", None) == code or (
        not isinstance(error, OSError | StorageError) and os.strerror(code) in str(error)
    )


def cause_of(error: BaseException) -> str:
    return getattr(error, "strerror", None) or str(error).partition("\n")[0] or type(error).__name__


@contextlib.contextmanager
def reporting(path: epath.Path, report: Callable[[epath.Path, Exception], StorageError]) -> Iterator[None]:
    """Turns the errors of the disk or bucket that holds `path` into the `report` of them."""
    try:
        yield
    except Exception as error:
        remote = isinstance(error, ImportError) or type(error).__module__.partition(".")[0] in _BUCKET_LIBRARIES
        if isinstance(error, OSError) or (remote and not is_local(path)):
            raise report(path, error) from error
        raise


def read_error(path: epath.Path, error: Exception) -> StorageError:
    return StorageError(
        f"cannot read {path} ({cause_of(error)}); it is left as it is, so run the same command again once it can be "
        "read, or move it away if it never can."
    )


def read_from(path: epath.Path, read: Callable[[Any], T]) -> T | None:
    """What `read` makes of the open file, or None if there is none. A file that cannot be read is not a missing one."""

    def once() -> T:
        with path.open("rb") as file:
            return read(file)

    with reporting(path, read_error), contextlib.suppress(FileNotFoundError, NotADirectoryError):
        return patiently(once)
    return None


def list_folder(folder: epath.Path) -> list[str]:
    """The names in a folder as of now, and none if there is no folder. `exists` would take any error for a no."""
    with reporting(folder, read_error), contextlib.suppress(FileNotFoundError, NotADirectoryError):
        if filesystem := getattr(getattr(folder, "_backend", None), "fs", None):
            filesystem(folder).invalidate_cache()  # fsspec's listings would hide what others have saved since.
        return patiently(lambda: sorted(path.name for path in folder.iterdir() if path != folder))
    return []


def is_folder(path: epath.Path) -> bool:
    with reporting(path, read_error):
        return patiently(path.is_dir)
