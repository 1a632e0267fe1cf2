"""One Orbax checkpoint of NumPy arrays, checked when it is read. Orbax itself restores a flipped bit in silence."""

import contextlib
import hashlib
import json
import logging
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from etils import epath

from jaxdla.errors import InputError, StorageError
from jaxdla.files.access import is_folder, list_folder, may_pass, patiently, read_error, read_from
from jaxdla.files.paths import absolute, is_local
from jaxdla.files.writing import digest, write_error, writing
from jaxdla.storage.damage import DamageError

UNFINISHED = ".orbax-checkpoint-tmp"  # On a disk a save has this ending until it is complete.
COMMIT_FILE = "commit_success.txt"  # In a bucket it has its name from the start, and this file once it is complete.

Arrays = dict[str, np.ndarray]


class DamagedCheckpointError(DamageError):
    pass


def check_path(folder: epath.Path) -> None:
    """Refuses at once a place where the first save would fail."""
    if not is_local(folder) and not re.match(r"gs://[^?#]+$", str(folder)):
        raise InputError(f"Orbax cannot save in {folder}; choose a disk, or gs://BUCKET/PATH with no ? or #, as --out.")
    if re.search(r"\\|[\ud800-\udfff]|\.__lock(/|$)", absolute(folder).as_posix()):
        raise InputError(
            f"Orbax cannot save in {absolute(folder)}: the path has a backslash, bytes that are not UTF-8, or a name "
            "that ends in .__lock; choose another --out."
        )


def save(path: epath.Path, arrays: Mapping[str, np.ndarray], header: Mapping[str, Any]) -> None:
    """Writes a checkpoint, whole or not at all, in the place of any of that name. JSON must carry the `header`."""
    # Orbax refuses arrays of size zero, and a tree without any array.
    filled = {key: array for key, array in arrays.items() if array.size}
    empty = {key: [array.dtype.str, array.shape] for key, array in arrays.items() if not array.size}
    text = json.dumps({**header, "filled": list(filled), "empty": empty})
    metadata = {"header": text, "sha256": _checksum(path.name, text, filled)}
    trees = {key: {"values": array} for key, array in (filled or {"nothing": np.zeros(1)}).items()}

    def write() -> None:
        remove(path)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with orbax() as ocp:
                ocp.save_checkpointables(absolute(path), trees, custom_metadata=metadata)
        except Exception as error:
            with contextlib.suppress(StorageError):
                remove(path.with_name(path.name + UNFINISHED))
            raise write_error(path, error) from error

    patiently(write)


def load(path: epath.Path) -> tuple[Arrays, dict[str, Any]]:
    """The arrays and the header, exactly as they were saved.

    Orbax raises the same bare exceptions for damage and for a failed read. So a checkpoint counts as damaged only if it
    fails again after all its files have been read without Orbax.
    """
    with contextlib.suppress(DamagedCheckpointError):
        return _load(path)
    _read_through(path)
    return _load(path)


def _load(path: epath.Path) -> tuple[Arrays, dict[str, Any]]:
    def read() -> tuple[Arrays, dict[str, Any], bool]:
        metadata = ocp.checkpointables_metadata(absolute(path)).custom_metadata
        header = json.loads(metadata["header"])
        # One at a time: when one of several fails, the others print tracebacks as they are abandoned.
        arrays = {key: ocp.load(absolute(path), checkpointable_name=key)["values"] for key in header["filled"]}
        return arrays, header, metadata["sha256"] == _checksum(path.name, metadata["header"], arrays)

    with orbax() as ocp:
        try:
            arrays, header, intact = patiently(read)
        except Exception as error:
            if may_pass(error) or isinstance(error, MemoryError):
                raise read_error(path, error) from error
            raise DamagedCheckpointError(path, "Orbax cannot restore it") from error
    if not intact:
        raise DamagedCheckpointError(path, "its checksum is wrong")
    return arrays | {key: np.empty(shape, dtype) for key, (dtype, shape) in header["empty"].items()}, header


def _read_through(path: epath.Path) -> None:
    if is_folder(path):
        for name in list_folder(path):
            _read_through(path / name)
    else:
        read_from(path, lambda file: file.read())


def remove(path: epath.Path) -> None:
    """It is first marked as unfinished, so that a kill leaves nothing that looks like a damaged checkpoint."""
    with writing(path):
        if not is_local(path):
            if list_folder(path):
                patiently(lambda: (path / COMMIT_FILE).unlink(missing_ok=True))
                patiently(lambda: path.rmtree(missing_ok=True))
        elif os.path.islink(path):
            os.unlink(path)
        elif path.name.endswith(UNFINISHED):
            path.rmtree(missing_ok=True)
        elif path.is_dir():
            remove(doomed := path.with_name(path.name + UNFINISHED))
            path.rename(doomed).rmtree()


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
