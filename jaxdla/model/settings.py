"""The model to grow, and the checks on its settings."""

import dataclasses
import decimal
import functools
import math
import numbers
from typing import Any

import numpy as np

from jaxdla.errors import InputError
from jaxdla.model.geometry import SQUARE, Geometry, Rule, find_geometry
from jaxdla.model.limits import MAX_HITS, MAX_MASS, MIN_STICKING
from jaxdla.model.rules import parse_rule, rule_name
from jaxdla.model.starts import Sites, centre_of, check_start


@dataclasses.dataclass(frozen=True, eq=False)
class Model:
    """Everything but the key that decides a cluster. `make_model` builds one from a user's arguments."""

    rule: Rule
    start: Sites  # In the caller's coordinates and order.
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


def make_model(rule: Any = None, start: Any = None, sticking: Any = 1.0, hits: Any = 1, space: Any = "square") -> Model:
    """Checks a user's settings. The default rule is the nearest neighbours, and the default start the origin alone."""
    geometry = find_geometry(space)
    offsets = parse_rule(rule, geometry)
    chance = _number("sticking", sticking)
    if not MIN_STICKING <= chance <= 1:
        raise InputError(f"sticking must be from {MIN_STICKING} to 1, not {chance}.")
    hits = check_count("hits", hits, 1, MAX_HITS)
    sites = check_start([(0,) * geometry.dimension] if start is None else start, geometry=geometry)
    model = Model(offsets, sites, float(chance), hits, geometry)
    if chance < 1 and not model.shields_frozen_sites:
        raise InputError(
            f"sticking below 1 needs a rule with all the nearest neighbours, such as "
            f"{rule_name(geometry.steps, geometry)}, not rule {rule_name(offsets, geometry)}."
        )
    return model


def check_count(name: str, value: Any, minimum: int = 0, maximum: int | None = None) -> int:
    """`value` as an int. Whole floats such as 1e6 and the scalars of NumPy and JAX are accepted."""
    number = _number(name, value)
    if number != int(number):
        raise InputError(f"{name} must be a whole number, not {number}.")
    count = int(number)
    if count < minimum:
        raise InputError(f"{name} must be at least {minimum:,}, not {count:,}.")
    if maximum is not None and count > maximum:
        raise InputError(f"{name} must be at most {maximum:,}, not {count:,}.")
    return count


def check_particles(particles: Any, model: Model) -> int:
    """The final mass as an int."""
    mass = check_count("particles", particles, 1, MAX_MASS)
    if mass < len(model.start):
        raise InputError(
            f"particles is the final mass, the start included, so it must be at least the start's "
            f"{len(model.start):,} sites, not {mass:,}."
        )
    return mass


def _number(name: str, value: Any) -> Any:
    """A finite Python number."""
    if getattr(value, "shape", None) == ():
        try:
            value = value.item()
        except TypeError:
            raise InputError(f"{name} must be a plain number, known outside jit and vmap.") from None
    if isinstance(value, bool) or not isinstance(value, numbers.Real | decimal.Decimal):
        raise InputError(f"{name} must be a number, not {value!r:.60}.")
    if not isinstance(value, int) and not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value}.")
    return value
