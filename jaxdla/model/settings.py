"""The model to grow, and the checks on its settings."""

import dataclasses
import functools
from typing import Any

import numpy as np

from jaxdla.errors import InputError
from jaxdla.model.centres import check_diameter, to_fixed_point
from jaxdla.model.combinations import check_combination
from jaxdla.model.geometry import SQUARE, Geometry, Rule, find_geometry
from jaxdla.model.limits import MAX_COORDINATE, MAX_ETA, MAX_HITS, MAX_MASS, MAX_WIDTH, MIN_STICKING, MIN_WIDTH
from jaxdla.model.quantities import check_count, check_real
from jaxdla.model.rules import parse_rule, rule_name
from jaxdla.model.scenes import check_drift, check_source, check_walls
from jaxdla.model.starts import Sites, centre_of, check_start, max_start_extent


@dataclasses.dataclass(frozen=True, eq=False)
class Model:
    """Everything but the key that decides a cluster. `make_model` builds one from a user's arguments."""

    rule: Rule
    start: Sites  # In the caller's coordinates and order; off the lattice, in fixed point.
    sticking: float
    hits: int
    geometry: Geometry = SQUARE
    width: int | None = None  # x is periodic, from 0 to width - 1, where every site given here lies.
    source: Sites | None = None  # Distinct sites, by y and then x, as are the walls.
    walls: Sites | None = None  # Without the start's sites.
    drift: tuple[float, float] | None = None  # Never (0, 0).
    eta: float | None = None

    @property
    def space(self) -> str:
        return self.geometry.name

    @functools.cached_property
    def centre(self) -> tuple[int, ...]:
        """The middle of the start's bounding box, rounded down; with a width, x is the middle of that."""
        centre = centre_of(self.start)
        return centre if self.width is None else (self.width // 2, *centre[1:])

    @property
    def has_scene(self) -> bool:
        """Whether walkers meet more than the cluster in open space."""
        return any(setting is not None for setting in (self.width, self.source, self.walls, self.drift))

    @property
    def shields_frozen_sites(self) -> bool:
        """Whether all the nearest neighbours are sticky, so that a walker meets a sticky site before any frozen one."""
        return set(self.geometry.steps) <= set(self.rule)

    @property
    def discards(self) -> bool:
        """Whether a walker can end without freezing a site."""
        return self.hits > 1 or not self.shields_frozen_sites

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name)) for field in dataclasses.fields(self)
        )

    def __hash__(self) -> int:
        return hash((self.space, self.rule, self.sticking, self.hits, len(self.start)))


def make_model(
    rule: Any = None,
    start: Any = None,
    sticking: Any = 1.0,
    hits: Any = 1,
    space: Any = "square",
    *,
    diameter: Any = None,
    width: Any = None,
    source: Any = None,
    walls: Any = None,
    drift: Any = None,
    eta: Any = None,
) -> Model:
    """Checks a user's settings.

    The default rule is the nearest neighbours. The default start is the origin alone, or with a width the floor.
    """
    geometry = find_geometry(space)
    offsets = parse_rule(rule, geometry)
    sticking, hits = check_real("sticking", sticking, MIN_STICKING, 1), check_count("hits", hits, 1, MAX_HITS)
    width = None if width is None else check_count("width", width, MIN_WIDTH, MAX_WIDTH)
    eta = None if eta is None else check_real("eta", eta, 0, MAX_ETA)
    drift = check_drift(drift, width)
    optional = {"diameter": diameter, "width": width, "source": source, "walls": walls, "drift": drift, "eta": eta}
    changed = {"rule": offsets != geometry.default_rule, "sticking": sticking < 1, "hits": hits > 1}
    changed |= {name: value is not None for name, value in optional.items()}
    check_combination(geometry, [name for name in changed if changed[name]])

    sites = _start_sites(start, geometry, diameter, width)
    model = Model(offsets, sites, sticking, hits, geometry, width, drift=drift, eta=eta)
    if sticking < 1 and not model.shields_frozen_sites:
        raise InputError(
            f"sticking below 1 needs a rule with all the nearest neighbours, such as "
            f"{rule_name(geometry.steps, geometry)}, not rule {rule_name(offsets, geometry)}."
        )
    if source is None and walls is None:
        return model
    walls = check_walls(walls, sites, model.centre, width)
    return dataclasses.replace(model, walls=walls, source=check_source(source, sites, walls, model.centre, width))


def _start_sites(start: Any, geometry: Geometry, diameter: Any, width: int | None) -> Sites:
    if start is None:
        if check_diameter(diameter) != 1:
            raise InputError(
                "diameter is the unit of a start's coordinates, and results are always in diameters; "
                "give a start, or leave it out."
            )
        start = np.zeros((width or 1, geometry.dimension), np.int32)
        start[:, 0] = np.arange(len(start))
    sites = check_start(start, geometry=geometry, diameter=diameter, width=width)
    return sites if geometry.is_lattice else to_fixed_point(sites, check_diameter(diameter))


def check_particles(particles: Any, model: Model) -> int:
    """The final mass as an int."""
    mass = check_count("particles", particles, 1, MAX_MASS)
    if mass < len(model.start):
        raise InputError(
            f"particles is the final mass, the start included, so it must be at least the start's "
            f"{len(model.start):,} sites, not {mass:,}."
        )
    return mass


def check_height(height: Any, model: Model) -> int:
    """The row at which growth stops, as an int."""
    if model.width is None:
        raise InputError("height is the row at which a deposit stops, so it needs a width; add one, or leave it out.")
    top = int(model.start[:, 1].max())
    row = check_count("height", height, -MAX_COORDINATE, model.centre[1] + max_start_extent(model.geometry))
    if row <= top:
        raise InputError(f"height must be above the start, whose top row is y = {top:,}, not {row:,}.")
    return row
