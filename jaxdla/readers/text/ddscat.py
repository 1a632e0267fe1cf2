"""DDSCAT's shape files: a title, a count, some lines on the lattice, and a dipole a row. And ADDA's plainer ones."""

import dataclasses
import re

import numpy as np

from jaxdla.readers.reading import Reading, counted, quoted
from jaxdla.readers.table import Table
from jaxdla.readers.text.cells import numbers_in
from jaxdla.readers.text.rows import rows_table

_HEADER_LINES = 10  # At most. Version 6 has six, and version 7 seven.
_HEAD = 2**12  # Characters.
_COUNT = re.compile(r"\s*+(\d{1,12})\b")
_COLUMN_NAMES = re.compile(r"\bIX\s++IY\s++IZ\s++ICOMP", re.IGNORECASE)
_DIPOLE = re.compile(r"\s*+(?:-?\d++\s++){4,6}\d++\s*+")
_MATERIALS = re.compile(r"(?:#.*+\n++)*+Nmat *+= *+\d++ *+\n")
_NAMES = ["JA", "IX", "IY", "IZ", "ICOMP", "ICOMP", "ICOMP"]


def shape_table(text: str, suffix: str, reading: Reading) -> Table | None:
    """The dipoles' places on the lattice. The target's axes and offset only place the whole, and are left out."""
    head = text[:_HEAD].split("\n")[:_HEADER_LINES]
    count = _COUNT.match(head[1]) if len(head) > 2 else None
    headings = [number for number, line in enumerate(head) if _COLUMN_NAMES.search(line)]
    if count is None or not (re.search(r"\bNAT\b", head[1]) or any(number > 1 for number in headings)):
        return None
    first_rows = [number for number, line in enumerate(head) if number > 1 and _DIPOLE.fullmatch(line)]
    top = headings[-1] + 1 if headings else min(first_rows, default=len(head))
    rows = "".join(text.split("\n", top)[top:])
    width = len(rows.lstrip().partition("\n")[0].split())
    if not 4 <= width <= len(_NAMES):
        cause = "a row of a DDSCAT shape is JA, IX, IY, IZ and the compositions. Is the file cut short?"
        raise reading.refusal(cause, f"line {top + 1}")
    table = rows_table(rows, reading, names=_NAMES[:width], lines_above=top)
    if len(table.values) != int(count[1]):
        cause = f"it should have {counted(int(count[1]), 'dipole')}, and has {len(table.values):,}."
        raise reading.refusal(f"{cause} Is the file cut short?", "line 2")
    reading.leave_out(f"lines 1 to {top} ({quoted(head[0])} and the target's axes)")
    values = table.values.copy()
    with np.errstate(over="ignore"):
        values[:, 1:4] *= _spacings(head[:top], reading)
    roles = {"x": 1, "y": 2, "z": 3}
    if width > 4 and (values[:, 4] == 0).any():  # A composition of 0 is vacuum.
        roles["occupied"] = 4
    return dataclasses.replace(table, values=values, roles=roles, origin="a DDSCAT shape")


def adda_table(text: str, suffix: str, reading: Reading) -> Table | None:
    """A shape of several materials, whose fourth column is no radius. That of one material is a plain table."""
    header = _MATERIALS.match(text, 0, _HEAD)
    if header is None:
        return None
    lines_above = header[0].count("\n")
    reading.leave_out(f"{counted(lines_above, 'line')} above the table")
    table = rows_table(text[header.end() :], reading, names=["x", "y", "z", "material"], lines_above=lines_above)
    return dataclasses.replace(table, origin="an ADDA shape")


def _spacings(header: list[str], reading: Reading) -> list[float]:
    """Along x, y and z, which the fifth line gives if the lattice need not be cubic."""
    if len(header) < 6:
        return [1, 1, 1]
    spacings = numbers_in(" ".join(header[4].partition("=")[0].split()[:3]), 3)
    if spacings is None or min(spacings) <= 0:
        raise reading.refusal("the lattice's spacings must be three numbers above 0; correct them.", "line 5")
    return spacings
