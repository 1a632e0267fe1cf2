"""What each column of a table means: as the caller says, or else as the header does, or else as the numbers show."""

import dataclasses
import math

import numpy as np

from jaxdla.readers.matrices import is_mask, matrix_table
from jaxdla.readers.names import columns_called, names_axes, role_of, words_of
from jaxdla.readers.reading import Reading, listed, quoted
from jaxdla.readers.table import Table

AXES = ("x", "y", "z")
EXTRAS = ("id", "parent", "arrival", "occupied")
_WIDEST = 16  # Two or three rows of more numbers than this are x, y and z, not two or three sites.
_SAY_WHICH = "say which are the coordinates with --columns, by name or by number from 1"

Roles = dict[str, int]  # The column of each of the AXES and EXTRAS that the table has.


def find_roles(table: Table, reading: Reading) -> tuple[Table, Roles]:
    """The table, which is a new one if this was a matrix or lay on its side, and its columns' meanings."""
    if not table.grid and reading.take("matrix"):
        table = _as_matrix(table, _free_columns(table, {}), reading)
    if table.grid:
        if reading.columns:
            reading.leave_out("--columns, as there are none")
        return table, dict(zip(AXES, range(table.values.shape[1]), strict=False))
    if reading.take("rows"):
        table = _on_its_side(table, _free_columns(table, {}), reading)
    asked = _asked_roles(table, reading)
    extras = {role: column for column, name in reversed([*enumerate(table.names)]) if (role := role_of(name)) in EXTRAS}
    roles = {role: column for role, column in extras.items() if column not in asked.values()} | asked
    if "x" in roles:
        return table, roles
    if axes := _named_axes(table, reading):
        return table, roles | _without_flat_z(table, axes, reading)
    return _unnamed_roles(table, roles, reading)


def _asked_roles(table: Table, reading: Reading) -> Roles:
    roles: Roles = {}
    bare = iter(AXES)
    for item in reading.columns:
        role, _, column = (part.strip() for part in item.partition("="))
        if not column or item in table.names:
            role, column = next(bare, ""), item
        role = {"i": "x", "j": "y"}.get(role.lower(), role.lower())
        if role not in AXES + EXTRAS or role in roles:
            raise reading.refusal(
                f"--columns cannot take {quoted(item)}: it lists two or three coordinates, "
                f"and any of {listed(f'{extra}=COLUMN' for extra in EXTRAS)}."
            )
        roles[role] = _find_column(table, column, reading)
    if roles.keys() & set(AXES) and not {"x", "y"} <= roles.keys():
        raise reading.refusal("--columns must list two or three coordinates, with commas between them.")
    if len(set(roles.values())) < len(roles):
        raise reading.refusal("--columns lists one column twice.")
    return roles


def _find_column(table: Table, wanted: str, reading: Reading) -> int:
    width = table.values.shape[1]
    if wanted.isdecimal() and len(wanted) < 10 and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    for form in (str, str.lower, words_of):
        found = [column for column, name in enumerate(table.names) if form(name) and form(name) == form(wanted)]
        # Digits are no part of the words, so x2 must not find x1.
        if len(found) == 1 and (form is not words_of or wanted.isalpha()):
            return found[0]
    names = f", or by name: {listed(map(quoted, filter(None, table.names)), most=20)}" if any(table.names) else ""
    raise reading.refusal(f"no one column is {quoted(wanted)}; choose by number, from 1 to {width:,}{names}.")


def _named_axes(table: Table, reading: Reading) -> Roles:
    if reading.geometry:  # A lattice's own coordinates come before the Cartesian ones.
        own = [[c for c, name in enumerate(table.names) if words_of(name) == (axis,)] for axis in reading.geometry.axes]
        if not set(reading.geometry.axes) & set(AXES) and all(len(found) == 1 for found in own):
            return {axis: found[0] for axis, found in zip(AXES, own, strict=False)}
    if not names_axes(table.names):
        return {}
    x, y, z = (columns_called(axis, table.names) for axis in AXES)
    # Beside a plain x, z_score is no coordinate.
    z = [c for c in z if len(words_of(table.names[c])) <= len(words_of(table.names[x[0]]))]
    z = [column for column in z if np.isfinite(table.values[:, column]).any()]
    if max(len(x), len(y), len(z)) > 1:
        raise reading.refusal(f"several columns could be x and y; {_SAY_WHICH}.", table.place)
    return dict(zip(AXES, x + y + z, strict=False))


