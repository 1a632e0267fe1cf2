"""What the stored runs of one cluster and of an ensemble have in common."""

import dataclasses
import functools

import numpy as np
from etils import epath

from jaxdla.errors import StorageError
from jaxdla.model.settings import Model, make_model
from jaxdla.model.shapes import start_shape
from jaxdla.runs.folder import START, kept_start
from jaxdla.runs.recipe import FILE, POINT, Recipe
from jaxdla.runs.record import Record

SITES = "sites.npy"
REPAIR = "run the command that grew it again to restore it"


@dataclasses.dataclass(frozen=True, eq=False)
class StoredRun:
    folder: epath.Path
    info: Record = dataclasses.field(repr=False)  # run.json

    @property
    def key(self) -> np.ndarray:
        """The raw key that `grow` or `grow_ensemble` takes to make this run."""
        return np.array(self.info["key"], np.uint32)

    @functools.cached_property
    def model(self) -> Model:
        return stored_recipe(self.folder, self.info).model


@dataclasses.dataclass(frozen=True)
class Replay:
    """What growing a run again showed. It is true if the run is confirmed."""

    confirmed: bool
    message: str
    sha256: str | None = None  # Of the regrown sites, unless a difference cut the replay short.
    first_difference: int | None = None  # The first row of sites.npy that is not the regrown site.
    cluster: int | None = None  # In an ensemble, the cluster that differs.

    def __bool__(self) -> bool:
        return self.confirmed


def stored_recipe(folder: epath.Path, record: Record) -> Recipe:
    """The key and model of a run. Only a start that came from a file needs more than the record."""
    settings = record["settings"]
    if settings["start"] == FILE:
        copies = (kept_start(folder / name, settings) for name in (START, SITES))
        start = next((copy for copy in copies if copy is not None), None)
        if start is None:
            raise StorageError(f"the run began from a file, and its copy {folder / START} is missing or damaged.")
    else:
        start = None if settings["start"] == POINT else start_shape(settings["start"], settings["start_size"])
    model = make_model(settings["rule"], start, settings["sticking"], settings["hits"])
    return Recipe(settings["seed"], model, settings["start"], settings["start_size"], settings["cluster"])
