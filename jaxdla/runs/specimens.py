"""What `analyze` and `draw` are given: a run, a result in memory, or anybody's file."""

import os
from typing import Any

from jaxdla.analysis.specimen import Specimen, as_deposit, as_specimen, is_grown
from jaxdla.errors import InputError
from jaxdla.files.access import list_folder
from jaxdla.files.paths import as_path
from jaxdla.model.geometry import find_geometry
from jaxdla.readers import FileCluster, read_cluster
from jaxdla.storage.load import SITES, load
from jaxdla.storage.record import RECORD


def open_source(source: Any, *, space: Any = None, width: Any = None, **reading: Any) -> Any:
    """A run or a result, which has a `model` and may be an ensemble; or else a `Specimen`.

    A run is named by its folder, its run.json or its sites.npy. Any other file is read, wherever it lies, with the
    keywords of `read_cluster` in `reading`.
    """
    if isinstance(source, str | os.PathLike) and _names_a_run(source):
        source = load(source)
    if is_grown(source):
        if space is not None and find_geometry(space) is not source.model.geometry:
            raise InputError(f"this cluster grew in the space {source.model.space}; leave out the space.")
        if width not in (None, source.model.width):
            raise InputError(f"this cluster did not grow with a width of {width}; leave out the width.")
        return source
    if not isinstance(source, Specimen | FileCluster):
        source = read_cluster(source, **reading)
    specimen = as_specimen(source, space=space)
    return specimen if width is None else as_deposit(specimen, width)


def open_specimen(source: Any, *, cluster: int | None = None, **reading: Any) -> Specimen:
    """The one cluster that `source` is, or an ensemble's member `cluster`, by default the first."""
    return as_specimen(open_source(source, **reading), cluster=cluster)


def _names_a_run(name: str | os.PathLike) -> bool:
    path = as_path(name)
    if list_folder(path):
        return True
    if not path.exists():
        raise InputError(
            f"there is no run at {path}, and no file; give a cluster's file, or the folder that was --out."
        )
    return path.is_dir() or path.name == RECORD or (path.name == SITES and (path.parent / RECORD).exists())
