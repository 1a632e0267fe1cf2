"""The cluster as an earthed conductor: its potential is a sum of Green functions, with one charge a site.

The charges sum to 1, so a unit of flux comes from infinity, and earthing a site can only lower any potential. A new
site enters as a dipole with the nearest old one, whose field is small however large the cluster is. With the charges
that it induces, the dipole leaves the old sites level, and some multiple of it earths the new one.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float64
from scipy import linalg

from jaxdla.breakdown.basis import Basis, Work
from jaxdla.breakdown.green import Green, Places
from jaxdla.breakdown.outline import Site

PAIRS_A_PAUSE = 1 << 18


class Charges(NamedTuple):
    """The earthed sites, and their potential."""

    green: Green
    places: Places
    charges: Float64[np.ndarray, " sites"]
    level: float  # The sum of Green functions on any of them.

    def potentials(self, sites: list[Site]) -> Float64[np.ndarray, " _"]:
        places = self.green.places(sites)
        return self.green.between(places, self.places) @ self.charges + (self.green.tilt(places) - self.level)

    def many_potentials(self, sites: list[Site]) -> Work[Float64[np.ndarray, " _"]]:
        potentials, step = np.empty(len(sites)), max(1, PAIRS_A_PAUSE // len(self.charges))
        for first in range(0, len(sites), step):
            potentials[first : first + step] = self.potentials(sites[first : first + step])
            yield
        return potentials

    def moved(self, places: Places, change: np.ndarray, last_row: np.ndarray) -> "Charges":
        """With further places. `last_row` is F from the last of them."""
        change[: len(self.charges)] += self.charges
        level = last_row @ change + self.green.tilt(places[:, -1])
        return Charges(self.green, places, change, float(level))


class Conductor:
    """Earths sites a block at a time. Its bits depend on the blocks alone."""

    def __init__(self, green: Green, first: Site) -> None:
        places = green.places([first])
        level = green.between(places, places)[0, 0] + green.tilt(places[:, 0])
        self.now, self.basis = Charges(green, places, np.ones(1), float(level)), Basis()

    def earth(self, sites: list[Site]) -> Work[None]:
        green, old = self.now.green, len(self.now.charges)
        places = np.concatenate([self.now.places, green.places(sites)], axis=1)
        new = np.arange(old, places.shape[1])
        fields = green.between(places[:, old:], places)
        partners = np.array([row[:site].argmin() for site, row in zip(new, fields, strict=True)])
        last_row, rounding = fields[-1].copy(), np.finfo(float).eps * max(1.0, fields.max())
        yield
        fields -= green.between(places[:, partners], places)
        dipoles = np.pad((yield from self.basis.induced(fields[:, :old])), ((0, 0), (0, len(sites))))
        dipoles[new - old, new] = 1
        dipoles[new - old, partners] -= 1
        excess = fields[:, :old] @ self.now.charges + green.tilt(places[:, old:] - places[:, partners])
        whitening = linalg.solve_triangular(np.linalg.cholesky(-dipoles @ fields.T), np.eye(len(sites)), lower=True)
        block = whitening @ dipoles
        self.now = self.now.moved(places, whitening @ excess @ block, last_row)
        yield from self.basis.append(block, rounding)


class Sketch:
    """Earths up to `room` further sites one by one, and leaves the conductor as it is."""

    def __init__(self, conductor: Conductor, room: int) -> None:
        self.now, self._basis, self._old = conductor.now, conductor.basis, len(conductor.now.charges)
        self._rows, self._room = np.empty((0, self._old)), room  # What these sites add to the basis.
        self.prepared: dict[Site, tuple[int, np.ndarray]] = {}  # A partner, and induced charges.

    def prepare(self, sites: list[Site]) -> Work[None]:
        """Reads the whole basis, once for all these sites."""
        green, places = self.now.green, self.now.places
        fields = green.between(green.places(sites), places)
        partners = fields.argmin(axis=1)
        fields = fields[:, : self._old] - green.between(places[:, partners], places[:, : self._old])
        induced = yield from self._basis.induced(fields)
        self.prepared.update(zip(sites, zip(partners.tolist(), induced, strict=True), strict=True))

    def earth(self, site: Site) -> None:
        """The site must have been prepared."""
        (partner, induced), green, count = self.prepared.pop(site), self.now.green, len(self.now.charges)
        places = np.concatenate([self.now.places, green.places([site])], axis=1)
        ends = places[:, [count, partner]]
        own, partners = green.between(ends, places)
        field, used = own - partners, count - self._old
        if used == len(self._rows):  # Enlarged by stages, for the sake of tiny clusters.
            rows, size = self._rows, self._room if used else min(8, self._room)
            self._rows = np.zeros((size, self._old + size))
            self._rows[:used, : rows.shape[1]] = rows
        earlier = self._rows[:used, : count + 1]
        dipole = earlier @ field @ earlier
        dipole[: self._old] += induced
        dipole[count] = 1
        dipole[partner] -= 1
        energy = -dipole @ field
        excess = field[:count] @ self.now.charges + green.tilt(ends[:, 0] - ends[:, 1])
        self._rows[used, : count + 1] = dipole / np.sqrt(energy)
        self.now = self.now.moved(places, dipole * (excess / energy), own)
