"""How far an ensemble's members are grown, and the padding of those that end at different masses."""

import math
from typing import NamedTuple

import numpy as np

from jaxdla.storage.record import Record


class Goal(NamedTuple):
    """A member stops at whichever it meets first. None sets no bound."""

    particles: int | None
    height: int | None = None

    @classmethod
    def asked(cls, record: Record) -> "Goal":
        return cls(record["settings"]["particles"], record["settings"].get("height"))

    @classmethod
    def of_results(cls, record: Record) -> "Goal":
        """While a run is being extended, this is not what is asked."""
        counts = record["counts"]
        return cls(counts.get("particles", counts["mass"]), counts.get("height"))

    def short_of(self, other: "Goal") -> str | None:
        """The name of a bound that would stop a member sooner than the other goal's, if any would."""
        pairs = zip(self._fields, self, other, strict=True)
        return next((name for name, ours, theirs in pairs if _bound(ours) < _bound(theirs)), None)

    def lies_beyond(self, grown: np.ndarray, start_mass: int) -> bool:
        """Whether a member goes on after these sites, which follow its start."""
        is_low = self.height is None or bool((grown[:, 1] < self.height).all())
        return is_low and start_mass + len(grown) < _bound(self.particles)


def padded(sites: np.ndarray, mass: int) -> np.ndarray:
    """Clusters, each with its last site repeated up to `mass` rows. Padding beyond those is cut off."""
    if (lacking := mass - sites.shape[1]) <= 0:
        return sites[:, :mass]
    return np.pad(sites, ((0, 0), (0, lacking), (0, 0)), mode="edge")


def _bound(value: int | None) -> float:
    return math.inf if value is None else value
