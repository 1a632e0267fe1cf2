"""Read the shipped tables, and refuse any that differ from their checksums."""

import functools
import hashlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxdla.errors import StorageError
from jaxdla.tables import layout

CHECKSUM_FILE = "SHA256SUMS"
# Bare little-endian words in the order of `Tables`: no header or compressor can change their bytes.
TABLE_FILES = {"squares.bin": "<u8", "curves.bin": "<i8"}
_REMEDY = "reinstall jaxdla, or rebuild the tables with `python -m jaxdla.tables --write`"


class Tables(NamedTuple):
    """The samplers' integers, laid out as `jaxdla.tables.layout` says."""

    squares: np.ndarray  # uint64 (SQUARE_ENTRIES,)
    curves: np.ndarray  # int64 (CURVES * CURVE_ROWS, TERMS)


@functools.cache
def load_tables() -> Tables:
    """The shipped tables, verified and read-only."""
    return read_tables(tables_folder())


@functools.cache
def tables_digest() -> str:
    """One SHA-256 for all the shipped tables: that of their checksum file."""
    return hashlib.sha256(checksum_lines(load_tables()).encode()).hexdigest()


def tables_folder() -> Path:
    """Inside the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parent
    checkout = package.parents[1]
    in_checkout = (checkout / "pyproject.toml").exists() and not (package / "data").exists()
    return checkout / "tables" if in_checkout else package / "data"


def read_tables(folder: Path) -> Tables:
    """The tables in a folder; a StorageError names a file that is missing or damaged."""
    words = _read(folder / CHECKSUM_FILE).decode(errors="replace").split()
    if words[1::2] != list(TABLE_FILES):
        raise StorageError(f"The checksum file {folder / CHECKSUM_FILE} is damaged; {_REMEDY}.")
    arrays = []
    for (name, stored_type), checksum in zip(TABLE_FILES.items(), words[::2], strict=False):
        content = _read(folder / name)
        if hashlib.sha256(content).hexdigest() != checksum:
            raise StorageError(f"The table {folder / name} does not match its checksum in {CHECKSUM_FILE}; {_REMEDY}.")
        arrays.append(np.frombuffer(content, stored_type).astype(np.dtype(stored_type).type, copy=False))
    return Tables(arrays[0], arrays[1].reshape(-1, layout.TERMS))


def file_contents(tables: Tables) -> dict[str, bytes]:
    """Each table file's bytes, by name."""
    files = zip(TABLE_FILES.items(), tables, strict=True)
    return {name: table.astype(stored_type).tobytes() for (name, stored_type), table in files}


def checksum_lines(tables: Tables) -> str:
    """The checksum file's text, which `sha256sum -c` reads too."""
    return "".join(f"{hashlib.sha256(data).hexdigest()}  {name}\n" for name, data in file_contents(tables).items())


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise StorageError(f"The table file {path} cannot be read ({error.strerror}); {_REMEDY}.") from error
