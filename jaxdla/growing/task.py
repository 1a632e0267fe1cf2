"""What an ensemble's workers are asked for, and what they hand back."""

import collections
import dataclasses
import threading
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
from jaxtyping import Int32, UInt32, UInt64

from jaxdla.engine.stream import member_keys
from jaxdla.errors import InputError
from jaxdla.growing.request import Request, check_request
from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.settings import Model, check_count, check_particles

MAX_CLUSTERS = 2**32  # The fold-in takes one word.
SITE_BYTES = 8
THREADS, LOCKSTEP = ENGINES = ("threads", "lockstep")


@dataclasses.dataclass(frozen=True)
class Task:
    """Checked arguments. Only the first three decide the sites."""

    key: UInt32[np.ndarray, "2"]
    model: Model
    particles: int
    population: int | None
    batch: int | None  # At most this many clusters are in growth at once in a process.
    engine: str
    devices: list[jax.Device]  # For the lockstep engine.
    request: Request

    def keys(self, indices: range) -> UInt32[np.ndarray, "n 2"]:
        return member_keys(self.key, np.arange(indices.start, indices.stop))


def make_task(
    key: UInt32[np.ndarray, "2"],
    model: Model,
    particles: Any,
    population: Any = None,
    engine: Any = None,
    batch: Any = None,
) -> Task:
    """Refuses what is past the limits, and chooses the engine by the platform unless one is named."""
    mass = check_particles(particles, model)
    at_once = None if batch is None else check_count("batch", batch, 1)
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    devices = [chosen] if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)
    if engine is None:
        engine = THREADS if devices[0].platform == "cpu" else LOCKSTEP
    if not isinstance(engine, str) or engine not in ENGINES:
        raise InputError(f"engine must be {' or '.join(ENGINES)}, not {engine!r:.60}.")
    return Task(key, model, mass, population, at_once, engine, devices, check_request(model, mass, None, population))


class Members(NamedTuple):
    """Finished clusters with consecutive indices."""

    first: int
    sites: Int32[np.ndarray, "n mass 2"]
    arrivals: UInt64[np.ndarray, " n"]

    @property
    def indices(self) -> range:
        return range(self.first, self.first + len(self.arrivals))


class Backlog:
    """The clusters that no worker has taken yet. Several threads may take from it at once."""

    def __init__(self, ranges: Iterable[range], saplings: dict[int, Snapshot] | None = None) -> None:
        self._ranges = collections.deque(filter(None, ranges))
        self._lock = threading.Lock()
        self.total = sum(map(len, self._ranges))
        self.saplings = saplings or {}  # By index: where some of them can go on from.

    def take(self, count: int) -> range:
        """The next consecutive indices, `count` at most. Empty when none is left."""
        with self._lock:
            indices = self._ranges.popleft() if self._ranges else range(0)
            if len(indices) > count:
                self._ranges.appendleft(indices[count:])
        return indices[:count]


class Worker(Protocol):
    """Grows clusters from a backlog, in calls so short that the host can stop or save between them."""

    def advance(self) -> list[Members] | None:
        """Works a little, and returns what it finished; None once there is nothing left for it to do."""

    def saplings(self) -> dict[int, Snapshot]:
        """The clusters in hand, by index."""

    @property
    def grown(self) -> int:
        """The sites that have frozen on the clusters in hand."""
