"""The spaces in which a cluster can grow, as data. x runs east, y north and z up."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float64

from jaxdla.errors import InputError
from jaxdla.model.limits import MAX_EXTENT

Offset = tuple[int, ...]
Rule = tuple[Offset, ...]  # The sticky sites around a frozen one.
Matrix = tuple[Offset, ...]

FRACTION_BITS = 28  # As many as leave 32 bits room for the offset between a walker and any particle near it.


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Geometry:
    """A space, in the integer coordinates of its sites. Neighbours, or particles that touch, are 1 apart."""

    name: str
    axes: str  # A letter for each coordinate.
    basis: tuple[tuple[float, ...], ...]  # Where a unit step along each coordinate leads.
    steps: Rule  # A walker's, all equally likely.
    directions: dict[str, Offset]  # What a rule may list. Rules keep this order, so that equal ones compare equal.
    rules: dict[str, Rule]  # By name.
    shapes: tuple[str, ...]
    # Each symmetry is, in just one way, a choice of the mirrors in order and then the turn 0, 1 or 2 times.
    mirrors: tuple[Matrix, ...]
    turn: Matrix | None
    max_extent: int  # Spacings or diameters from the centre, along any coordinate.
    fraction_bits: int = 0  # Off the lattice, a site's coordinates count 2**-this of a diameter.

    def __repr__(self) -> str:
        return f"<{self.title}>"

    def __reduce__(self) -> tuple:
        return find_geometry, (self.name,)

    @property
    def dimension(self) -> int:
        return len(self.axes)

    @property
    def is_lattice(self) -> bool:
        return not self.fraction_bits

    @property
    def title(self) -> str:
        """Its name in a sentence."""
        return f"the {self.name} lattice" if self.is_lattice else f"the space {self.name}"

    @property
    def site_dtype(self) -> np.dtype:
        return np.dtype("<i4" if self.is_lattice else "<i8")

    @property
    def default_rule(self) -> Rule:
        """The nearest neighbours."""
        return self.steps

    @functools.cached_property
    def _square_terms(self) -> list[tuple[int, int, int]]:
        """The whole coefficient of each product of two coordinates in a squared length."""
        products = np.array(self.basis) @ np.array(self.basis).T
        pairs = itertools.combinations_with_replacement(range(self.dimension), 2)
        return [(a, b, weight) for a, b in pairs if (weight := round(products[a, b] * (1 if a == b else 2)))]

    def squared_length(self, coordinates: Sequence[Any] | np.ndarray) -> Any:
        """Of an offset, given one number or array for each coordinate. It is exact in integers that can hold it."""
        return sum(weight * coordinates[a] * coordinates[b] for a, b, weight in self._square_terms)

    def positions(self, sites: Any) -> Float64[np.ndarray, "*sites dimension"]:
        """Cartesian coordinates. No matrix product is used, whose rounding would depend on the machine."""
        sites = np.asarray(sites)
        if np.array_equal(self.basis, np.eye(self.dimension)):
            return sites.astype(np.float64) if self.is_lattice else sites * 2.0**-self.fraction_bits
        return np.stack(
            [sum(sites[..., a] * part for a, part in enumerate(row)) for row in np.transpose(self.basis)], -1
        )

    @functools.cached_property
    def symmetries(self) -> np.ndarray:
        """Every matrix that maps the lattice onto itself about a site."""
        group = [np.eye(self.dimension, dtype=np.int64)]
        for matrix, order in [*((mirror, 2) for mirror in self.mirrors), *([(self.turn, 3)] if self.turn else [])]:
            group = [np.linalg.matrix_power(matrix, power) @ each for power in range(order) for each in group]
        return np.array(group)


def _named(directions: dict[str, Offset], rules: dict[str, str]) -> dict[str, Rule]:
    return {name: tuple(directions[each] for each in listed.split()) for name, listed in rules.items()}


def _cube_neighbours(longest_square: int) -> Rule:
    around = itertools.product((1, 0, -1), repeat=3)
    return tuple(offset for offset in around if 0 < np.dot(offset, offset) <= longest_square)


_COMPASS: dict[str, Offset] = {"E": (1, 0), "N": (0, 1), "W": (-1, 0), "S": (0, -1)}
_COMPASS |= {"NE": (1, 1), "NW": (-1, 1), "SW": (-1, -1), "SE": (1, -1)}
_HEXAGON: dict[str, Offset] = {"E": (1, 0), "NE": (0, 1), "NW": (-1, 1), "W": (-1, 0), "SW": (0, -1), "SE": (1, -1)}

SQUARE = Geometry(
    name="square",
    axes="xy",
    basis=((1, 0), (0, 1)),
    steps=tuple(_COMPASS.values())[:4],
    directions=_COMPASS,
    rules=_named(
        _COMPASS, {"2": "E N", "3": "E W S", "4": "E N W S", "diagonal": "NE NW SW SE", "8": "E N W S NE NW SW SE"}
    ),
    shapes=("ring", "plus", "cross", "bar", "slash", "box"),
    mirrors=(((-1, 0), (0, 1)), ((1, 0), (0, -1)), ((0, 1), (1, 0))),
    turn=None,
    max_extent=MAX_EXTENT,
)
TRIANGULAR = Geometry(
    name="triangular",
    axes="ij",
    basis=((1, 0), (0.5, math.sqrt(3) / 2)),
    steps=tuple(_HEXAGON.values()),
    directions=_HEXAGON,
    rules=_named(_HEXAGON, {"3": "E NW SW", "6": "E NE NW W SW SE"}),
    shapes=("ring", "bar"),
    mirrors=(((0, 1), (1, 0)), ((0, -1), (-1, 0))),
    turn=((-1, -1), (1, 0)),
    max_extent=MAX_EXTENT,
)
CUBIC = Geometry(
    name="cubic",
    axes="xyz",
    basis=((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    steps=_cube_neighbours(1),
    directions={},
    rules={"6": _cube_neighbours(1), "18": _cube_neighbours(2), "26": _cube_neighbours(3)},
    shapes=("ring", "plus", "bar", "box"),
    mirrors=(
        ((-1, 0, 0), (0, 1, 0), (0, 0, 1)),
        ((1, 0, 0), (0, -1, 0), (0, 0, 1)),
        ((1, 0, 0), (0, 1, 0), (0, 0, -1)),
        ((0, 1, 0), (1, 0, 0), (0, 0, 1)),
    ),
    turn=((0, 1, 0), (0, 0, 1), (1, 0, 0)),
    max_extent=2**15,  # The field's root grows as the cube of this, and the largest cluster that fits is far narrower.
)


def _off_lattice(name: str, grid: Geometry) -> Geometry:
    """Its axes, start shapes and limits are those of a lattice."""
    return dataclasses.replace(grid, name=name, steps=(), directions={}, rules={}, fraction_bits=FRACTION_BITS)


CONTINUUM_2D, CONTINUUM_3D = _off_lattice("continuum2d", SQUARE), _off_lattice("continuum3d", CUBIC)
GEOMETRIES = {geometry.name: geometry for geometry in (SQUARE, TRIANGULAR, CUBIC, CONTINUUM_2D, CONTINUUM_3D)}
LATTICES = {name: geometry for name, geometry in GEOMETRIES.items() if geometry.is_lattice}


def find_geometry(space: Any) -> Geometry:
    """The geometry that a user's `space` names."""
    geometry = space if isinstance(space, Geometry) else GEOMETRIES.get(str(space).strip().lower())
    if geometry is None:
        raise InputError(f"unknown space {space!r:.60}: use one of {', '.join(GEOMETRIES)}.")
    return geometry
