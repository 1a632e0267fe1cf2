"""Named Orbax checkpoints that are checked when they are read. Orbax itself restores a flipped bit in silence."""

import contextlib
import hashlib
import json
import logging
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from etils import epath

from jaxdla.errors import InputError, StorageError
from jaxdla.files.writing import absolute, digest, write_error, writing
from jaxdla.runs.detached import outside_job

CHECKPOINTS = "checkpoints"
_UNFINISHED_MARK = ".orbax-checkpoint-tmp"

Arrays = dict[str, np.ndarray]


class DamagedCheckpointError(StorageError):
    def __init__(self, path: epath.Path, cause: str) -> None:
        super().__init__(f"the checkpoint {path} is damaged ({cause})")
        self.name, self._arguments = path.name, (path, cause)

    def __reduce__(self) -> tuple:
        return type(self), self._arguments


class CheckpointStore:
    """The checkpoints of one run folder. Each holds NumPy arrays, and notes that JSON can carry.

    `owner` stands for the run's key and model, so that a checkpoint copied in from another run counts as damaged;
    None accepts any. A process saves and loads by itself, without waiting for the others of a distributed job.
    """

    def __init__(self, folder: epath.Path, owner: str | None) -> None:
        self.directory = folder / CHECKPOINTS
        self._owner = owner

    def names(self, prefix: str = "") -> list[str]:
        """The complete checkpoints whose names begin with `prefix`, in alphabetical order."""
        return sorted(name for name in self._entries() if name.startswith(prefix) and _UNFINISHED_MARK not in name)

    def save(self, name: str, arrays: Mapping[str, np.ndarray], notes: Mapping[str, Any]) -> None:
        """Writes a checkpoint, whole or not at all, in the place of any of that name."""
        outside_job(self._save, name, arrays, notes)

    def load(self, name: str) -> tuple[Arrays, dict[str, Any]]:
        """The arrays and notes, exactly as they were saved."""
        return outside_job(self._load, name)

    def _save(self, name: str, arrays: Mapping[str, np.ndarray], notes: Mapping[str, Any]) -> None:
        path = self.directory / name
        # Orbax refuses arrays of size zero, and a tree without any array.
        filled = {key: array for key, array in arrays.items() if array.size}
        empty = {key: [array.dtype.str, array.shape] for key, array in arrays.items() if not array.size}
        header = json.dumps({"owner": self._owner, "filled": list(filled), "empty": empty, "notes": notes})
        metadata = {"header": header, "sha256": _checksum(name, header, filled)}
        self.remove(name)
        try:
            self.directory.mkdir(parents=True, exist_ok=True)
            with orbax() as ocp:
                trees = {key: {"values": array} for key, array in (filled or {"nothing": np.zeros(1)}).items()}
                ocp.save_checkpointables(absolute(path), trees, custom_metadata=metadata)
        except Exception as error:
            with contextlib.suppress(StorageError):
                self.remove(name + _UNFINISHED_MARK)
            raise write_error(path, error) from error

    def _load(self, name: str) -> tuple[Arrays, dict[str, Any]]:
        path = self.directory / name
        with orbax() as ocp:
            try:
                metadata = ocp.checkpointables_metadata(absolute(path)).custom_metadata
                header = json.loads(metadata["header"])
                # One at a time: when one of several fails, the others print tracebacks as they are abandoned.
                arrays = {key: ocp.load(absolute(path), checkpointable_name=key)["values"] for key in header["filled"]}
                intact = metadata["sha256"] == _checksum(name, metadata["header"], arrays)
            except Exception as error:  # Orbax raises anything down to a bare Exception.
                raise DamagedCheckpointError(path, "it cannot be read") from error
        if not intact:
            raise DamagedCheckpointError(path, "its checksum is wrong")
        if self._owner not in (None, header["owner"]):
            raise DamagedCheckpointError(path, "it belongs to another run")
        empty = {key: np.empty(shape, dtype) for key, (dtype, shape) in header["empty"].items()}
        return arrays | empty, header["notes"]

    def remove(self, name: str) -> None:
        path = self.directory / name
        with writing(path):
            if path.is_dir():
                # Renamed first, so that a kill leaves nothing that looks like a damaged checkpoint.
                doomed = path.with_name(name.removesuffix(_UNFINISHED_MARK) + _UNFINISHED_MARK)
                if doomed != path:
                    doomed.rmtree(missing_ok=True)
                    path.rename(doomed)
                doomed.rmtree()
            elif path.exists():
                path.unlink()

    def remove_unfinished(self) -> None:
        """Clears away what killed saves left. No process may be saving."""
        for name in self._entries():
            if _UNFINISHED_MARK in name:
                self.remove(name)

    def _entries(self) -> list[str]:
        with writing(self.directory):
            return [path.name for path in self.directory.iterdir()] if self.directory.is_dir() else []


def check_path(folder: epath.Path) -> None:
    """Refuses at once a place where the first save would fail."""
    if re.search(r"\\|[\ud800-\udfff]|\.__lock(/|$)", absolute(folder).as_posix()):
        raise InputError(
            f"Orbax cannot save in {absolute(folder)}: the path has a backslash, bytes that are not UTF-8, or a name "
            "that ends in .__lock; choose another --out."
        )


@contextlib.contextmanager
def orbax() -> Iterator[Any]:
    """Orbax, imported on first use, and silent."""
    from orbax.checkpoint import v1 as ocp

    context = ocp.Context()
    context.array.saving.use_compression = False  # It costs far more time than it saves space.
    context.array.saving.use_ocdbt = False  # That format silently loses the data under a path with "[" in it.
    logger, silence = logging.getLogger("absl"), logging.Filter("nothing")
    logger.addFilter(silence)
    try:
        with context:
            yield ocp
    finally:
        logger.removeFilter(silence)


def _checksum(name: str, header: str, arrays: Mapping[str, np.ndarray]) -> str:
    described = [(key, array.dtype.name, array.shape, digest([array])) for key, array in sorted(arrays.items())]
    return hashlib.sha256(json.dumps([name, header, described]).encode()).hexdigest()
