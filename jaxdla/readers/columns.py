"""What each column of a table means: as the caller says, or else as the header does, or else as `guesses` finds."""

import numpy as np

from jaxdla.readers.guesses import SAY_WHICH, SPHERES, doubt_about, guess_order, is_matrix, lies_on_its_side
from jaxdla.readers.matrices import as_matrix, is_mask
from jaxdla.readers.names import AXES, EXTRAS, SIZES, columns_called, is_abbreviated, names_axes, role_of, words_of
from jaxdla.readers.reading import Reading, listed, plain_name, quoted
from jaxdla.readers.spheres import are_touching_radii, named_size
from jaxdla.readers.table import Roles, Table, only_columns, refuse_bad_cells

_DLAF = ("id", "parent", *AXES)


def find_roles(table: Table, reading: Reading) -> tuple[Table, Roles]:
    """The table, which is a new one if this was a matrix or lay on its side, and its columns' meanings."""
    if not table.grid and reading.take("matrix"):
        table = as_matrix(only_columns(table, _free_columns(table, {}), reading), reading)
    if table.grid:
        if reading.columns:
            reading.leave_out("--columns, as there are none to choose")
        return table, _in_turn(table)
    if reading.take("rows"):
        table = only_columns(table, _free_columns(table, {}), reading).transposed()
    asked, declined = _asked_roles(table, reading)
    named = {role_of(name): column for column, name in reversed(list(enumerate(table.names)))}
    named |= named_size(table) | table.roles
    if declined.union(asked).intersection(SIZES):  # What the caller says of one size holds for the other.
        declined.update(SIZES)
    extras = {role: named[role] for role in EXTRAS if role in named and role not in declined}
    roles = {role: column for role, column in extras.items() if column not in asked.values()} | asked
    if "x" in roles:
        return table, roles
    if axes := {axis: table.roles[axis] for axis in AXES if axis in table.roles} or _named_axes(table, reading):
        return table, roles | _without_flat_z(table, axes, reading)
    if all(table.names):  # Among names that say nothing, as in a,b,d, one letter is no size either.
        letters = [size for size in SIZES if size in roles and is_abbreviated(table.name(roles[size]))]
        roles = {role: column for role, column in roles.items() if role in asked or role not in letters}
    return _guessed_roles(table, roles, reading)


def _in_turn(table: Table) -> Roles:
    return dict(zip(AXES, range(table.values.shape[1]), strict=False))


def _asked_roles(table: Table, reading: Reading) -> tuple[Roles, set[str]]:
    """The roles that the caller gives, and those that no column is to have."""
    roles: Roles = {}
    declined = set()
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
        if role in EXTRAS and column.lower() == "none":
            declined.add(role)
        else:
            roles[role] = _find_column(table, column, reading)
    if roles.keys() & set(AXES) and not {"x", "y"} <= roles.keys():
        raise reading.refusal("--columns must list two or three coordinates, with commas between them.")
    if len(set(roles.values())) < len(roles):
        raise reading.refusal("--columns lists one column twice.")
    return roles, declined


def _find_column(table: Table, wanted: str, reading: Reading) -> int:
    width = table.values.shape[1]
    if wanted.isdecimal() and len(wanted) < 10 and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    for matches in (
        lambda name: name == wanted,
        lambda name: plain_name(name) == plain_name(wanted),
        lambda name: " ".join(words_of(name)) == wanted.lower(),  # Without its units.
    ):
        if len(found := [column for column, name in enumerate(table.names) if matches(name)]) == 1:
            return found[0]
    names = f", or by name: {listed(map(quoted, filter(None, table.names)), most=20)}" if any(table.names) else ""
    raise reading.refusal(f"no one column is {quoted(wanted)}; choose by number, from 1 to {width:,}{names}.")


