"""Opening a run folder."""

import functools
import os

import numpy as np
from etils import epath

from jaxdla.analysis.blocks import blocks
from jaxdla.errors import InputError, StorageError
from jaxdla.files.writing import as_path, digest
from jaxdla.runs.ensemble.stored import EnsembleRun
from jaxdla.runs.folder import SITE_DTYPE
from jaxdla.runs.record import CLUSTER, RECORD, DamagedRecordError, Record, read_record
from jaxdla.runs.stored import REPAIR, SITES, StoredRun

WALKERS, HIT_COUNTS = "walkers.npy", "hit_counts.npy"
WALKER_DTYPE = "<u8"
NO_HITS = np.zeros((0, 3), np.int32)


class Run(StoredRun):
    """A finished cluster. Its arrays are memory-mapped, and checked against their digests on first use."""

    @property
    def arrivals(self) -> int:
        return self.info["counts"]["arrivals"]

    @functools.cached_property
    def sites(self) -> np.ndarray:
        """int32 (N, 2), in order of arrival with the start first."""
        return self._checked(SITES, self.unchecked_sites(), self.info["sha256"])

    @functools.cached_property
    def walkers(self) -> np.ndarray | None:
        """The number of the walker that froze each site after the start. None if every walker froze a site."""
        if not self.model.discards:
            return None
        grown = self.info["counts"]["mass"] - len(self.model.start)
        return self._checked(WALKERS, self._map(WALKERS, WALKER_DTYPE, ())[:grown], self.info.get("walkers_sha256"))

    @functools.cached_property
    def hit_counts(self) -> np.ndarray:
        """int32 rows of x, y and count, for the sticky sites that have been hit but are not frozen."""
        if self.model.hits == 1:
            return NO_HITS
        return self._checked(HIT_COUNTS, self._map(HIT_COUNTS, SITE_DTYPE, (3,)), self.info.get("hit_counts_sha256"))

    def unchecked_sites(self) -> np.ndarray:
        # An extension that was killed between writing the sites and writing run.json leaves more of the same cluster.
        return self._map(SITES, SITE_DTYPE, (2,))[: self.info["counts"]["mass"]]

    def _map(self, name: str, dtype: str, row_shape: tuple[int, ...]) -> np.ndarray:
        path = self.folder / name
        try:
            array = np.load(os.fspath(path), mmap_mode="r")
        except FileNotFoundError:
            raise StorageError(f"{path} is missing; {REPAIR}.") from None
        except OSError as error:
            raise StorageError(f"cannot read {path} ({error.strerror}).") from error
        except Exception:  # A damaged header raises whatever Python's parser does.
            array = None
        if not isinstance(array, np.ndarray) or (array.dtype, array.ndim and array.shape[1:]) != (dtype, row_shape):
            raise StorageError(f"{path} is damaged; {REPAIR}.")
        return array

    def _checked(self, name: str, array: np.ndarray, sha256: str | None) -> np.ndarray:
        if digest(blocks(array if array.ndim == 2 else array[:, None])) != sha256:
            raise StorageError(f"{self.folder / name} is damaged (its SHA-256 is not that in {RECORD}); {REPAIR}.")
        return array


def load(run: epath.PathLike) -> Run | EnsembleRun:
    """Opens a run, given its folder or its run.json. While it is being extended, its earlier results are opened."""
    folder, record = find_record(run)
    return Run(folder, record) if record["kind"] == CLUSTER else EnsembleRun(folder, record)


def find_record(run: epath.PathLike) -> tuple[epath.Path, Record]:
    """The folder and record of a run that has results."""
    path = as_path(run)
    if not path.exists():
        raise InputError(f"there is no run at {path}; give the folder that was --out, or its {RECORD}.")
    folder = path if path.is_dir() else path.parent
    try:
        record = read_record(path if path.suffix == ".json" and not path.is_dir() else folder / RECORD)
    except DamagedRecordError as damage:
        raise StorageError(f"{damage}; if {folder} is a run's folder, {REPAIR}.") from None
    if record["counts"] is None:
        raise InputError(f"the run in {folder} has not finished; wait for it, or run its command again to resume it.")
    return folder, record
