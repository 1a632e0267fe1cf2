"""Spheres in a periodic box, under a line of settings such as "L.x:50,L.y:50,L.z:50,N:4". A row is x, y, z and r."""

import dataclasses
import re

from jaxdla.readers.names import AXES, names_axes
from jaxdla.readers.reading import Reading, counted, listed, quoted
from jaxdla.readers.table import Table
from jaxdla.readers.text.cells import numbers_in
from jaxdla.readers.text.rows import rows_table

_HEAD = 2**12  # Characters, within which the line of settings lies.
_SETTING = re.compile(r"([^\W\d][\w.]*+)[ \t]*+[:=][ \t]*+([^\s,;|\"]++)")
_ROW = re.compile(r"\W*+\d[-+\deE\s.,;|]*+")
_LINE = re.compile(r"^.*?\bL\.x[ \t]*+[:=].*", re.IGNORECASE | re.MULTILINE)


def settings_table(text: str, suffix: str, reading: Reading) -> Table | None:
    line = _LINE.search(text, 0, _HEAD)
    settings = {name.lower(): value for name, value in _SETTING.findall(line[0])} if line else {}
    if line is None or not {"l.x", "l.y"} <= settings.keys():
        return None
    titles = text[: line.start()].splitlines()
    if any(map(_ROW.fullmatch, titles)):
        return None  # It is a remark among the rows.
    if any(map(str.strip, titles)):
        reading.leave_out(f"{counted(len(titles), 'line')} above the settings")
    start = line.end()
    lines_above = text.count("\n", 0, start)
    place = f"line {lines_above + 1}"
    sides = [settings.pop(f"l.{axis}") for axis in AXES if f"l.{axis}" in settings]
    periods = numbers_in(" ".join(sides), len(sides))
    if periods is None or min(periods) < 0:
        raise reading.refusal(f"the box's sides, {listed(map(quoted, sides))}, must be lengths; correct them.", place)
    table = rows_table(text[start:], reading, lines_above=lines_above)
    if (count := settings.pop("n", "")) not in ("", str(len(table.values))):
        reading.doubt(f"N is {quoted(count)}, but it has {counted(len(table.values), 'row')}.", place)
    if settings:
        reading.leave_out(f"the settings {listed(map(quoted, settings))}")
    if not names_axes(table.names) and table.values.shape[1] - len(sides) in (0, 1):
        if any(table.names):
            reading.leave_out(f"the header {quoted(' '.join(table.names))}")
        table = dataclasses.replace(table, names=[*AXES[: len(sides)], "radius"][: table.values.shape[1]])
    by_name = dict(zip(AXES, periods, strict=False))
    names = table.names if any(table.names) else AXES
    by_column = {column: by_name[name.lower()] for column, name in enumerate(names) if name.lower() in by_name}
    return dataclasses.replace(table, periods=by_column)
