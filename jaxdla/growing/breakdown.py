"""Growing one cluster of the dielectric breakdown model, with the interface of a `Grower`."""

import time
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int32, UInt32

from jaxdla.breakdown.blas import one_blas_thread
from jaxdla.breakdown.outline import as_tuples
from jaxdla.breakdown.stages import grow_sites, origin_of
from jaxdla.breakdown.stream import STAGE
from jaxdla.errors import InputError
from jaxdla.growing.grower import CALL_SECONDS, Batch
from jaxdla.growing.request import MIN_LATTICE_SIZE, mass_at_ending
from jaxdla.growing.snapshots import Snapshot
from jaxdla.machine import require_memory
from jaxdla.model.endings import Ending
from jaxdla.model.limits import MAX_BREAKDOWN_MASS
from jaxdla.model.settings import Model, check_count, check_height, check_particles
from jaxdla.theory.solver.site_sets import sticky_sites

_LIMIT = f"The breakdown model is limited to {MAX_BREAKDOWN_MASS:,} sites, since its time grows as their cube"
SMALL_BYTES = 1 << 25  # Asking the system whether it has these would take longer than a tiny cluster does.


class BreakdownRequest(NamedTuple):
    """Checked arguments."""

    particles: int | None
    edge: int | None  # Growth stops once a frozen site's neighbour is this far from the centre.
    height: int | None
    memory: int  # The bytes that one cluster needs; if it may stop short of `particles`, those that it surely needs.
    likely_mass: int


def check_breakdown(
    model: Model, particles: Any = None, lattice_size: Any = None, height: Any = None
) -> BreakdownRequest:
    """Refuses what is past the limit or the memory."""
    if particles is None and lattice_size is None and height is None:
        raise InputError("Say when growth should stop: give particles, lattice_size, or with a width, height.")
    if (start := len(model.start)) > MAX_BREAKDOWN_MASS:
        raise InputError(f"{_LIMIT}, and the start alone has {start:,}; use a smaller start or width.")
    mass = edge = row = None
    least = {}  # For each way to stop, the least mass at which it can happen.
    if particles is not None:
        least["particles"] = mass = check_particles(particles, model)
    if lattice_size is not None:
        edge = check_count("lattice_size", lattice_size, MIN_LATTICE_SIZE, 2 * model.geometry.max_extent) // 2 - 1
        least["lattice_size"] = start + max(0, edge - _extent(model, model.start))
    if height is not None:
        row = check_height(height, model)
        least["height"] = start + row - int(model.start[:, 1].max())
    if (mass or 0) > MAX_BREAKDOWN_MASS:
        raise InputError(f"{_LIMIT}; ask for at most that many particles, not {mass:,}.")
    if (surely := min(least.values())) > MAX_BREAKDOWN_MASS:
        raise InputError(f"{_LIMIT}, and so few cannot reach that {' or '.join(least)}; give a smaller one.")
    _require_memory(memory_for(model, surely), surely)
    likely = min(mass or MAX_BREAKDOWN_MASS, mass_at_ending(model, row))
    return BreakdownRequest(mass, edge, row, memory_for(model, surely), likely)


def memory_for(model: Model, mass: int) -> int:
    """The most bytes: of the candidates and their clocks; the basis; a stage's rows; and the Green function's table."""
    return 2000 * mass + (4 * mass**2 + 80 * min(mass, STAGE) * mass + min(8 * mass**2, 1 << 28) if model.eta else 0)


class BreakdownGrower:
    """There are no walkers, so each site that grows counts as one arrival."""

    population, spent, compile_seconds = 1, 0, 0.0

    def __init__(
        self,
        key: UInt32[np.ndarray, "2"],
        model: Model,
        *,
        particles: int | None = None,
        lattice_size: int | None = None,
        height: int | None = None,
        snapshot: Snapshot | None = None,
    ) -> None:
        """A snapshot's potentials are solved for in the first calls of `advance`, which bring no sites."""
        self.model, self.request = model, check_breakdown(model, particles, lattice_size, height)
        saved = snapshot.sites if snapshot else ()
        known = np.concatenate([model.start[:0], *([saved] if isinstance(saved, np.ndarray) else saved)])
        self._origin, self._blocks = origin_of(model), [model.start, known]
        self.mass, self.extent = len(model.start) + len(known), _extent(model, np.concatenate(self._blocks))
        self._top = max(int(block[:, 1].max()) for block in self._blocks if len(block))
        self._sites = grow_sites(key, model, as_tuples(known - self._origin))
        self._allowed = 0  # The mass for which there was memory.
        self._allow(0)

    @property
    def arrivals(self) -> int:
        return self.mass - len(self.model.start)

    @property
    def ending(self) -> Ending:
        return Ending.HEIGHT if self.request.height is not None and self._top >= self.request.height else Ending.NONE

    @property
    def finished(self) -> bool:
        particles, edge = self.request.particles, self.request.edge
        reached = (particles is not None and self.mass >= particles) or (edge is not None and self.extent >= edge)
        return reached or self.ending != Ending.NONE

    def advance(self, walkers: int | None = None) -> Batch:
        """Grows up to `walkers` sites: by default, for about a quarter of a second."""
        if self.mass >= self._allowed and not self.finished:
            self._allow(self.mass)
        deadline, before, new = time.perf_counter() + CALL_SECONDS, self.arrivals, []
        with one_blas_thread():
            while not self.finished and self.mass < self._allowed:
                if (site := next(self._sites)) is not None:
                    new.append(place := (site + self._origin)[None])
                    self.mass, self._top = self.mass + 1, max(self._top, int(place[0, 1]))
                    self.extent = max(self.extent, _extent(self.model, place))
                if len(new) >= walkers if walkers else time.perf_counter() > deadline:
                    break
        self._blocks.append(np.concatenate([self.model.start[:0], *new], dtype=self.model.start.dtype))
        return Batch(self._blocks[-1], np.arange(before, self.arrivals, dtype=np.uint64))

    def marked(self) -> int:
        """The number of frozen sites and of their unfrozen nearest neighbours."""
        frozen = np.concatenate(self._blocks) - self._origin
        return self.mass + len(sticky_sites(frozen, self.model.geometry.steps, self.model.width))

    def hit_counts(self) -> Int32[np.ndarray, "0 dimension+1"]:
        return np.zeros((0, self.model.geometry.dimension + 1), np.int32)

    def finish(self) -> Int32[np.ndarray, "n dimension"]:
        """Grows to the end, and returns the new sites."""
        batches = [self.model.start[:0]]
        while not self.finished:
            batches.append(self.advance().sites)
        return np.concatenate(batches)

    def _allow(self, held: int) -> None:
        """Makes sure of the memory for one more stage, beside that which `held` sites already have."""
        if held >= MAX_BREAKDOWN_MASS:
            raise InputError(f"{_LIMIT}, and the cluster has that many; use a smaller lattice_size or height.")
        mass = min(self.mass + STAGE, self.request.particles or MAX_BREAKDOWN_MASS)
        if not self.finished:
            _require_memory(memory_for(self.model, mass) - memory_for(self.model, held), mass)
        self._allowed = mass


def _require_memory(n_bytes: int, mass: int) -> None:
    if n_bytes > SMALL_BYTES:
        require_memory(n_bytes, f"Breakdown to a mass of {mass:,}")


def _extent(model: Model, sites: np.ndarray) -> int:
    """How far their neighbours reach from the centre, along any coordinate."""
    return int(np.abs(sites - model.centre).max()) + 1
