"""LAMMPS's dumps and data files, as its manual describes them under `dump` and `read_data`.

ASE reads both, but drops the radii, and the box's corner from scaled positions. The rows are an ordinary table, so
only the lines around them are read here.
"""

import dataclasses
import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float64

from jaxdla.readers.names import AXES, SIZES
from jaxdla.readers.periods import periods_of_cell
from jaxdla.readers.reading import Reading, counted, listed, quoted
from jaxdla.readers.table import Table
from jaxdla.readers.text.cells import numbers_in
from jaxdla.readers.text.rows import rows_table

_HEAD = 2**14  # Characters, from which the format is told.
_ITEM = "ITEM: "
_FIRST_ITEM = re.compile(r"^[ \t]*+ITEM: (?:TIMESTEP|NUMBER OF|BOX BOUNDS|ATOMS|UNITS|TIME)", re.MULTILINE)
_ENDINGS = ("", "u", "s", "su")  # Of a dump's x, y and z, the plainest first: u is unwrapped, and s scaled.
_ATOM_COUNT = re.compile(r"^[ \t]*+(\d{1,12})[ \t]++atoms\b", re.MULTILINE)
_SECTION = re.compile(r"\n[ \t]*+([A-Z][A-Za-z]++(?: [A-Za-z]++){0,2})[ \t]*+(?:#[ \t]*+([\w/]*+).*)?(?=\n|\Z)")
_IMAGE_FLAGS = ["ix", "iy", "iz"]
_ATOM_STYLES = {  # The columns that follow the id.
    **dict.fromkeys(["atomic", "hybrid", "spin"], "type x y z"),
    **dict.fromkeys(["bond", "angle", "molecular"], "mol type x y z"),
    **dict.fromkeys(["charge", "dipole", "dielectric"], "type q x y z"),
    **dict.fromkeys(["line", "tri"], "mol type flag density x y z"),
    "body": "type flag mass x y z",
    "bpm/sphere": "mol type diameter density x y z",
    "ellipsoid": "type flag density x y z",
    "full": "mol type q x y z",
    "peri": "type volume density x y z",
    "sphere": "type diameter density x y z",
}


class _Cell(NamedTuple):
    corner: Float64[np.ndarray, "3"]
    edges: Float64[np.ndarray, "3 3"]  # One in each row.
    is_periodic: Bool[np.ndarray, "3"]


class _Item(NamedTuple):
    """A heading of a dump, and where the lines under it lie in the text."""

    title: str
    start: int
    end: int


def dump_table(text: str, suffix: str, reading: Reading) -> Table | None:
    """One frame of a trajectory, by default the last."""
    first = _FIRST_ITEM.search(text, 0, _HEAD)
    if first is None:
        return None
    if title := text[: first.start()].strip():
        reading.leave_out(quoted(title))
    frames = _dump_frames(text, first.start())
    items = frames[reading.pick_frame(len(frames), usual=-1)]
    remedy = "Is the file cut short?" + (" --frame picks an earlier frame." if len(frames) > 1 else "")
    atoms = items[-1]
    lines_above = text.count("\n", 0, atoms.start)
    place = f"line {lines_above}"
    if not atoms.title.startswith("ATOMS"):
        is_local = atoms.title.startswith("ENTRIES")
        cause = "it is a dump of bonds or other entries; dump the atoms too." if is_local else remedy
        raise reading.refusal(f"this frame of a LAMMPS dump has no ITEM: ATOMS. {cause[0].upper()}{cause[1:]}", place)
    names, rows = atoms.title.split()[1:], text[atoms.start : atoms.end].rstrip()
    count = next((text[item.start : item.end].strip() for item in items if item.title == "NUMBER OF ATOMS"), None)
    _check_count(rows, count, remedy, place, reading)
    ending = next((ending for ending in _ENDINGS if {f"x{ending}", f"y{ending}"} <= set(names)), None)
    if ending is None and not (names and reading.columns):
        cause = f"the dump has no positions among its columns, {quoted(' '.join(names))}; dump x, y and z too."
        raise reading.refusal(cause, place)
    table = rows_table(rows, reading, names=names, lines_above=lines_above)
    bounds = next((item for item in items if item.title.startswith("BOX BOUNDS")), None)
    cell = _dump_cell(text, bounds, reading) if bounds else None
    for scaled in ("s", "su"):
        _unscale(table, [axis + scaled for axis in AXES], cell, reading)
    roles = {axis: names.index(f"{axis}{ending}") for axis in AXES if f"{axis}{ending}" in names}
    roles |= {size: names.index(size) for size in SIZES if size in names}
    step = next((text[item.start : item.end].strip() for item in items if item.title == "TIMESTEP"), "")
    origin = f"step {step} of a LAMMPS dump" if step.isdecimal() and len(step) < 20 else "a LAMMPS dump"
    return dataclasses.replace(table, roles=roles, periods=_periods(names, cell, reading), origin=origin)