def _without_flat_z(table: Table, axes: Roles, reading: Reading) -> Roles:
    """Programs that always write z put a flat cluster at z = 0. A start in the plane may lie at any one height."""
    if "z" not in axes or reading.dimension == 3:
        return axes
    z = table.values[:, axes["z"]]
    is_flat = (z == (z[0] if reading.dimension == 2 else 0)).all()
    return {axis: column for axis, column in axes.items() if not (is_flat and axis == "z")}


def _free_columns(table: Table, roles: Roles) -> np.ndarray:
    """Those that mostly hold numbers, and have no meaning yet."""
    is_free = 2 * np.isfinite(table.values).sum(axis=0) >= len(table.values)
    is_free[[*roles.values(), *(column for column, name in enumerate(table.names) if role_of(name) == "id")]] = False
    return np.flatnonzero(is_free)


def _unnamed_roles(table: Table, roles: Roles, reading: Reading) -> tuple[Table, Roles]:
    free = _free_columns(table, roles)
    names = [table.names[column] for column in free] if table.names else []
    if len(free) < 2 or any(role_of(name) not in ("", *AXES[place : place + 1]) for place, name in enumerate(names)):
        found = f"the columns are {listed(filter(None, table.names))}" if any(table.names) else "it has one column"
        raise reading.refusal(f"{found:.200}, and sites need x and y; name them so, or {_SAY_WHICH}.", table.place)
    values = table.values if len(free) == table.values.shape[1] else table.values[:, free]
    if not any(names) and "parent" not in roles:
        if _is_matrix(values):
            return find_roles(_as_matrix(table, free, reading), reading)
        if len(values) in (2, 3) and len(free) > _WIDEST:
            reading.doubt(f"reading its {len(values)} long rows as {listed(AXES[: len(values)])}.")
            return _on_its_side(table, free, reading), dict(zip(AXES, range(len(values)), strict=False))
    order = _guess_order(values, "id" in roles, reading)
    if order is None:
        raise reading.refusal(_doubt_about(values, reading), table.place)
    guessed = dict(zip(order, free.tolist(), strict=True))
    if any(names):
        axes = listed(table.name(guessed[axis]) or table.label(guessed[axis]) for axis in AXES if axis in guessed)
        reading.doubt(f"no header names x and y: reading {axes:.200} as them; --columns chooses others.")
    elif order not in (AXES[: len(order)], ("id", "parent", *AXES)):
        said = ", ".join(order).replace("id", "index")
        reading.doubt(f"no header names x and y: reading its columns as {said}; --columns chooses others.")
    elif len(order) == 3 and reading.dimension is None and is_mask(values):
        reading.doubt("reading its rows as x, y and z; if it is a matrix of 0 and 1, use --columns=matrix.")
    return table, roles | (_without_flat_z(table, guessed, reading) if "id" in guessed else guessed)


def _is_matrix(values: np.ndarray) -> bool:
    """Two or three columns of 0 and 1 could be sites, unless their type or a repeated row says otherwise."""
    if values.dtype == bool:
        return True
    if values.shape[1] < 3 or not is_mask(values):
        return False
    return len(values) > 1 if values.shape[1] > 3 else len(values) > _count_distinct(values)


def _guess_order(values: np.ndarray, has_id: bool, reading: Reading) -> tuple[str, ...] | None:
    """The meaning of each column, if the numbers leave one likely."""
    width = values.shape[1]
    if width == 2:
        return AXES[:2]
    is_numbered = not has_id and _counts_up(values[:, 0])
    if width == 3:
        # A bar along an axis counts up too, but then the other two columns repeat.
        if reading.dimension != 3 and is_numbered and 2 * _count_distinct(values[:, 1:]) > len(values):
            return ("id", "x", "y")
        if reading.dimension != 3 and _counts_up(values[:, 2]) and 2 * _count_distinct(values[:, :2]) > len(values):
            return ("x", "y", "id")
        is_field = fills_a_grid(values[:, :2]) and np.ptp(values[:, 2]) > 0  # A value at each point of a grid.
        return AXES if reading.dimension == 3 or (reading.dimension is None and not is_field) else None
    if width > 5 or not (is_numbered or (len(values) == 1 and values[0, 0] == 0)):
        return None
    for place in (1, width - 1):  # dlaf writes the parent second, and jaxdla last.
        parents = values[:, place]
        if (
            parents[0] == -1
            and (parents == np.rint(parents)).all()
            and ((parents >= -1) & (parents < values[:, 0])).all()
        ):
            order = ["id", *AXES[: width - 2]]
            order.insert(place, "parent")
            return tuple(order)
    return ("id", *AXES) if width == 4 and is_numbered else None


