"""The particles' radii: which column has them, and whether its numbers can be the sizes of these particles."""

import re

import numpy as np
from jaxtyping import Float64

from jaxdla.model.box import Box, search_tree
from jaxdla.readers.names import AXES, SIZES, UNITS, is_abbreviated, size_of
from jaxdla.readers.reading import Reading, quoted
from jaxdla.readers.table import Positions, Roles, Table

Radii = Float64[np.ndarray, " sites"]

TOUCHING = 1.05  # Spheres touch if their centres are within so many times the sum of their radii.
_FUSED = 0.25  # In the same measure. Sintered particles overlap, but never so far as a rule.
_LIKE_DIAMETERS = 0.6  # Diameters that are taken for radii give 0.5.
_SAMPLE = 2000  # Particles that lie together, by which a column is judged.
_NEIGHBOURS = 8
_LARGEST = 1e100
_METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "\u03bcm": 1e-6, "nm": 1e-9, "\xe5": 1e-10, "pm": 1e-12}


def take_radii(
    table: Table, roles: Roles, rows: np.ndarray | slice, positions: Positions, box: Box | None, reading: Reading
) -> tuple[Radii | None, Roles]:
    """The radii of the table's `rows`, whose centres are `positions`, and the roles of the columns that are in use."""
    others = {role: column for role, column in roles.items() if role not in SIZES}
    role = next((role for role in SIZES if role in roles), None)
    if role is None:
        column = _nameless_column_after_z(table, roles, reading)
        if column is None or not are_touching_radii(positions, table.values[rows, column], box):
            return None, others
        return table.values[rows, column].astype(np.float64), others | {"radius": column}
    column = roles[role]
    sizes = table.values[rows, column].astype(np.float64)
    radii = sizes / 2 if role == "diameter" else sizes
    is_stated = reading.asks_for(role) or role in table.roles
    if is_stated and not sizes.any():  # LAMMPS's point particles.
        return None, others
    if not _are_sizes(sizes):
        row = int(np.argmin((sizes > 0) & (sizes < _LARGEST)))
        fault = f"a {role} must be a number above 0, and {sizes[row]:g} is not"
        if is_stated:
            row = int(np.arange(len(table.values))[rows][row])
            place = table.find_cell(row, column).place if table.find_cell else f"at index {row}"
            raise reading.refusal(f"{fault}; correct it, or leave the sizes out with --columns=radius=none.", place)
    else:
        radii = radii * _unit_ratio(table.name(column), table.name(roles["x"]), reading)
        # A column may also be called so for the cluster's radius, or for the distance from its seed.
        if is_stated or not _closeness(positions, radii, box) < _FUSED:
            return radii, others | {role: column}
        fault = f"spheres of that {role} would lie inside each other"
    if not is_abbreviated(table.name(column)) or _are_sizes(sizes):
        remedy = f"If it is the particles' {role}, use --columns={role}={column + 1}"
        reading.doubt(f"left out column {table.label(column)}: {fault}. {remedy}.")
    return None, others


def are_touching_radii(centres: np.ndarray, values: np.ndarray, box: Box | None = None) -> bool:
    """Whether most spheres with these values for radii touch another, without sinking into it."""
    if not _are_sizes(values) or not (np.abs(centres) < np.float64(_LARGEST)).all():
        return False
    return _LIKE_DIAMETERS <= _closeness(centres.astype(np.float64), values.astype(np.float64), box) <= TOUCHING


def _are_sizes(values: np.ndarray) -> bool:
    return bool(((values > 0) & (values < np.float64(_LARGEST))).all())


def _nameless_column_after_z(table: Table, roles: Roles, reading: Reading) -> int | None:
    """As in a table of x, y, z and r with no header, or in an XYZ file with a fifth column."""
    last = table.values.shape[1] - 1
    follows_z = [roles.get(axis) for axis in AXES] == [last - 3, last - 2, last - 1]
    is_free = last not in roles.values() and not table.name(last) and not any(map(reading.asks_for, SIZES))
    return last if follows_z and is_free else None


def named_size(table: Table) -> Roles:
    """The column whose name says that it has the radii or the diameters, if there is one. A full name wins."""
    lowered = {name.lower() for name in table.names}
    columns = [column for column, name in enumerate(table.names) if size_of(name)]
    if {"g", "b"} <= lowered:  # Then r is red.
        columns = [column for column in columns if table.names[column].lower() != "r"]
    columns.sort(key=lambda column: is_abbreviated(table.names[column]))
    return {size_of(table.names[column]): column for column in columns[:1]}


def _closeness(positions: Positions, radii: Radii, box: Box | None) -> float:
    """The median distance from a sphere to the one that it is closest to, over the sum of their radii.

    It is 1 for spheres that just touch, and NaN for a single sphere.
    """
    if len(positions) > _SAMPLE:
        squares = sum((values - values[len(values) // 2]) ** 2 for values in positions.T)
        sample = np.argpartition(squares, _SAMPLE)[:_SAMPLE]
        positions, radii = positions[sample], radii[sample]
    if len(positions) < 2:
        return np.nan
    tree = search_tree(positions, box=box)
    distances, neighbours = tree.query(tree.data, min(_NEIGHBOURS + 1, len(positions)))
    distances[distances == 0] = np.inf  # The sphere itself, or a row that is repeated.
    with np.errstate(over="ignore"):
        return float(np.median((distances / (radii[:, None] + radii[neighbours])).min(axis=1)))


def _unit_ratio(size_name: str, axis_name: str, reading: Reading) -> float:
    """What turns the sizes into the positions' unit, as when the header is "x (um), y (um), radius (nm)"."""
    size_unit, axis_unit = (_unit_of(name) for name in (size_name, axis_name))
    if not size_unit or not axis_unit or size_unit == axis_unit:
        return 1
    if size_unit in _METRES and axis_unit in _METRES:
        return _METRES[size_unit] / _METRES[axis_unit]
    reading.doubt(f"{quoted(size_name)} is taken to be in the same unit as {quoted(axis_name)}.")
    return 1


def _unit_of(name: str) -> str:
    if bracketed := UNITS.search(name):
        return bracketed[0][1:-1].strip().casefold()
    ending = re.split("[_ /]", name)[-1].casefold()
    return ending if ending in _METRES else ""
