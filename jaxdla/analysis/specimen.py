"""A cluster to measure or draw, wherever it came from."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Float64

from jaxdla.analysis import marks
from jaxdla.analysis.blocks import BLOCK_SITES, bounding_box, check_sites, position_blocks
from jaxdla.analysis.neighbours import nearest_earlier
from jaxdla.errors import InputError
from jaxdla.model.geometry import CUBIC, SQUARE, Geometry, Rule, find_geometry
from jaxdla.model.limits import MAX_COORDINATE
from jaxdla.model.settings import Model, check_count
from jaxdla.model.starts import is_whole
from jaxdla.readers import FileCluster, read_cluster

WHOLE_NUMBER_SPACES = {2: SQUARE, 3: CUBIC}


@dataclasses.dataclass(frozen=True, eq=False)
class Specimen:
    """One cluster. `as_specimen` makes it from anything that holds one."""

    sites: np.ndarray  # (N, d) in the geometry's coordinates; perhaps a memory map.
    geometry: Geometry | None  # None if the sites are real Cartesian coordinates, in any unit.
    start_mass: int = 1  # The first sites, which did not arrive. 0 if the order is not one of arrival.
    ordered: bool = True  # Whether the sites are in their order of arrival.
    rule: Rule | None = None  # By which it grew, if that is known.
    given_parents: np.ndarray | None = None
    description: str = ""  # For a file, one line on what was read.

    @property
    def mass(self) -> int:
        return len(self.sites)

    @property
    def dimension(self) -> int:
        return self.sites.shape[1]

    @functools.cached_property
    def centre(self) -> tuple[float, ...]:
        """In the sites' coordinates: the middle of the start, as a model has it, or else the centre of mass."""
        if not self.start_mass:
            return tuple(self.sites.mean(axis=0).tolist())
        doubled = np.reshape(bounding_box(self.sites[: self.start_mass]), (2, -1)).sum(axis=0)
        return tuple((doubled // 2 if self.geometry else doubled / 2).tolist())

    @functools.cached_property
    def parents(self) -> np.ndarray | None:
        """The index of each site's parent, and -1 for the start. None if they are neither given nor implied.

        They follow from the rule if that is known. In any other order of arrival, a parent is the nearest earlier site.
        """
        if self.given_parents is not None or not self.ordered:
            return self.given_parents
        if self.rule:
            return marks.parents(self.sites, self.rule, self.start_mass, space=self.geometry)
        if self.geometry:
            with contextlib.suppress(InputError):  # The same, far sooner, if each site touches an earlier one.
                return marks.parents(self.sites, None, self.start_mass, space=self.geometry)
        return nearest_earlier(self.cartesian(self.sites), self.start_mass)

    def cartesian(self, sites: Any) -> Float64[np.ndarray, "*sites dimension"]:
        """The positions of any points that are given in the sites' coordinates."""
        return self.geometry.positions(sites) if self.geometry else np.asarray(sites, np.float64)

    def position_blocks(self, size: int = BLOCK_SITES) -> Iterator[tuple[int, Float64[np.ndarray, "block dimension"]]]:
        """The Cartesian positions, a block at a time, each with the index of its first site."""
        return position_blocks(self.sites, self.geometry, size=size)

    def first(self, mass: int) -> "Specimen":
        """The cluster as it was at that mass."""
        if mass == self.mass:
            return self
        if not self.ordered:
            raise InputError("the sites are not in an order of arrival, so there is no earlier cluster to take.")
        parents = None if self.given_parents is None else self.given_parents[:mass]
        start_mass = min(self.start_mass, mass)
        return dataclasses.replace(self, sites=self.sites[:mass], start_mass=start_mass, given_parents=parents)


def as_specimen(source: Any, *, cluster: int | None = None, space: Any = None) -> Specimen:
    """The cluster in a run, a result of `grow` or `read_cluster`, or an array; or an ensemble's member `cluster`.

    Whole numbers from a file or an array are sites of `space`, by default the square or the cubic lattice.
    """
    if hasattr(source, "model"):
        return grown_specimen(_member(source.sites, cluster), source.model)
    if cluster is not None:
        raise InputError("this is a single cluster; leave out --cluster.")
    if isinstance(source, Specimen):
        return source
    return _from_file(source if isinstance(source, FileCluster) else read_cluster(source), space)


def grown_specimen(sites: np.ndarray, model: Model) -> Specimen:
    return Specimen(sites, model.geometry, len(model.start), rule=model.rule)


def _member(sites: np.ndarray | None, cluster: int | None) -> np.ndarray:
    if sites is None:
        raise InputError(
            "the ensemble was grown without its sites; grow one member again, with --cluster in place of --clusters, "
            "and use that."
        )
    if sites.ndim == 2:
        if cluster is not None:
            raise InputError("this run holds a single cluster; leave out --cluster.")
        return sites
    number = check_count("cluster", cluster or 0)
    if number >= len(sites):
        raise InputError(f"--cluster must be from 0 to {len(sites) - 1:,} for this ensemble, not {number:,}.")
    return sites[number]


def _from_file(found: FileCluster, space: Any) -> Specimen:
    sites = check_sites(found.positions, None)
    largest = np.abs(sites).max()  # Lengths in metres may all be within rounding noise of 0.
    whole = (largest == 0 or 0.5 < largest <= MAX_COORDINATE) and is_whole(sites).all()
    geometry = find_geometry(space) if space is not None else WHOLE_NUMBER_SPACES[sites.shape[1]] if whole else None
    if geometry:
        if not whole or geometry.dimension != sites.shape[1]:
            raise InputError(
                f"a site of the {geometry.name} lattice is {geometry.dimension} whole numbers, and these are not; "
                "leave out the space to take them as Cartesian coordinates."
            )
        sites = np.rint(sites).astype(np.int32)
    start_mass = int(found.ordered)
    if found.ordered and found.parents is not None:
        start_mass = max(1, int(np.argmax(np.append(found.parents, 0) >= 0)))
    return Specimen(sites, geometry, start_mass, found.ordered, None, found.parents, found.description)
