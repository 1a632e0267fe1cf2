"""The candidates: the cluster's unfrozen nearest neighbours that unfrozen sites join to infinity."""

import collections
import copy
from collections.abc import Collection

import numpy as np

from jaxdla.model.geometry import Geometry
from jaxdla.theory.solver.site_sets import Regions, Sites, among, sticky_sites, wrapped

Site = tuple[int, ...]

LEAST_SEARCH = 200  # Sites. Labelling the whole lattice takes about as long as this and one more for 4 frozen sites.


def as_tuples(sites: np.ndarray) -> list[Site]:
    return list(map(tuple, sites.tolist()))


class Outline:
    """With a width, infinity is far above."""

    def __init__(self, geometry: Geometry, width: int | None, start: Sites) -> None:
        self._geometry, self._width = geometry, width
        self._frozen = set(as_tuples(start))
        beside = self._joined(sticky_sites(start, geometry.steps, width), start)
        self.candidates = set(as_tuples(beside))
        # The rest of the start lies behind these, and carries no charge.
        self.exposed = start[np.any([among(wrapped(start + step, width), beside) for step in geometry.steps], axis=0)]

    def copy(self) -> "Outline":
        other = copy.copy(self)
        other._frozen, other.candidates = set(self._frozen), set(self.candidates)
        return other

    def freeze(self, site: Site) -> list[Site]:
        """Freezes a candidate, and returns the new ones, sorted."""
        self._frozen.add(site)
        self.candidates.remove(site)
        around = set(self._free_neighbours(site))
        new = around - self.candidates
        self.candidates |= new
        self.candidates.difference_update(self._cut_off(around))
        return sorted(new & self.candidates)

    def _cut_off(self, around: set[Site]) -> Collection[Site]:
        """Sites that have lost their way to infinity, now that the one in the middle of `around` has frozen."""
        enclosed: set[Site] = set()
        kept, *others = around
        for other in others:
            if other in enclosed:
                continue
            pocket = self._pocket(kept, other)
            if pocket is None:
                candidates = np.array(list(self.candidates))
                return self.candidates.difference(as_tuples(self._joined(candidates, np.array(list(self._frozen)))))
            enclosed |= pocket
            kept = other if kept in pocket else kept
        return enclosed

    def _pocket(self, *seeds: Site) -> set[Site] | None:
        """Floods from two sites by turns. The region that fills up; an empty one if they meet; None if it is slow."""
        floods = [({seed}, collections.deque([seed])) for seed in seeds]
        for turn in range(LEAST_SEARCH + len(self._frozen) // 4):
            (flooded, front), (other, _) = floods[turn % 2], floods[1 - turn % 2]
            for site in self._free_neighbours(front.popleft()):
                if site in other:
                    return set()
                if site not in flooded:
                    flooded.add(site)
                    front.append(site)
            if not front:
                return flooded
        return None

    def _free_neighbours(self, site: Site) -> list[Site]:
        steps, width, (x, y) = self._geometry.steps, self._width, site[:2]
        neighbours: list[Site]
        if len(site) == 3:
            neighbours = [(x + dx, y + dy, site[2] + dz) for dx, dy, dz in steps]
        else:
            neighbours = [((x + dx) % width if width else x + dx, y + dy) for dx, dy in steps]
        return [each for each in neighbours if each not in self._frozen]

    def _joined(self, sites: Sites, frozen: Sites) -> Sites:
        regions = Regions(self._geometry, frozen, self._width)
        return sites[regions.of(sites) == regions.outside]
