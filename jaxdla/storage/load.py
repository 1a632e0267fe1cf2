"""Opening a run folder."""

import contextlib
import dataclasses
import functools
import math
import warnings

import numpy as np
from etils import epath

from jaxdla.analysis.growth import Table
from jaxdla.errors import InputError, StorageError
from jaxdla.files.access import is_folder, read_from
from jaxdla.files.paths import as_path
from jaxdla.files.writing import digest
from jaxdla.model.endings import Ending
from jaxdla.model.settings import Model, make_model
from jaxdla.storage.arrays import ArrayFile, Pause
from jaxdla.storage.damage import REPAIR, DamageError
from jaxdla.storage.goals import Goal
from jaxdla.storage.measurements import growth_of, row_dtype
from jaxdla.storage.record import CLUSTER, RECORD, Record, geometry_of, has_scene, named_ending, read_record
from jaxdla.storage.settings import FILE, NUMBERS, ROLES, named_sites
from jaxdla.storage.views import Views

SITES, WALKERS, HIT_COUNTS, CLUSTERS = "sites.npy", "walkers.npy", "hit_counts.npy", "clusters.npy"
COPIES = {role: f"{role}.npy" for role in ROLES}
GROWTH, PICTURE = "growth.csv", "cluster.png"
DIGESTS = {SITES: "sha256", WALKERS: "walkers_sha256", HIT_COUNTS: "hit_counts_sha256", CLUSTERS: "table_sha256"}
WALKER_DTYPE = np.dtype("<u8")


@dataclasses.dataclass(frozen=True, eq=False)
class SavedRun(Views):
    """What one cluster's run and an ensemble's share. Arrays are memory-mapped, and checked on first use."""

    folder: epath.Path
    info: Record = dataclasses.field(repr=False)  # run.json

    @property
    def key(self) -> np.ndarray:
        """The raw key that `grow` or `grow_ensemble` takes to make this run."""
        return np.array(self.info["key"], np.uint32)

    @functools.cached_property
    def model(self) -> Model:
        """Only sites that came from a file need more than the record."""
        settings, geometry = self.info["settings"], geometry_of(self.info)
        given = {name: settings.get(name) for name in ("rule", "sticking", "hits", *NUMBERS)}
        for role in ROLES:
            if (name := settings.get(role)) != FILE:
                given[role] = named_sites(name, settings.get(f"{role}_size"), geometry)
            elif geometry.is_lattice:
                given[role] = self.own_copy(role)
        with warnings.catch_warnings(action="ignore"):  # That a shape wraps round the width was said at the start.
            model = make_model(space=geometry, **given)
        # Centres in fixed point were checked as real ones, and a search for their neighbours is slow.
        return model if "start" in given else dataclasses.replace(model, start=self.own_copy("start"))

    @property
    def files(self) -> dict[str, ArrayFile]:
        """The results that are arrays, by name."""
        raise NotImplementedError

    def own_copy(self, role: str) -> np.ndarray:
        """The start, the source or the walls that came from a file."""
        for name in [COPIES[role]] + [SITES] * (role == "start"):
            if (sites := self.sites_in(name, role)) is not None:
                return sites
        raise StorageError(
            f"the run's {role} came from a file, and its copy {self.folder / COPIES[role]} is missing or damaged."
        )

    def sites_in(self, name: str, role: str) -> np.ndarray | None:
        """The start, the source or the walls, if that file begins with them."""
        mass, files = self.info["settings"][f"{role}_mass"], self.files if self.info["counts"] else {}
        file = files.get(name) or self._file(name, mass, (self._dimension,))
        with contextlib.suppress(DamageError):
            sites = file.read(0, math.ceil(mass / math.prod(file.row_shape[:-1]))).reshape(-1, self._dimension)[:mass]
            return sites if digest([sites]) == self.info["settings"][f"{role}_sha256"] else None
        return None

    def damage(self, pause: Pause) -> str | None:
        """What is wrong with the arrays, if anything."""
        try:
            for file in self.files.values():
                file.check(pause)
        except DamageError as damage:
            return damage.fault
        return None

    def _repr_png_(self) -> bytes | None:
        """The folder's own picture, which needs no sites."""
        return read_from(self.folder / PICTURE, lambda file: file.read()) or None

    @property
    def _dimension(self) -> int:
        return geometry_of(self.info).dimension

    def _file(
        self, name: str, rows: int | None, row_shape: tuple[int, ...], dtype: np.dtype | None = None
    ) -> ArrayFile:
        dtype = geometry_of(self.info).site_dtype if dtype is None else dtype
        noun = "site" if self.info["kind"] == CLUSTER else "cluster"
        return ArrayFile(self.folder / name, dtype, row_shape, rows, self.info.get(DIGESTS.get(name, "")), noun)

    def _checked(self, name: str) -> np.ndarray:
        file = self.files[name]
        file.check()
        return file.mapped()


