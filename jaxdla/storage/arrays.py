"""A stored .npy file, read by rows, on a disk or in a bucket."""

import dataclasses
import functools
import hashlib
import io
import math
import os
import tempfile
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np
from etils import epath

from jaxdla.files.access import read_error, read_from, reporting
from jaxdla.files.paths import as_path, is_local
from jaxdla.files.writing import writing
from jaxdla.storage.damage import DamageError
from jaxdla.storage.record import RECORD

_READ_BYTES = 2**24
_HEADER_BYTES = 2**14  # NumPy reads no longer one.

Pause = Callable[[], None]  # Called now and then in a long action, which it may stop by raising.


@dataclasses.dataclass(frozen=True)
class ArrayFile:
    """What a record says of a file. An extension that was killed before it wrote run.json leaves more rows in it."""

    path: epath.Path
    dtype: np.dtype
    row_shape: tuple[int, ...]
    rows: int | None  # None for as many as there are.
    sha256: str | None
    noun: str  # What a row is.

    def __len__(self) -> int:
        return self._header[1] if self.rows is None else self.rows

    def read(self, first: int, count: int) -> np.ndarray:
        """Some rows, unchecked. They are not mapped, since Windows could then not replace the file."""
        offset, size = self._header[0] + first * self._row_bytes, count * self._row_bytes
        content = read_from(self.path, lambda file: (file.seek(offset), file.read(size))[1])
        if content is None or len(content) < size:
            raise DamageError(self.path, "it is cut short")
        return np.frombuffer(content, self.dtype).reshape(count, *self.row_shape)

    def blocks(self, at_once: int | None = None) -> Iterator[np.ndarray]:
        at_once = at_once or math.ceil(_READ_BYTES / self._row_bytes)
        return (self.read(first, min(at_once, len(self) - first)) for first in range(0, len(self), at_once))

    def check(self, pause: Pause = lambda: None) -> None:
        """Raises unless the file has the values that the record says."""
        sha256 = hashlib.sha256()
        for block in self.blocks():
            sha256.update(block.data)
            pause()
        if sha256.hexdigest() != self.sha256:
            raise DamageError(self.path, f"its SHA-256 is not that in {RECORD}")

    def mapped(self) -> np.ndarray:
        """All the rows, unchecked, as a memory map: of a temporary copy, if they are in a bucket."""
        offset, shape = self._header[0], (len(self), *self.row_shape)
        if not len(self):
            return np.empty(shape, self.dtype)
        if is_local(self.path):
            with reporting(self.path, read_error):
                return np.memmap(os.fspath(self.path), self.dtype, "r", offset, shape)
        with writing(as_path(tempfile.gettempdir())), tempfile.TemporaryFile() as copy:
            copy.writelines(block.data for block in self.blocks())
            return np.memmap(copy, self.dtype, "r", shape=shape)

    @property
    def _row_bytes(self) -> int:
        return self.dtype.itemsize * math.prod(self.row_shape)

    @functools.cached_property
    def _header(self) -> tuple[int, int]:
        """Where the values begin, and how many rows there are."""

        def head_and_size(file: IO[bytes]) -> tuple[io.BytesIO, int]:
            return io.BytesIO(file.read(_HEADER_BYTES)), file.seek(0, os.SEEK_END)

        if (found := read_from(self.path, head_and_size)) is None:
            raise DamageError(self.path)
        head, size = found
        try:
            np.lib.format.read_magic(head)
            (rows, *row_shape), fortran_order, dtype = np.lib.format.read_array_header_1_0(head)
        except Exception:  # A damaged header raises whatever Python's parser does.
            raise DamageError(self.path, "its header is wrong") from None
        if (dtype, tuple(row_shape), fortran_order) != (self.dtype, self.row_shape, False):
            raise DamageError(self.path, "it holds another array")
        if rows < (self.rows or 0):
            raise DamageError(self.path, f"it ends before {self.noun} {rows:,}")
        if size < head.tell() + rows * self._row_bytes:
            raise DamageError(self.path, "it is cut short")
        return head.tell(), rows
