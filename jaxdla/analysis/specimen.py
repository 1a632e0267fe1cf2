"""A cluster to measure or draw, wherever it came from."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Float64

from jaxdla.analysis import marks
from jaxdla.analysis.aggregates.touching import touched_earlier
from jaxdla.analysis.blocks import BLOCK_SITES, bounding_box, check_sites, position_blocks
from jaxdla.analysis.neighbours import NO_PARENT, nearest_earlier, usual_spacing
from jaxdla.errors import InputError
from jaxdla.model.box import UP, Box
from jaxdla.model.geometry import CUBIC, SQUARE, Geometry, Rule, find_geometry
from jaxdla.model.limits import MAX_COORDINATE, MAX_WIDTH, MIN_WIDTH
from jaxdla.model.settings import Model, check_count
from jaxdla.model.starts import is_whole
from jaxdla.readers import FileCluster, Picture, read_cluster

WHOLE_NUMBER_SPACES = {2: SQUARE, 3: CUBIC}


@dataclasses.dataclass(frozen=True, eq=False)
class Specimen:
    """One cluster. `as_specimen` makes it from anything that holds one."""

    sites: np.ndarray  # (N, d) in the geometry's coordinates; perhaps a memory map.
    geometry: Geometry | None  # None if the sites are real Cartesian coordinates, in any unit.
    start_mass: int = 1  # The first sites, which did not arrive. 0 if the order is not one of arrival.
    ordered: bool = True  # Whether the sites are in their order of arrival.
    rule: Rule | None = None  # By which it grew, if that is known. Off the lattice it is empty.
    given_parents: np.ndarray | None = None
    description: str = ""  # For a file, one line on what was read.
    model: Model | None = None  # If it grew here.
    radii: Float64[np.ndarray, " sites"] | None = None  # Each particle's own, if a file gave them.
    box: Box | None = None  # If any axis is periodic. A file's positions may lie outside it.
    base: int | None = None  # The height of the floor, if it is a deposit on one.
    picture: Picture | None = None  # If it was read from one.
    file: str | None = None  # The absolute path that it was read from.

    @property
    def mass(self) -> int:
        return len(self.sites)

    @property
    def dimension(self) -> int:
        return self.sites.shape[1]

    @property
    def width(self) -> int | None:
        """The period of a deposit's floor. None for any other cluster, even in a periodic box."""
        return int(self.box.periods[0]) if self.box and self.base is not None else None

    @property
    def fills_box(self) -> bool:
        """Whether it goes on through the sides of its box, and so has no centre or radius; but is no deposit."""
        return self.box is not None and self.base is None

    @property
    def on_lattice(self) -> bool:
        return self.geometry is not None and self.geometry.is_lattice

    @functools.cached_property
    def diameter(self) -> float:
        """Of a particle, in the unit of the positions. If they differ, it is their geometric mean."""
        if self.radii is not None:
            return 2 * float(np.exp(np.log(self.radii).mean()))
        return 1.0 if self.geometry else usual_spacing(self.cartesian(self.sites), self.box)

    @functools.cached_property
    def centre(self) -> tuple[float, ...]:
        """In the sites' coordinates: the middle of the start, as a model has it, or else the centre of mass."""
        if self.model and self.start_mass:
            return self.model.centre
        if not self.start_mass:
            return tuple(self.sites.mean(axis=0).tolist())
        doubled = np.reshape(bounding_box(self.sites[: self.start_mass]), (2, -1)).sum(axis=0)
        if self.width:
            doubled[:UP] = self.width
        return tuple((doubled // 2 if self.geometry else doubled / 2).tolist())

    @functools.cached_property
    def parents(self) -> np.ndarray | None:
        """The index of each site's parent, and -1 for the start. None if they are neither given nor implied.

        They follow from the rule if that is known. In any other order of arrival, a parent is the nearest earlier site,
        or of unequal spheres the one that is touched.
        """
        if self.given_parents is not None or not self.ordered:
            return self.given_parents
        if self.rule is not None:
            return self.parents_by_rule()
        if self.geometry and (self.width or not self.box):
            with contextlib.suppress(InputError):  # The same, far sooner, if each site touches an earlier one.
                return marks.parents(self.sites, None, self.start_mass, space=self.geometry, width=self.width)
        positions = self.cartesian(self.sites)
        parents = nearest_earlier(positions, self.start_mass, self.box)
        if self.radii is not None and self.radii.min() < self.radii.max():
            children, touched = touched_earlier(positions, self.radii, self.box)
            parents[children] = np.where(children < self.start_mass, NO_PARENT, touched)
        return parents

    def parents_by_rule(self, out: np.ndarray | None = None) -> np.ndarray:
        return marks.parents(self.sites, self.rule, self.start_mass, out, space=self.geometry, width=self.width)

    def lengths(self, offsets: Float64[np.ndarray, "offsets dimension"]) -> Float64[np.ndarray, " offsets"]:
        """Of the differences between positions, the short way round a periodic box."""
        shortest = self.box.displacements(offsets) if self.box else offsets
        return np.sqrt(sum(each * each for each in shortest.T))

    def cartesian(self, sites: Any) -> Float64[np.ndarray, "*sites dimension"]:
        """The positions of any points that are given in the sites' coordinates."""
        return self.geometry.positions(sites) if self.geometry else np.asarray(sites, np.float64)

    def position_blocks(self, size: int = BLOCK_SITES) -> Iterator[tuple[int, Float64[np.ndarray, "block dimension"]]]:
        """The Cartesian positions, a block at a time, each with the index of its first site."""
        return position_blocks(self.sites, self.geometry, size=size)

    def without_order(self) -> "Specimen":
        return dataclasses.replace(self, ordered=False, start_mass=0, rule=None)

    def first(self, mass: int) -> "Specimen":
        """The cluster as it was at that mass."""
        if mass == self.mass:
            return self
        if not self.ordered:
            raise InputError("the sites are not in an order of arrival, so there is no earlier cluster to take.")
        parents = None if self.given_parents is None else self.given_parents[:mass]
        radii = None if self.radii is None else self.radii[:mass]
        return dataclasses.replace(
            self, sites=self.sites[:mass], start_mass=min(self.start_mass, mass), given_parents=parents, radii=radii
        )


def as_specimen(source: Any, *, cluster: int | None = None, space: Any = None) -> Specimen:
    """The cluster in a run, a result of `grow` or `read_cluster`, or an array; or an ensemble's member `cluster`.

    Whole numbers from a file or an array are sites of `space`, by default the square or the cubic lattice. A space
    off the lattice makes them centres, as other numbers are.
    """
    if is_grown(source):
        return _member(source, cluster)
    if cluster is not None:
        raise InputError("this is a single cluster; leave out --cluster.")
    if isinstance(source, Specimen):
        return source
    return _from_file(source if isinstance(source, FileCluster) else read_cluster(source), space)


def as_deposit(specimen: Specimen, width: Any) -> Specimen:
    """A file's cluster with x periodic. Unless its parents say otherwise, its start is its first or its lowest row."""
    if specimen.geometry is not SQUARE:
        raise InputError("a width is for whole numbers x and y on the square lattice, and these are not; leave it out.")
    sites, width = specimen.sites.copy(), check_count("width", width, MIN_WIDTH, MAX_WIDTH)
    x, y = sites.T
    if (span := int(x.max()) - int(x.min()) + 1) > width:
        raise InputError(f"the sites span {span:,} columns, so the width must be at least that, not {width:,}.")
    x %= width
    start_mass = specimen.start_mass
    if specimen.ordered and specimen.given_parents is None:
        start_mass = int(np.argmax(np.append(y != y[0], True)))
    base = int(y[: start_mass or None].min())
    return dataclasses.replace(specimen, sites=sites, start_mass=start_mass, box=Box.over_floor(width, 2), base=base)


def is_grown(source: Any) -> bool:
    """Whether it is a run or a result, and so perhaps an ensemble."""
    return not isinstance(source, Specimen) and isinstance(getattr(source, "model", None), Model)


def grown_specimen(sites: np.ndarray, model: Model) -> Specimen:
    specimen = Specimen(sites, model.geometry, len(model.start), rule=model.rule, model=model)
    if not model.width:
        return specimen
    return dataclasses.replace(specimen, box=Box.over_floor(model.width, specimen.dimension), base=base_of(model))


def base_of(model: Model) -> int:
    """The height of a floor: the start's lowest row."""
    return int(model.start[:, UP].min())


def members(source: Any) -> Iterator[Specimen]:
    """Each cluster of a run or a result, if its sites were kept."""
    if source.sites is not None:
        yield from (_member(source, n) for n in (range(len(source.sites)) if source.sites.ndim == 3 else [None]))


def _member(source: Any, cluster: int | None) -> Specimen:
    """Without the padding of one that ended early."""
    if (sites := source.sites) is None:
        raise InputError(
            "the ensemble was grown without its sites; grow one member again, with --cluster in place of --clusters, "
            "and use that."
        )
    if sites.ndim == 2:
        if cluster is not None:
            raise InputError("this run holds a single cluster; leave out --cluster.")
        return grown_specimen(sites, source.model)
    number = check_count("cluster", cluster or 0)
    if number >= len(sites):
        raise InputError(f"--cluster must be from 0 to {len(sites) - 1:,} for this ensemble, not {number:,}.")
    masses = getattr(source, "masses", None)
    return grown_specimen(sites[number, : None if masses is None else int(masses[number])], source.model)


def _from_file(found: FileCluster, space: Any) -> Specimen:
    sites = check_sites(found.positions, None)
    largest = np.abs(sites).max()  # Lengths in metres may all be within rounding noise of 0.
    box = Box.of(found.box)
    has_whole_periods = box is None or is_whole(np.array(box.periods)).all()
    whole = (largest == 0 or 0.5 < largest <= MAX_COORDINATE) and is_whole(sites).all()
    geometry: Geometry | None
    if space is not None:
        geometry = find_geometry(space)
    else:  # Spheres of any other size than a site are off the lattice, even if their centres are whole numbers.
        are_sites = whole and (found.radii is None or (found.radii == 1 / 2).all())
        geometry = WHOLE_NUMBER_SPACES[sites.shape[1]] if are_sites and has_whole_periods else None
    if geometry and not geometry.is_lattice:
        if geometry.dimension != sites.shape[1]:
            raise InputError(f"these sites have {sites.shape[1]} coordinates, unlike {geometry.title}; leave it out.")
        geometry = None
    if geometry:
        if not whole or geometry.dimension != sites.shape[1]:
            raise InputError(
                f"a site of the {geometry.name} lattice is {geometry.dimension} whole numbers, and these are not; "
                "leave out the space to take them as Cartesian coordinates."
            )
        if box and not (geometry in WHOLE_NUMBER_SPACES.values() and has_whole_periods):
            raise InputError(
                f"the box's periods do not fit the {geometry.name} lattice; leave out the space, or use --box=0."
            )
        sites = np.rint(sites).astype(np.int32)
    start_mass = int(found.ordered)
    if found.ordered and found.parents is not None:
        start_mass = max(1, int(np.argmax(np.append(found.parents, 0) >= 0)))
    return Specimen(
        sites,
        geometry,
        start_mass,
        found.ordered,
        given_parents=found.parents,
        description=found.description,
        radii=found.radii,
        box=box,
        picture=found.picture,
        file=found.file,
    )
