"""Rebuild the tables from the theory, and store them or compare them with stored ones."""

from pathlib import Path

from jaxdla.errors import StorageError
from jaxdla.tables.curves import build_curves
from jaxdla.tables.load import CHECKSUM_FILE, Tables, checksum_lines, file_contents, read_tables
from jaxdla.tables.squares import build_squares


def build_tables() -> Tables:
    """The same integers on every platform: no floating-point hardware takes part."""
    return Tables(build_squares(), build_curves())


def write_tables(tables: Tables, folder: Path) -> None:
    """Store the tables with their checksums. Each file appears whole or not at all."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in {**file_contents(tables), CHECKSUM_FILE: checksum_lines(tables).encode()}.items():
            partial = folder / f"{name}.partial"
            partial.write_bytes(content)
            partial.replace(folder / name)
    except OSError as error:
        raise StorageError(f"The tables cannot be written to {folder} ({error.strerror}).") from error


def verify_tables(tables: Tables, folder: Path) -> None:
    """Raise a StorageError that names a stored table which differs from these."""
    stored = file_contents(read_tables(folder))
    for name, content in file_contents(tables).items():
        if content != stored[name]:
            raise StorageError(
                f"The table {folder / name} differs from the rebuilt one; if that is meant, store it with --write."
            )
