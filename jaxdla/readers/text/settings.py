"""Spheres in a periodic box, under a line of settings such as "L.x:50,L.y:50,L.z:50,N:4". A row is x, y, z and r."""

import dataclasses
import re

from jaxdla.readers.names import AXES
from jaxdla.readers.reading import Reading, counted, listed, quoted
from jaxdla.readers.table import Table
from jaxdla.readers.text.cells import numbers_in
from jaxdla.readers.text.rows import rows_table

_LONGEST = 2**12  # Characters, of the line of settings.
_SETTING = re.compile(r"([^\W\d][\w.]*+)[ \t]*+:[ \t]*+([^\s,;\"]++)")


def settings_table(text: str, suffix: str, reading: Reading) -> Table | None:
    line = text[:_LONGEST].lstrip().partition("\n")[0]
    settings = dict(_SETTING.findall(line))
    if not {"L.x", "L.y"} <= settings.keys():
        return None
    start = text.index(line) + len(line)
    lines_above = text.count("\n", 0, start)
    place = f"line {lines_above + 1}"
    sides = [settings.pop(f"L.{axis}") for axis in AXES if f"L.{axis}" in settings]
    periods = numbers_in(" ".join(sides), len(sides))
    if periods is None or min(periods) < 0:
        raise reading.refusal(f"the box's sides, {listed(map(quoted, sides))}, must be lengths; correct them.", place)
    table = rows_table(text[start:], reading, lines_above=lines_above)
    if (count := settings.pop("N", "")) not in ("", str(len(table.values))):
        reading.doubt(f"N is {quoted(count)}, but it has {counted(len(table.values), 'row')}.", place)
    if settings:
        reading.leave_out(f"the settings {listed(map(quoted, settings))}")
    if not any(table.names) and table.values.shape[1] - len(sides) in (0, 1):
        table = dataclasses.replace(table, names=[*AXES[: len(sides)], "radius"][: table.values.shape[1]])
    by_name = dict(zip(AXES, periods, strict=False))
    names = table.names if any(table.names) else AXES
    by_column = {column: by_name[name.lower()] for column, name in enumerate(names) if name.lower() in by_name}
    return dataclasses.replace(table, periods=by_column)