def _dump_frames(text: str, start: int) -> list[list[_Item]]:
    """A frame ends with its rows. Only the headings are looked at, so a long trajectory costs little."""
    frames: list[list[_Item]] = [[]]
    start = text.find(_ITEM, start)
    while start >= 0:
        body = text.find("\n", start) + 1 or len(text)
        following = text.find(_ITEM, body)
        title = " ".join(text[start + len(_ITEM) : body].split())
        frames[-1].append(_Item(title, body, len(text) if following < 0 else following))
        if title.startswith(("ATOMS", "ENTRIES")) and following >= 0:
            frames.append([])
        start = following
    return frames


def _check_count(rows: str, count: str | None, remedy: str, place: str, reading: Reading) -> None:
    """`count` is what the file states, if it does."""
    found = len(re.findall(r"^[ \t]*+[^\s#]", rows, re.MULTILINE))
    if count is not None and not (count.isdecimal() and len(count) < 20):
        raise reading.refusal(f"the number of atoms above it, {quoted(count)}, is no number; correct it.", place)
    if count is not None and found != int(count):
        advice = remedy if found < int(count) else "Correct the count."
        raise reading.refusal(f"it should have {counted(int(count), 'atom')}, and has {found:,}. {advice}", place)
    if not found:
        raise reading.no_sites(f"there are no atoms under {place}")


def _dump_cell(text: str, bounds: _Item, reading: Reading) -> _Cell:
    words = bounds.title.split()[2:]
    width = 4 if "abc" in words else 3 if "xy" in words else 2
    numbers = numbers_in(text[bounds.start : bounds.end], 3 * width)
    if numbers is None:
        line = text.count("\n", 0, bounds.start)
        raise reading.refusal(f"the box must be three lines of {width} numbers; correct it.", f"line {line}")
    rows = np.reshape(numbers, (3, width))
    sides = [word for word in words if re.fullmatch("[pfsm]{2}", word)]
    if len(sides) != 3:
        reading.leave_out("the box, which does not say whether it is periodic")
    is_periodic = np.array([side == "pp" for side in sides] if len(sides) == 3 else [False] * 3)
    if width == 4:
        return _Cell(rows[:, 3], rows[:, :3], is_periodic)
    # The bounds of a tilted cell are those of the upright box around it.
    xy, xz, yz = rows[:, 2] if width == 3 else (0, 0, 0)
    low = rows[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    high = rows[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0]
    return _Cell(low, _edges(high - low, xy, xz, yz), is_periodic)


def _edges(lengths: np.ndarray, xy: float, xz: float, yz: float) -> np.ndarray:
    return np.diag(lengths) + np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]])


def _unscale(table: Table, names: list[str], cell: _Cell | None, reading: Reading) -> None:
    """Turns these columns, where the table has them, from fractions of the cell's edges into Cartesian positions."""
    axes = [axis for axis, name in enumerate(names) if name in table.names]
    if not axes:
        return
    if cell is None:
        raise reading.refusal(f"{names[0]} is a fraction of the box, and the dump has no ITEM: BOX BOUNDS; add it.")
    columns = [table.names.index(names[axis]) for axis in axes]
    fractions = table.values[:, columns]
    with np.errstate(over="ignore", invalid="ignore"):
        positions = cell.corner[axes] + np.nan_to_num(fractions) @ cell.edges[np.ix_(axes, axes)]
    table.values[:, columns] = np.where(np.isfinite(fractions), positions, np.nan)  # A fault stays in its own cell.


def _periods(names: list[str], cell: _Cell | None, reading: Reading) -> dict[int, float]:
    if cell is None:
        return {}
    periods = dict(zip(AXES, periods_of_cell(cell.edges, cell.is_periodic, reading), strict=True))
    return {column: periods[name[0]] for column, name in enumerate(names) if name[:1] in AXES and name[1:] in _ENDINGS}


