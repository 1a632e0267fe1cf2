"""The files that a finished run leaves, written in bounded memory."""

import contextlib
from collections.abc import Collection, Iterable, Mapping

import numpy as np
from etils import epath

from jaxdla.analysis.csv_files import write_table
from jaxdla.analysis.growth import Table
from jaxdla.files.access import read_from
from jaxdla.files.writing import ArrayWriter, array_file, whole_file
from jaxdla.model.settings import Model
from jaxdla.storage.load import COPIES, DIGESTS, GROWTH, PICTURE
from jaxdla.storage.record import Record
from jaxdla.storage.views import png_of

REPORTS = (GROWTH, PICTURE)


def write_arrays(folder: epath.Path, lengths: Mapping[str, int], blocks: Iterable[Mapping[str, np.ndarray]]) -> Record:
    """Fills the files that have `lengths` from blocks of their rows, and gives their digests for the record."""
    files: dict[str, ArrayWriter] = {}
    with contextlib.ExitStack() as stack:
        for name, rows in (each for block in blocks for each in block.items() if each[0] in lengths):
            if name not in files:
                dtype, shape = rows.dtype.newbyteorder("<"), (lengths[name], *rows.shape[1:])
                files[name] = stack.enter_context(array_file(folder / name, dtype, shape))
            files[name].append(rows)
    return {DIGESTS[name]: file.sha256.hexdigest() for name, file in files.items()}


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
