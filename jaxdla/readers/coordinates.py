"""The numbers in the chosen columns, checked, with a fault named by its place in the file."""

import numpy as np

from jaxdla.model.limits import MAX_COORDINATE
from jaxdla.model.starts import is_whole
from jaxdla.readers.guesses import fills_a_grid
from jaxdla.readers.names import AXES, EXTRAS, role_of
from jaxdla.readers.reading import Reading, counted, listed, quoted
from jaxdla.readers.table import Roles, Table

_LARGEST = 1e100  # Of a cluster's coordinates, so that sums of their squares stay finite.
_SUSPECT_ROWS = 8  # Finding a cell again is slow, and a summary row is near one end.


def take_coordinates(table: Table, roles: Roles, reading: Reading) -> tuple[np.ndarray, np.ndarray | slice]:
    """The coordinates of the rows that are sites, and which rows those are."""
    axes = {axis: roles[axis] for axis in AXES if axis in roles}
    columns = list(axes.values())
    is_whole_table = columns == list(range(table.values.shape[1]))
    coordinates = table.values if is_whole_table else table.values[:, columns]
    if coordinates.dtype.kind == "f":
        _refuse_first(~np.isfinite(coordinates), "is not a number.", table, axes, reading)
        _refuse_first(np.abs(coordinates) > np.float64(_LARGEST), "is too large; scale it.", table, axes, reading)
    if reading.geometry:
        _check_dimension(table, columns, reading)
    # `check_start` would refuse the same, but cannot name the line.
    if reading.geometry and reading.geometry.is_lattice and table.find_cell:
        advice = "sites lie on the lattice, so round or scale them first"
        advice += f", or choose the space continuum{len(columns)}d"
        if not set(reading.geometry.axes) <= set(AXES):
            advice = f"in this space a file gives {listed(reading.geometry.axes)}, not Cartesian positions"
        _refuse_first(~is_whole(coordinates), f"is not a whole number; {advice}.", table, axes, reading)
        beyond = f"is past the limit of {MAX_COORDINATE:,} on coordinates."
        _refuse_first(np.abs(coordinates) > MAX_COORDINATE, beyond, table, axes, reading)
    if 0 not in columns and roles.get("parent") != 0:
        _refuse_summary_rows(table, reading)
    rows = _occupied_rows(table, roles, coordinates, reading)
    return coordinates[rows], rows


def describe_columns(table: Table, roles: Roles) -> str:
    """As in "columns 3 and 4 (id: 1, parent: 2)"."""
    axes = [axis for axis in AXES if axis in roles]
    text = f"columns {listed(table.label(roles[axis]) for axis in axes)}"
    extras = [f"{role}: {table.label(roles[role])}" for role in EXTRAS if role in roles]
    text = f"{text} ({', '.join(extras)})" if extras else text
    return table.grid or (f"{table.origin}, {text}" if table.origin else text)


def _refuse_first(wrong: np.ndarray, cause: str, table: Table, roles: Roles, reading: Reading) -> None:
    """`wrong` has a column for each of `roles`."""
    if not wrong.any():
        return
    row, place = divmod(int(wrong.argmax()), wrong.shape[1])
    role, column = list(roles.items())[place]
    if table.find_cell is None:
        raise reading.refusal(f"{role} = {table.values[row, column]} {cause}", f"at index {row}")
    cell = table.find_cell(row, column)
    if not cell.text:
        raise reading.refusal(f"the cell for {role} is empty; fill it in or delete the row.", cell.place)
    raise reading.refusal(f"{role} = {cell.fault or f'{quoted(cell.text)} {cause}'}", cell.place)


def _check_dimension(table: Table, columns: list[int], reading: Reading) -> None:
    if reading.geometry is None or len(columns) == reading.dimension:
        return
    space = f"a start in the space {reading.geometry.name} needs {reading.dimension}"
    flat, solid = ("square", "cubic") if reading.geometry.is_lattice else ("continuum2d", "continuum3d")
    if len(columns) == 2:
        remedy = f"give z too, or choose a space of two dimensions, such as {flat}"
    else:
        remedy = f"choose a space of three dimensions, such as {solid}"
        remedy += "" if table.grid else f", or flatten them with --columns={columns[0] + 1},{columns[1] + 1}"
    raise reading.refusal(f"its sites have {len(columns)} coordinates, and {space}; {remedy}.")


def _refuse_summary_rows(table: Table, reading: Reading) -> None:
    """A word among the row numbers marks a total, in whatever language."""
    if table.find_cell is None:
        return
    suspects = np.flatnonzero(np.isnan(table.values[:, 0]))
    if 2 * len(suspects) > len(table.values):
        return
    for row in suspects[-_SUSPECT_ROWS:].tolist():
        if (cell := table.find_cell(row, 0)).text.isalpha():
            raise reading.refusal(
                f"the row begins with {quoted(cell.text)} where the others have a number; delete it if it is no site.",
                cell.place,
            )


def _occupied_rows(table: Table, roles: Roles, coordinates: np.ndarray, reading: Reading) -> np.ndarray | slice:
    """A dump of a whole lattice lists the empty sites too."""
    if "occupied" in roles:
        column = roles["occupied"]
        flags = table.values[:, column]
        if not np.isfinite(flags).all():
            raise reading.refusal(
                f"column {table.label(column)} must be 0 or 1 in every row, to say which are sites; "
                "if all are, use --columns=occupied=none."
            )
        rows = np.flatnonzero(flags)
        if not len(rows):
            raise reading.no_sites(f"column {table.label(column)} is 0 in every row")
        if len(rows) < len(flags):
            reading.leave_out(f"{counted(len(flags) - len(rows), 'row')} in which {table.label(column)} is 0")
        return rows
    if len(roles) < table.values.shape[1] and not reading.columns:
        has_zeros = (table.values == 0).sum(axis=0) > 1
        has_zeros[list(roles.values())] = False
        mixed = np.flatnonzero(has_zeros & (np.abs(table.values) > 0).any(axis=0)).tolist()
        suspects = [column for column in mixed if role_of(table.name(column)) in ("", "other")]
        if suspects and fills_a_grid(coordinates):
            reading.doubt(
                f"reading every row as a site, though they fill a grid. If column {table.label(suspects[0])} is 0 "
                f"where there is none, use --columns=occupied={suspects[0] + 1}."
            )
    return slice(None)
