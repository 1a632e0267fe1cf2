"""An ensemble's clusters.npy and sites.npy, which are written in order, a block at a time."""

import hashlib
from typing import NamedTuple

import numpy as np
from etils import epath

from jaxdla.storage.goals import padded
from jaxdla.storage.load import CLUSTERS, SITES
from jaxdla.storage.record import Record
from jaxdla.storage.results import ArrayFiles


class Block(NamedTuple):
    """Finished clusters with consecutive indices."""

    first: int
    rows: np.ndarray  # Of clusters.npy.
    sites: np.ndarray  # Of all these clusters if the run keeps sites, and else only of cluster 0, for the picture.

    @property
    def stop(self) -> int:
        return self.first + len(self.rows)


class EnsembleResults:
    """Files that take their places only at `finish`. `counts` has the `clusters` and their greatest `mass`."""

    def __init__(self, folder: epath.Path, counts: Record, keeps_sites: bool) -> None:
        names = [CLUSTERS, SITES] if keeps_sites else [CLUSTERS]
        self.files = ArrayFiles(folder, dict.fromkeys(names, int(counts["clusters"])))
        self.written = 0  # Clusters.
        self._counts, self._members = counts, hashlib.sha256()

    def append(self, block: Block) -> None:
        self.files.append({CLUSTERS: block.rows, SITES: padded(block.sites, self._counts["mass"])})
        self._members.update(block.rows["sha256"].tobytes())
        self._counts["arrivals"] += int(block.rows["arrivals"].sum())
        self.written = block.stop

    def finish(self) -> Record:
        """Gives the files' fields of the record."""
        return self.files.finish() | {"counts": self._counts, "members_sha256": self._members.hexdigest()}
