"""Everything that decides a run's sites, and its form in run.json."""

import dataclasses
import functools
from typing import Any

import numpy as np

from jaxdla.engine.stream import member_keys, seed_key
from jaxdla.files.writing import digest
from jaxdla.model.rules import rule_name
from jaxdla.model.settings import Model

POINT = "point"
FILE = "file"


@dataclasses.dataclass(frozen=True)
class Recipe:
    seed: int
    model: Model
    start: str = POINT  # Or the name of a shape, or FILE for any other sites.
    start_size: int | None = None
    cluster: int | None = None  # The index of one member of the seed's ensemble.

    @functools.cached_property
    def key(self) -> np.ndarray:
        """The two words from which the walkers' bits come."""
        words = np.asarray(seed_key(self.seed))
        return words if self.cluster is None else np.asarray(member_keys(words, [self.cluster])[0])

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        return {
            "seed": self.seed,
            "cluster": self.cluster,
            "rule": rule_name(self.model.rule),
            "sticking": self.model.sticking,
            "hits": self.model.hits,
            "start": self.start,
            "start_size": self.start_size,
            "start_mass": len(self.model.start),
            "start_sha256": digest([self.model.start]),
        }
