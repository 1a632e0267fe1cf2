"""The files that a finished run leaves, written in bounded memory."""

import contextlib
import os
from collections.abc import Collection, Iterable, Mapping

import numpy as np
from etils import epath

from jaxdla.analysis.csv_files import write_table
from jaxdla.analysis.growth import Table
from jaxdla.errors import StorageError
from jaxdla.files.access import read_from
from jaxdla.files.paths import is_local
from jaxdla.files.writing import ArrayWriter, array_file, partial_of, whole_file, writing
from jaxdla.model.settings import Model
from jaxdla.storage.load import COPIES, DIGESTS, GROWTH, PICTURE
from jaxdla.storage.record import Record
from jaxdla.storage.views import png_of

REPORTS = (GROWTH, PICTURE)


class ArrayFiles(contextlib.AbstractContextManager):
    """The files that have `lengths`, filled from blocks of their rows. Leaving the block unfinished removes them."""

    def __init__(self, folder: epath.Path, lengths: Mapping[str, int]) -> None:
        self._folder, self._lengths = folder, lengths
        self._files: dict[str, ArrayWriter] = {}
        self._open = contextlib.ExitStack()
        for name in lengths if is_local(folder) else ():
            if os.path.isfile(left := partial_of(folder / name)):
                with writing(folder / name):  # What a killed start left would count against the free space.
                    left.unlink()

    def __exit__(self, *_: object) -> None:
        self.abandon()

    def append(self, block: Mapping[str, np.ndarray]) -> None:
        with self._open:  # An error passes through the files, which name themselves in it and are removed.
            for name, rows in block.items():
                if name in self._lengths:
                    self._file(name, rows).append(rows)
            still_open = self._open.pop_all()
        self._open = still_open

    def sync(self) -> None:
        """Sends what has been appended to a local disk now, so that `finish` need not wait for all of it."""
        for name in self._files:
            with writing(self._folder / name), open(partial_of(self._folder / name), "ab") as file:
                os.fsync(file.fileno())

    def finish(self) -> Record:
        """Puts the files in their places, and gives their digests for the record."""
        self._open.close()
        return {DIGESTS[name]: file.sha256.hexdigest() for name, file in self._files.items()}

    def abandon(self) -> None:
        with contextlib.suppress(StorageError), self._open:
            raise StorageError("the files are not wanted")

    def _file(self, name: str, rows: np.ndarray) -> ArrayWriter:
        if name not in self._files:
            dtype, shape = rows.dtype.newbyteorder("<"), (self._lengths[name], *rows.shape[1:])
            self._files[name] = self._open.enter_context(array_file(self._folder / name, dtype, shape))
        return self._files[name]


def write_arrays(folder: epath.Path, lengths: Mapping[str, int], blocks: Iterable[Mapping[str, np.ndarray]]) -> Record:
    """Fills `ArrayFiles` from all their blocks, and gives their digests."""
    with ArrayFiles(folder, lengths) as files:
        for block in blocks:
            files.append(block)
        return files.finish()


def write_copy(folder: epath.Path, model: Model, role: str) -> None:
    """Of the start, the source or the walls."""
    sites = getattr(model, role)
    with array_file(folder / COPIES[role], model.geometry.site_dtype, sites.shape) as file:
        file.append(sites)


def write_reports(folder: epath.Path, names: Collection[str], table: Table, sites: np.ndarray, model: Model) -> None:
    if GROWTH in names:
        with whole_file(folder / GROWTH, "w") as file:
            write_table(file, table)
    if PICTURE in names:
        write_picture(folder, png_of(sites, model))


def write_picture(folder: epath.Path, png: bytes) -> None:
    with whole_file(folder / PICTURE) as file:
        file.write(png)


def missing_reports(folder: epath.Path) -> list[str]:
    """The table and the picture are the user's to edit, so they need only be there."""
    return [name for name in REPORTS if not read_from(folder / name, lambda file: file.read(1))]
