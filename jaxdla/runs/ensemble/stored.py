"""A finished ensemble's folder, opened."""

import functools
import hashlib
import math
import os
from collections.abc import Callable, Iterator

import numpy as np

from jaxdla.analysis.growth import Table
from jaxdla.errors import InputError, StorageError
from jaxdla.files.writing import is_local
from jaxdla.runs.ensemble.table import growth_of, row_dtype
from jaxdla.runs.folder import SITE_DTYPE
from jaxdla.runs.record import RECORD
from jaxdla.runs.stored import REPAIR, SITES, StoredRun

CLUSTERS = "clusters.npy"
_READ_BYTES = 2**24


class EnsembleRun(StoredRun):
    """A finished ensemble. Its arrays are memory-mapped, and checked against their digests on first use."""

    @functools.cached_property
    def sites(self) -> np.ndarray | None:
        """int32 (clusters, N, 2), or None if the ensemble was grown without its sites."""
        return self._mapped(SITES) if SITES in self.array_files else None

    @functools.cached_property
    def table(self) -> np.ndarray:
        """A record for each cluster: `arrivals`, the `sha256` of its sites as 32 bytes, and the columns of `growth`."""
        return self._mapped(CLUSTERS)

    @property
    def growth(self) -> Table:
        """Each cluster's `growth_table`: every column but `mass` has a leading cluster axis."""
        return growth_of(self.table, self.info["counts"]["mass"])

    @property
    def arrivals(self) -> np.ndarray:
        return self.table["arrivals"]

    @property
    def array_files(self) -> dict[str, tuple[np.dtype, str]]:
        """For each file of arrays, the type of one cluster's part of it and the digest of all its values."""
        mass = self.info["counts"]["mass"]
        files = {CLUSTERS: (row_dtype(mass), self.info["table_sha256"])}
        if self.info["sha256"] is not None:
            files[SITES] = (np.dtype((SITE_DTYPE, (mass, 2))), self.info["sha256"])
        return files

    def read(self, name: str, at_once: int | None = None, first: int = 0) -> Iterator[np.ndarray]:
        """A file's values for `at_once` clusters at a time, unchecked. This works in a bucket too."""
        path, (dtype, _), clusters = self.folder / name, self.array_files[name], self.info["counts"]["clusters"]
        at_once = at_once or math.ceil(_READ_BYTES / dtype.itemsize)
        try:
            with path.open("rb") as file:
                np.lib.format.read_magic(file)
                shape, fortran_order, stored_dtype = np.lib.format.read_array_header_1_0(file)
                # An extension that was killed before it wrote run.json leaves more clusters than that says.
                if shape[0] < clusters or (shape[1:], fortran_order, stored_dtype) != (dtype.shape, False, dtype.base):
                    raise ValueError("another array")
                file.seek(file.tell() + first * dtype.itemsize)
                for done in range(first, clusters, at_once):
                    count = min(at_once, clusters - done)
                    yield np.frombuffer(file.read(count * dtype.itemsize), dtype, count)
        except FileNotFoundError:
            raise StorageError(f"{path} is missing; {REPAIR}.") from None
        except OSError as error:
            raise StorageError(f"cannot read {path} ({error.strerror}).") from error
        except Exception:  # A damaged header raises whatever Python's parser does.
            raise StorageError(f"{path} is damaged; {REPAIR}.") from None

    def check(self, name: str, between: Callable[[], None] = lambda: None) -> None:
        """Raises unless the file has the values that run.json says."""
        sha256 = hashlib.sha256()
        for values in self.read(name):
            sha256.update(values.data)
            between()
        if sha256.hexdigest() != self.array_files[name][1]:
            raise StorageError(f"{self.folder / name} is damaged (its SHA-256 is not that in {RECORD}); {REPAIR}.")

    def _mapped(self, name: str) -> np.ndarray:
        if not is_local(self.folder):
            raise InputError(f"arrays in a bucket cannot be mapped; copy {self.folder} to a disk, and open that.")
        self.check(name)
        return np.load(os.fspath(self.folder / name), mmap_mode="r")[: self.info["counts"]["clusters"]]
