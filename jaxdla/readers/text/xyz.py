"""XYZ files. A frame is a count, a comment, and so many rows of a species, x, y and z.

Extended XYZ names the columns in the comment, and may give a periodic cell there.
"""

import dataclasses
import re

import numpy as np

from jaxdla.readers.names import AXES, names_axes, role_of, size_of
from jaxdla.readers.periods import periods_of_cell
from jaxdla.readers.reading import Reading, quoted
from jaxdla.readers.table import Table
from jaxdla.readers.text.cells import numbers_in
from jaxdla.readers.text.rows import rows_table

_NUMBER = re.compile(r"[-+]?\.?\d")
_PROPERTIES = re.compile(r'\bProperties\s*=\s*"?((?:\w+:[SRIL]:\d{1,2}:?)+)"?', re.IGNORECASE)
_LATTICE = re.compile(r'\bLattice\s*=\s*"([^"]*)"', re.IGNORECASE)
_PERIODIC = re.compile(r'\bpbc\s*=\s*"?([TF10])\w*[ ,]+([TF10])\w*[ ,]+([TF10])\w*"?', re.IGNORECASE)


def xyz_table(text: str, suffix: str, reading: Reading) -> Table | None:
    start = re.match(r"\s*+(\d{1,12})[ \t]*\n(.*)\n(.*)", text)
    if start is None or not (_PROPERTIES.search(start[2]) or _is_plain_xyz(text, start, suffix)):
        return None
    lines = text.rstrip().split("\n")
    frames = _frames(lines, text.count("\n", 0, start.start(1)), reading)
    top, end = frames[reading.pick_frame(len(frames), usual=-1)]
    comment = lines[top + 1]
    if rest := _PERIODIC.sub("", _LATTICE.sub("", _PROPERTIES.sub("", comment))).strip():
        reading.leave_out(f"line {top + 2} ({quoted(rest)})")
    names = _names(comment, len(lines[end - 1].split()))
    table = rows_table("\n".join(lines[top + 2 : end]), reading, names=names, lines_above=top + 2)
    periods = dict(zip(AXES, _periods(comment, f"line {top + 2}", reading), strict=True))
    # The format says that these are the particles' own, however far they overlap.
    roles = {name: column for column, name in enumerate(names) if name and size_of(name) == name}
    return dataclasses.replace(
        table, roles=roles, periods={column: periods[name] for column, name in enumerate(names) if name in AXES}
    )


def _is_plain_xyz(text: str, start: re.Match[str], suffix: str) -> bool:
    """A table may begin with its count too, and then a header or its first row."""
    comment, cells = start[2].split(), start[3].split()
    is_headed = len(comment) == len(cells) and names_axes(comment) and role_of(comment[0]) != "x"
    lacks_comment = len(comment) == len(cells) and text.strip().count("\n") == int(start[1])
    lacks_comment = lacks_comment and all(_NUMBER.match(word) for word in comment[1:4])
    if len(cells) < 4 or is_headed or lacks_comment:
        return False
    # With an atom's number for its species, a row has a whole number first. Otherwise it is x, y, z and a radius.
    return cells[0][0].isalpha() or (suffix == ".xyz" and cells[0].isdecimal())


def _frames(lines: list[str], top: int, reading: Reading) -> list[tuple[int, int]]:
    """Where each begins and ends among the lines, from the first at `top`."""
    frames = []
    while True:
        if not re.fullmatch(r"\s*\d{1,12}\s*", lines[top]):
            cause = "there are more rows than the count above them says; correct the count."
            raise reading.refusal(cause, f"line {top + 1}")
        end = top + 2 + int(lines[top])
        if end > len(lines):
            cause = f"the count is {int(lines[top]):,}, but fewer rows follow. Is the file cut short?"
            raise reading.refusal(cause, f"line {top + 1}")
        frames.append((top, end))
        if end == len(lines):
            return frames
        top = next(number for number in range(end, len(lines)) if lines[number].strip())


def _names(comment: str, width: int) -> list[str]:
    properties = _PROPERTIES.search(comment)
    if properties is None:
        return ["species", "x", "y", "z", *[""] * (width - 4)]
    names = []
    for name, count in re.findall(r"(\w+):\w:(\d+)", properties[1]):
        is_position = name.lower() in ("pos", "position", "positions") and count in ("2", "3")
        names += list("xyz"[: int(count)]) if is_position else [name] * int(count)
    return names


def _periods(comment: str, place: str, reading: Reading) -> list[float]:
    """A cell is periodic unless `pbc` says otherwise."""
    lattice, flags = _LATTICE.search(comment), _PERIODIC.search(comment)
    if lattice is None:
        return [0, 0, 0]
    edges = numbers_in(lattice[1], 9)
    if edges is None:
        raise reading.refusal(f"its Lattice, {quoted(lattice[1])}, is not nine numbers; correct or delete it.", place)
    is_periodic = np.array([flag in "Tt1" for flag in (flags.groups() if flags else "TTT")])
    return periods_of_cell(np.reshape(edges, (3, 3)), is_periodic, reading)
