"""Where a cluster is to stop, and whether a stored one has got there or gone past."""

import dataclasses

from etils import epath

from jaxdla.errors import InputError
from jaxdla.runs.history import Counts

_DIMENSION = 1.6  # Between the 1.71 of small clusters and the 1.5 of large ones; only for estimates.


@dataclasses.dataclass(frozen=True)
class Goal:
    """A final mass, the edge of a lattice, or whichever of them comes first."""

    particles: int | None = None
    lattice_size: int | None = None

    def reaches_edge(self, extent: int) -> bool:
        return self.lattice_size is not None and extent >= self._edge(self.lattice_size)

    def is_met(self, counts: Counts) -> bool:
        """Whether a run with this goal ends with exactly these counts."""
        return counts.marked is not None and (counts.mass == self.particles or self.reaches_edge(counts.extent))

    def refuse_if_passed(self, counts: Counts, folder: epath.Path, discards: bool) -> None:
        """Refuses a goal at which a run would have stopped before these counts."""
        if counts.arrivals == 0:
            return
        # Walkers may have been discarded since the last site froze, unless the run ended there.
        least_mass = counts.mass + (discards and counts.marked is None)
        if self.particles is not None and self.particles < least_mass:
            raise InputError(
                f"the run in {folder} already has {counts.mass:,} particles, so --particles={self.particles} is too "
                f"small; ask for at least {least_mass:,}, or choose another --out."
            )
        if self.reaches_edge(counts.extent - counts.at_edge):
            raise InputError(
                f"the run in {folder} already extends {counts.extent:,} sites from its centre, so "
                f"--lattice_size={self.lattice_size} is too small; ask for more, or choose another --out."
            )

    def expected_mass(self, mass: int, extent: int) -> int:
        """The final mass, or an estimate of it from the cluster so far."""
        masses = [] if self.particles is None else [self.particles]
        if self.lattice_size is not None:
            masses.append(round(mass * max(1, self._edge(self.lattice_size) / max(1, extent)) ** _DIMENSION))
        return min(masses)

    @staticmethod
    def _edge(lattice_size: int) -> int:
        return lattice_size // 2 - 1
