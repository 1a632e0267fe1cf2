"""The one guard against writing over an input, or over a run's own files."""

import os
from collections.abc import Iterable, Iterator

from etils import epath

from jaxdla.errors import InputError
from jaxdla.files.access import list_folder
from jaxdla.files.paths import absolute, as_path, is_local
from jaxdla.files.writing import partial_of

RUN_RECORD, RUN_CHECKPOINTS = "run.json", "checkpoints"
# Those of one cluster's folder and of an ensemble's. A test holds them to the names in `storage`.
RUN_FILES = frozenset(
    {RUN_RECORD, ".lock", "growth.csv", "cluster.png"}
    | {f"{name}.npy" for name in ("sites", "walkers", "hit_counts", "clusters", "start", "source", "walls")}
)


def check_outputs(outputs: Iterable[epath.PathLike], inputs: Iterable[epath.PathLike | None] = ()) -> None:
    """Refuses outputs that would replace an input or a file of any run, however their paths are spelled or linked.

    Call it with every output before the first is written. It writes nothing, and the outputs' folders need not exist.

    Args:
        outputs: the files that are about to be written.
        inputs: the files and the runs' folders that were read. None stands for a cluster that came from neither.

    Raises:
        InputError: naming the first output that must not be written.
    """
    read = {_identity(file) for each in inputs if each is not None for file in _files_of(as_path(each))}
    for output in map(as_path, outputs):
        # The output's own name is replaced, but if that is a link the user meant the file behind it too.
        for place in {absolute(output.parent) / output.name, absolute(output)}:
            if (run := _owning_run(place)) is not None:
                raise InputError(
                    f"{output} is one of the run's own results or checkpoints in {run}; choose another --out."
                )
        if not read.isdisjoint(map(_identity, (output, partial_of(output)))):
            raise InputError(f"{output} is a file that is being read, and would be lost; choose another --out.")


def _files_of(source: epath.Path) -> Iterator[epath.Path]:
    """A run's files may be links to another disk, where nothing else shows whose they are."""
    yield source
    if is_local(source) and os.path.isdir(source):
        yield from (source / name for name in RUN_FILES if os.path.exists(source / name))


def _identity(path: epath.Path) -> tuple[int, int] | str:
    """The same for all the names of one file: through `..`, links, or another case where case does not count."""
    place = absolute(path)
    if is_local(place) and os.path.exists(place):
        status = os.stat(place)
        if status.st_ino:  # Some network drives number no files.
            return status.st_dev, status.st_ino
    return os.path.normcase(place)


def _owning_run(place: epath.Path) -> epath.Path | None:
    """The folder of the run that has, or will have, a file at `place`."""
    folders = [parent.parent for parent in place.parents if _is_named(parent, RUN_CHECKPOINTS)]
    if any(_is_named(place, name) for name in (*RUN_FILES, RUN_CHECKPOINTS)):
        folders.append(place.parent)
    return next((folder for folder in folders if RUN_RECORD in list_folder(folder)), None)


def _is_named(place: epath.Path, name: str) -> bool:
    return place.name.lower() == name and _identity(place) == _identity(place.with_name(name))
