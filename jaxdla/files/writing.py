"""Writing files that appear whole or not at all, on a disk or in a bucket."""

import contextlib
import errno
import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np
from etils import epath
from numpy.typing import DTypeLike

from jaxdla.errors import StorageError
from jaxdla.files.access import cause_of, has_code, reporting
from jaxdla.files.paths import absolute, is_local
from jaxdla.machine import format_bytes

PARTIAL_SUFFIX = ".partial"

_FREE_SPACE = "free some space and run the same command again"
_GET_ACCESS = "make the folder writable, or copy it to a place that is"
if os.name == "nt":
    _GET_ACCESS = f"close any program that has the file open, {_GET_ACCESS}"
_REMEDIES = {
    errno.ENOSPC: _FREE_SPACE,
    errno.EDQUOT: _FREE_SPACE,
    errno.EFBIG: "raise the limit on file size and run the same command again",
    errno.EROFS: _GET_ACCESS,
    errno.EACCES: _GET_ACCESS,
    errno.EPERM: _GET_ACCESS,
}


def write_error(path: epath.Path, error: Exception) -> StorageError:
    """One sentence for a failed write."""
    for code, remedy in _REMEDIES.items():
        if has_code(error, code):
            return StorageError(f"cannot write {path} ({os.strerror(code)}); what was saved is kept, so {remedy}.")
    return StorageError(f"cannot write {path} ({cause_of(error)}); what was saved is kept.")


def writing(path: epath.Path) -> contextlib.AbstractContextManager[None]:
    """Turns the errors of a disk or bucket into a `StorageError` that names `path`."""
    return reporting(path, write_error)


def partial_of(path: epath.Path) -> epath.Path:
    """The hidden name that a file has until it is complete."""
    return path.with_name(f".{path.name}{PARTIAL_SUFFIX}")


@contextlib.contextmanager
def whole_file(path: epath.Path, mode: str = "wb") -> Iterator[IO[Any]]:
    """A file that takes the place of `path` once it is complete and on the disk. Text is UTF-8."""
    partial = partial_of(path)
    try:
        with writing(path):
            with partial.open(mode) as file:
                yield file
                if is_local(path):
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(path)
    except BaseException:
        with contextlib.suppress(StorageError), writing(partial):
            partial.unlink()
        raise


@contextlib.contextmanager
def array_file(path: epath.Path, dtype: DTypeLike, shape: tuple[int, ...]) -> Iterator["ArrayWriter"]:
    """A `whole_file` in the .npy format, to be filled block by block."""
    with whole_file(path) as file:
        described = np.lib.format.dtype_to_descr(np.dtype(dtype))
        np.lib.format.write_array_header_1_0(file, {"descr": described, "fortran_order": False, "shape": shape})
        writer = ArrayWriter(file, dtype)
        yield writer
        assert writer.size == np.prod(shape), f"{writer.size} values for the shape {shape}"


class ArrayWriter:
    """Appends values to a file, and hashes them on the way."""

    def __init__(self, file: IO[bytes], dtype: DTypeLike) -> None:
        self._file, self._dtype = file, dtype
        self.size = 0
        self.sha256 = hashlib.sha256()

    def append(self, block: np.ndarray) -> None:
        values = np.ascontiguousarray(block, self._dtype).reshape(-1)
        self._file.write(values.data.cast("B"))
        self.sha256.update(values.data)
        self.size += len(values)


def digest(blocks: Iterable[np.ndarray]) -> str:
    """The SHA-256 of the values, row by row and little-endian."""
    sha256 = hashlib.sha256()
    for block in blocks:
        sha256.update(np.ascontiguousarray(block, block.dtype.newbyteorder("<")).data)
    return sha256.hexdigest()


def require_disk(folder: epath.Path, n_bytes: int) -> None:
    """Refuses to go on unless `n_bytes` more fit where `folder` is or will be. A bucket has room."""
    if not is_local(folder):
        return
    with writing(folder):
        whole = absolute(folder)
        free = shutil.disk_usage(next(place for place in (whole, *whole.parents) if place.exists())).free
    if n_bytes > free:
        raise StorageError(
            f"the run needs about {format_bytes(n_bytes)} more of disk space for {folder}, but only "
            f"{format_bytes(free)} is free; free some space, ask for less, or use another disk."
        )
