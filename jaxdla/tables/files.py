"""The table files: bare little-endian words, whose bytes no header or compressor can change, and their checksums."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxdla.errors import StorageError

CHECKSUM_FILE = "SHA256SUMS"
_REMEDY = "reinstall jaxdla, or rebuild the tables with `python -m jaxdla.tables --write`"

Arrays = Iterable[np.ndarray]


class TableFiles(NamedTuple):
    """One lattice's files, each holding one array."""

    folder: Path
    types: dict[str, str]  # of each file's words, by its name

    def read(self) -> list[np.ndarray]:
        """The arrays, flat and read-only; a StorageError names a file that is missing or damaged."""
        words = _read(self.folder / CHECKSUM_FILE).decode(errors="replace").split()
        if words[1::2] != list(self.types):
            raise StorageError(f"The checksum file {self.folder / CHECKSUM_FILE} is damaged; {_REMEDY}.")
        arrays = []
        for (name, stored_type), checksum in zip(self.types.items(), words[::2], strict=False):
            content = _read(path := self.folder / name)
            if hashlib.sha256(content).hexdigest() != checksum:
                raise StorageError(f"The table {path} does not match its checksum in {CHECKSUM_FILE}; {_REMEDY}.")
            arrays.append(np.frombuffer(content, stored_type).astype(np.dtype(stored_type).type, copy=False))
        return arrays

    def write(self, arrays: Arrays) -> None:
        """Store the arrays with their checksums. Each file appears whole or not at all."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            for name, content in {**self._contents(arrays), CHECKSUM_FILE: self.checksums(arrays).encode()}.items():
                partial = self.folder / f"{name}.partial"
                partial.write_bytes(content)
                partial.replace(self.folder / name)
        except OSError as error:
            raise StorageError(f"The tables cannot be written to {self.folder} ({error.strerror}).") from error

    def verify(self, rebuilt: Arrays) -> None:
        """Raise a StorageError that names a stored table which differs from the rebuilt one."""
        stored = self._contents(self.read())
        for name, content in self._contents(rebuilt).items():
            if content != stored[name]:
                raise StorageError(
                    f"The table {self.folder / name} differs from the rebuilt one; "
                    "if that is meant, store it with --write."
                )

    def checksums(self, arrays: Arrays) -> str:
        """The checksum file's text, which `sha256sum -c` reads too."""
        return "".join(f"{hashlib.sha256(data).hexdigest()}  {name}\n" for name, data in self._contents(arrays).items())

    def digest(self, arrays: Arrays) -> str:
        """One SHA-256 for all the arrays: that of their checksum file."""
        return hashlib.sha256(self.checksums(arrays).encode()).hexdigest()

    def _contents(self, arrays: Arrays) -> dict[str, bytes]:
        files = zip(self.types.items(), arrays, strict=True)
        return {name: array.astype(stored_type).tobytes() for (name, stored_type), array in files}


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise StorageError(f"The table file {path} cannot be read ({error.strerror}); {_REMEDY}.") from error