def _named_axes(table: Table, reading: Reading) -> Roles:
    own_axes = [axis for axis in reading.geometry.axes if axis not in AXES] if reading.geometry else []
    own = [[column for column, name in enumerate(table.names) if words_of(name) == (axis,)] for axis in own_axes]
    if own and all(len(found) == 1 for found in own):  # A lattice's own coordinates come before the Cartesian ones.
        return {axis: found[0] for axis, found in zip(AXES, own, strict=False)}
    if not names_axes(table.names):
        return {}
    x, y, z = (columns_called(axis, table.names) for axis in AXES)
    # Beside a plain x, z_score is no coordinate.
    z = [column for column in z if len(words_of(table.names[column])) <= len(words_of(table.names[x[0]]))]
    z = [column for column in z if np.isfinite(table.values[:, column]).any()]
    if max(len(x), len(y), len(z)) > 1:
        raise reading.refusal(f"several columns could be x and y; {SAY_WHICH}.", table.place)
    return dict(zip(AXES, x + y + z, strict=False))


def _without_flat_z(table: Table, roles: Roles, reading: Reading) -> Roles:
    """Programs that always write z put a flat cluster at z = 0. A start in the plane may lie at any one height."""
    if "z" not in roles or reading.dimension == 3:
        return roles
    z = table.values[:, roles["z"]]
    is_flat = (z == (z[0] if reading.dimension == 2 else 0)).all()
    return {role: column for role, column in roles.items() if not (is_flat and role == "z")}


def _free_columns(table: Table, roles: Roles) -> np.ndarray:
    """Those that hold numbers, and have no meaning yet."""
    may_hold_words = table.names and not table.find_cell  # In text, `text_columns` tells.
    is_free = np.isfinite(table.values).any(axis=0) if may_hold_words else np.ones(table.values.shape[1], bool)
    numbering = [column for column, name in enumerate(table.names) if role_of(name) == "id"]
    is_free[[*roles.values(), *numbering, *table.text_columns]] = False
    return np.flatnonzero(is_free)


def _guessed_roles(table: Table, roles: Roles, reading: Reading) -> tuple[Table, Roles]:
    free = _free_columns(table, roles)
    names = [table.names[column] for column in free] if table.names else []
    if len(free) < 2 or any(role_of(name) not in ("", *AXES[place : place + 1]) for place, name in enumerate(names)):
        found = f"the columns are {listed(filter(None, table.names))}" if any(table.names) else "it has one column"
        raise reading.refusal(f"{found:.200}, and sites need x and y; name them so, or {SAY_WHICH}.", table.place)
    values = table.values if len(free) == table.values.shape[1] else table.values[:, free]
    if not any(names) and "parent" not in roles:
        if is_matrix(values, reading.dimension == 3 and not len(table.breaks)):
            return find_roles(as_matrix(only_columns(table, free, reading), reading), reading)
        if lies_on_its_side(values):
            reading.doubt(f"reading its {len(values)} long rows as {listed(AXES[: len(values)])}.")
            table = only_columns(table, free, reading).transposed()
            return table, _in_turn(table)
    order = guess_order(values, "id" in roles, reading.dimension)
    if order == SPHERES and any(names):
        order = None
    if order is None:
        refuse_bad_cells(table, free, reading, f"Correct it, or {SAY_WHICH}.")
        raise reading.refusal(doubt_about(values, free + 1, reading.dimension), table.place)
    guessed = dict(zip(order, free.tolist(), strict=True))
    if any(map(reading.asks_for, SIZES)):
        guessed.pop("radius", None)
    if any(names):
        axes = listed(table.name(guessed[axis]) or table.label(guessed[axis]) for axis in AXES if axis in guessed)
        reading.doubt(f"no header names x and y: reading {axes:.200} as them; --columns chooses others.")
    elif order not in (AXES[: len(order)], _DLAF, SPHERES):
        said = ", ".join(order).replace("id", "index")
        reading.doubt(f"no header names x and y: reading its columns as {said}; --columns chooses others.")
    elif order == AXES and reading.dimension is None and is_mask(values):
        reading.doubt("reading its rows as x, y and z; if it is a matrix of 0 and 1, use --columns=matrix.")
    elif order == AXES and reading.dimension is None and are_touching_radii(values[:, :2], values[:, 2]):
        x, y, last = free + 1
        reading.doubt(f"reading its rows as x, y and z; if they are discs, use --columns={x},{y},radius={last}.")
    return table, roles | (_without_flat_z(table, guessed, reading) if {"id", "radius"} & set(guessed) else guessed)