def data_table(text: str, suffix: str, reading: Reading) -> Table | None:
    """The Atoms section. The file does not say which sides are periodic, so all are, as LAMMPS assumes."""
    count = _ATOM_COUNT.search(text, 0, _HEAD)
    if count is None or not re.search(r"\sxlo\s++xhi\b|\savec\b|\satom types\b", text[:_HEAD]):
        return None
    sections = list(_SECTION.finditer(text, count.end()))
    titles = [section[1] for section in sections]
    if "Atoms" not in titles:
        raise reading.refusal("it is a LAMMPS data file with no Atoms section. Is it cut short?")
    index = titles.index("Atoms")
    heading, end = sections[index], sections[index + 1].start() if index + 1 < len(sections) else len(text)
    lines_above = text.count("\n", 0, heading.end())
    rows, place = text[heading.end() : end].rstrip(), f"line {lines_above + 1}"
    _check_count(rows, count[1], "Is the file cut short?", place, reading)
    width = len(re.search(r"^[ \t]*+([^\s#][^#\n]*)", rows, re.MULTILINE)[1].split())  # type: ignore[index]
    table = rows_table(rows, reading, names=[""] * width, lines_above=lines_above)
    style = (heading[2] or "").removesuffix("/kk")
    if style not in _ATOM_STYLES:
        style = _unstated_style(table.values, style, place, reading)
    names = ["id", *_ATOM_STYLES.get(style, "").split()]
    if len(names) > width:
        cause = f"the style {style} has {len(names)} columns, and the rows have {width}; correct the word after Atoms."
        raise reading.refusal(cause, place)
    names += _IMAGE_FLAGS if width == len(names) + 3 and style not in ("hybrid", "dipole") else []
    names += [""] * (width - len(names))
    if others := [title for title in titles if title != "Atoms"]:
        reading.leave_out(f"the section{'s' * (len(others) > 1)} {listed(map(quoted, others))}")
    return dataclasses.replace(
        table,
        names=names,
        roles={name: column for column, name in enumerate(names) if name in (*AXES, "diameter")},
        periods=_periods(names, _data_cell(text[: sections[0].start()], reading), reading),
        origin="a LAMMPS data file",
    )


def _unstated_style(values: np.ndarray, word: str, place: str, reading: Reading) -> str:
    """The style that the rows show, or nothing if the caller gives the columns. Any may end in three image flags."""
    width = values.shape[1]
    has_flags = width > 7 and (values[:, -3:] == np.rint(values[:, -3:])).all()
    style = {5: "atomic", 6: "molecular", 7: "full"}.get(width - 3 * has_flags, "")
    if word or not style:
        if reading.columns:
            return ""
        raise reading.refusal(
            f"the atom style {quoted(word) if word else f'with {width} columns'} is not known; say which columns are "
            "the coordinates with --columns, by number from 1.",
            place,
        )
    if style == "full" and (values[:, 2:4] > 0).all():  # Densities are all above 0, and charges hardly ever are.
        doubt = (
            "Atoms names no style: reading it as sphere, with diameters in column 3. Otherwise write 'Atoms # full'."
        )
        reading.doubt(doubt, place)
        return "sphere"
    return style


def _data_cell(header: str, reading: Reading) -> _Cell:
    lines = [line.partition("#")[0].split() for line in header.split("\n")]

    def stated(keyword: str, count: int) -> list[float] | None:
        for number, words in enumerate(lines, 1):
            if f" {' '.join(words)}".endswith(f" {keyword}"):
                if numbers := numbers_in(" ".join(words).removesuffix(keyword), count):
                    return numbers
                raise reading.refusal(f"{count} numbers must come before {keyword}; correct them.", f"line {number}")
        return None

    everywhere = np.ones(3, bool)
    vectors = [stated(keyword, 3) for keyword in ("avec", "bvec", "cvec")]
    if all(vectors):
        return _Cell(np.array(stated("abc origin", 3) or [0, 0, 0]), np.array(vectors), everywhere)
    low, high = np.transpose([stated(f"{axis}lo {axis}hi", 2) or [0, 0] for axis in AXES])
    return _Cell(low, _edges(high - low, *(stated("xy xz yz", 3) or [0, 0, 0])), everywhere)