class Run(SavedRun):
    """A finished cluster."""

    @property
    def arrivals(self) -> int:
        return self.info["counts"]["arrivals"]

    @property
    def ending(self) -> Ending:
        """Why growth ended early, if it did."""
        return named_ending(self.info["counts"].get("ending"))

    @functools.cached_property
    def sites(self) -> np.ndarray:
        """(N, dimension), in order of arrival with the start first."""
        return self._checked(SITES)

    @functools.cached_property
    def walkers(self) -> np.ndarray | None:
        """The number of the walker that froze each site after the start. None if every walker froze a site."""
        return self._checked(WALKERS) if WALKERS in self.files else None

    @functools.cached_property
    def hit_counts(self) -> np.ndarray:
        """Rows of the coordinates and the count, for the sticky sites that have been hit but are not frozen."""
        return self._checked(HIT_COUNTS) if HIT_COUNTS in self.files else np.zeros((0, self._dimension + 1), np.int32)

    @property
    def files(self) -> dict[str, ArrayFile]:
        settings, mass = self.info["settings"], self.info["counts"]["mass"]
        files = {SITES: self._file(SITES, mass, (self._dimension,))}
        if DIGESTS[WALKERS] in self.info:
            files[WALKERS] = self._file(WALKERS, mass - settings["start_mass"], (), WALKER_DTYPE)
        if settings["hits"] > 1:
            files[HIT_COUNTS] = self._file(HIT_COUNTS, None, (self._dimension + 1,))
        return files


class EnsembleRun(SavedRun):
    """A finished ensemble."""

    @functools.cached_property
    def sites(self) -> np.ndarray | None:
        """(clusters, N, dimension), padded with each one's last site; None if it was grown without its sites."""
        return self._checked(SITES) if SITES in self.files else None

    @functools.cached_property
    def table(self) -> np.ndarray:
        """A record for each cluster: `arrivals`, the `sha256` of its sites as 32 bytes, and the columns of `growth`."""
        return self._checked(CLUSTERS)

    @property
    def growth(self) -> Table:
        """Each cluster's `growth_table`: every column but `mass` has a leading cluster axis."""
        return growth_of(self.table, Goal.of_results(self.info).particles)

    @property
    def arrivals(self) -> np.ndarray:
        return self.table["arrivals"]

    @property
    def masses(self) -> np.ndarray:
        return self._column("mass", self.info["counts"]["mass"], np.int64)

    @property
    def endings(self) -> np.ndarray:
        """Each cluster's `Ending`, as its number."""
        return self._column("ending", Ending.NONE, np.uint8)

    @property
    def files(self) -> dict[str, ArrayFile]:
        count, mass = self.info["counts"]["clusters"], self.info["counts"]["mass"]
        sites = {SITES: self._file(SITES, count, (mass, self._dimension))} if self.info["settings"]["sites"] else {}
        dtype = row_dtype(self.info, Goal.of_results(self.info).particles, has_scene(self.info))
        return sites | {CLUSTERS: self._file(CLUSTERS, count, (), dtype)}

    def _column(self, name: str, usual: int, dtype: type) -> np.ndarray:
        """Of the table, which has it only in a scene."""
        if has_scene(self.info):
            return np.array(self.table[name], dtype)
        return np.full(self.info["counts"]["clusters"], usual, dtype)


def open_run(folder: epath.Path, record: Record) -> Run | EnsembleRun:
    return Run(folder, record) if record["kind"] == CLUSTER else EnsembleRun(folder, record)


def load(run: epath.PathLike) -> Run | EnsembleRun:
    """Opens a run, given its folder or its run.json. While it is being extended, its earlier results are opened."""
    path = as_path(run)
    folder = path if is_folder(path) else path.parent
    if folder != path and read_from(path, lambda _: True) is None:
        raise InputError(f"there is no run at {path}; give the folder that was --out, or its {RECORD}.")
    try:
        record = read_record(path if path.suffix == ".json" and folder != path else folder / RECORD)
    except DamageError as damage:
        raise StorageError(f"{damage.fault}; if {folder} is a run's folder, {REPAIR}.") from None
    if record["counts"] is None:
        raise InputError(f"the run in {folder} has not finished; wait for it, or run its command again to resume it.")
    return open_run(folder, record)