def _doubt_about(values: np.ndarray, reading: Reading) -> str:
    """Each remedy comes with its condition, so that following one cannot misread the file."""
    rows, width = values.shape
    remedies = [f"If each row is a site, {_SAY_WHICH}."]
    if width == 3 and reading.dimension == 2:
        remedies.append("If they are x, y and z, choose a space of three dimensions, such as cubic.")
    if width == 3 and fills_a_grid(values[:, :2]):
        remedies.append("If the third is 0 where there is no site, use --columns=1,2,occupied=3.")
    if rows in (2, 3):
        remedies.append(f"If the rows are {listed(AXES[:rows])}, use --columns=rows.")
    if rows > 1 and 4 * np.count_nonzero(~(values > 0)) > values.size:
        remedies.append("If it is a matrix whose empty cells are 0, use --columns=matrix.")
    if rows == 1 and width > _WIDEST:
        remedies = ["Put each site on a row of its own."]
    return (
        f"there are {width:,} columns of numbers, and no header says what they are in this table of shape "
        f"{values.shape}. {' '.join(remedies)}"
    )


def _as_matrix(table: Table, free: np.ndarray, reading: Reading) -> Table:
    values = table.values
    if table.find_cell:  # In text, a cell that is no number is a label or a fault, not an empty place.
        values = _only(table, free, reading).values
        for row, column in np.argwhere(~np.isfinite(values))[:1].tolist():
            cell = table.find_cell(row, int(free[column]))
            raise reading.refusal(f"{cell.fault or 'a cell is empty.'} Write 0 where there is no site.", cell.place)
    elif table.names:
        values = _only(table, free, reading).values
    heights = np.diff([0, *table.breaks, len(values)])
    if len(heights) > 1 and heights.max() > 1:
        if heights.min() < heights.max():
            raise reading.refusal("empty lines part the matrix into unequal slices; delete them, or even the slices.")
        values = values.reshape(len(heights), -1, values.shape[1])
    return matrix_table(values, reading)


def _on_its_side(table: Table, free: np.ndarray, reading: Reading) -> Table:
    return _only(table, free, reading).transposed()


def _only(table: Table, columns: np.ndarray, reading: Reading) -> Table:
    if not len(columns):
        raise reading.no_sites("no column holds numbers")
    leave_out_columns(table, columns.tolist(), reading)
    find = table.find_cell
    moved = (lambda row, column: find(row, int(columns[column]))) if find else None
    return dataclasses.replace(table, values=table.values[:, columns], names=(), find_cell=moved)


def leave_out_columns(table: Table, used: list[int], reading: Reading) -> None:
    """Reports the others, but for those that a spreadsheet left blank."""
    others = np.setdiff1d(np.arange(table.values.shape[1]), used).tolist()
    if len(others) <= _WIDEST and table.find_cell:
        filled = np.isfinite(table.values[:, others]).any(axis=0)
        find = table.find_cell
        others = [c for c, has in zip(others, filled, strict=True) if has or table.name(c) or find(0, c).text]
    if others:
        reading.leave_out(f"column{'s' * (len(others) > 1)} {listed(map(table.label, others), most=_WIDEST)}")


def fills_a_grid(coordinates: np.ndarray) -> bool:
    """Whether the rows are as many as the combinations of their coordinates, as in a dump of a whole lattice."""
    sides = [len(np.unique(values)) for values in coordinates.T]
    return min(sides) > 1 and math.prod(sides) == len(coordinates)


def _counts_up(values: np.ndarray) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _count_distinct(values: np.ndarray) -> int:
    """Of the rows. A long table is judged by its first thousand."""
    head = values[:1000]
    return len(np.unique(head, axis=0)) * len(values) // len(head)
