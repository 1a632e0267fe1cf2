"""How a table of sites is laid out, worked out from its first rows: separator, header, columns and decimal mark."""

import collections
import csv
import dataclasses
import functools
import re
import warnings
from pathlib import Path
from typing import NamedTuple

from jaxdla.errors import InputError
from jaxdla.files.numerals import AmbiguousNumberError, parse_number

WHITESPACE = " "
# The first wins a tie: in 3,0;4,0 the commas would also part two numbers.
_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)
_RULED_LINE = re.compile(r"[\s|+:,;]*[-=_]{3}[-=_\s|+:,;]*|```\w*\s*")
_BRACKETED_ROW = re.compile(r"\s*[(\[{]+([^()\[\]{}]*)[)\]}]+,?\s*|\s*[\[\]]\s*")
_UNITS = re.compile(r"\([^)]*\)|\[[^\]]*\]")
_UNIT_CELL = re.compile(r"[(\[]\D*[)\]]|-|px|pixels?|sites?|cells?|(lattice )?units?|a\.u\.|\D?m", re.IGNORECASE)
_MISSING_VALUE = re.compile(r"nan|n/?a|null|none|-?inf|#.+", re.IGNORECASE)
_PANDAS_HEADER = ["", "0", "1"]  # Of an array with no column names, after its index.
_COMMENT_LEAD = re.compile(r"^\s*(#|%|//)+\s*((columns?|fields?)\s*[:=]?)?", re.IGNORECASE)


class Row(NamedTuple):
    """A line of the file. Numbers count from 1."""

    number: int
    text: str


@dataclasses.dataclass(frozen=True)
class Layout:
    """Where x and y stand, and how they are written."""

    separator: str
    first_line: int  # Of the sites.
    width: int  # Cells a row.
    columns: tuple[int, int]  # Of x and of y.
    header: list[str]  # Empty if there is none.
    has_index: bool  # Whether the first column holds numbers that are neither x nor y.
    decimal_mark: str  # Empty if the table does not show it.


def split_cells(line: str, separator: str) -> list[str]:
    """The trimmed cells of a line; none for an empty or ruled one. Brackets around the whole line are dropped."""
    if _RULED_LINE.fullmatch(line):
        return []
    if bracketed := _BRACKETED_ROW.fullmatch(line):
        line = bracketed[1] or ""
    if separator == WHITESPACE:
        line = " ".join(line.split())
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip(" \t'\"") for cell in cells]
    return cells if any(cells) else []


def find_layout(path: Path, rows: list[Row], comments: list[Row]) -> Layout:
    """The layout that the first rows show. A header may stand in one of the comments, as np.savetxt writes it."""
    separator = max(_SEPARATORS, key=lambda separator: _fit(rows, separator))
    table = {row.number: cells for row in rows if (cells := split_cells(row.text, separator))}
    numeric = _usual_numeric_columns(list(table.values()))
    if not numeric:
        raise _no_sites(path, rows)
    data = {number: cells for number, cells in table.items() if _numeric_columns(cells) == numeric}
    width = collections.Counter(map(len, data.values())).most_common(1)[0][0]
    top = min(data)

    for row in reversed([row for row in rows if row.number <= top]):
        if columns := _named_columns(path, row, separator, width):
            header, first_line = table.get(row.number, []), row.number + 1
            if _is_units(table.get(first_line, []), columns):
                first_line += 1
            if separator != WHITESPACE:
                width = max(width, len(header))
            break
    else:
        header, first_line = [], _first_data_line(table, width, top)
        columns = _columns_in_comments(path, [row for row in comments if row.number < top], separator, width)
        if table[first_line] == _PANDAS_HEADER and numeric == (0, 1, 2):
            first_line, columns = first_line + 1, (1, 2)
        if columns is None:
            columns = _unnamed_columns(path, top, list(data.values()), numeric)
            _check_other_names(path, table, first_line, width, columns)
    coordinates = [cells[column] for cells in data.values() for column in columns if column < len(cells)]
    has_index = numeric[0] == 0 and 0 not in columns
    return Layout(separator, first_line, width, columns, header, has_index, _decimal_mark(coordinates, separator))


@functools.lru_cache(maxsize=4096)
def _is_number(cell: str) -> bool:
    try:
        parse_number(cell)
    except InputError as error:
        return isinstance(error, AmbiguousNumberError)
    return True


def _numeric_columns(cells: list[str]) -> tuple[int, ...]:
    return tuple(column for column, cell in enumerate(cells) if _is_number(cell))


def _is_units(cells: list[str], columns: tuple[int, int]) -> bool:
    return all(column < len(cells) and _UNIT_CELL.fullmatch(cells[column]) for column in columns)


def _usual_numeric_columns(table: list[list[str]]) -> tuple[int, ...]:
    """The commonest choice of two or more columns to hold numbers. A tie goes to the later rows, below any title."""
    patterns = collections.Counter(columns for cells in reversed(table) if len(columns := _numeric_columns(cells)) > 1)
    return patterns.most_common(1)[0][0] if patterns else ()


def _fit(rows: list[Row], separator: str) -> tuple[int, int]:
    """How many rows look alike under this separator, and then how few of their cells are anything but numbers."""
    table = [split_cells(row.text, separator) for row in rows]
    numeric = _usual_numeric_columns(table)
    alike = [cells for cells in table if numeric and _numeric_columns(cells) == numeric]
    return len(alike), -sum(sum(map(bool, cells)) - len(numeric) for cells in alike)


def _no_sites(path: Path, rows: list[Row]) -> InputError:
    suspect = next((row for row in rows if re.match(r"[\s,;|\"(\[+-]*\d", row.text)), None)
    if suspect is None:
        return InputError(f"{path} has no sites: {'no row holds two numbers, x and y' if rows else 'it is empty'}.")
    return InputError(
        f"{path}, line {suspect.number}: {suspect.text.strip()[:60]!r} has an empty or unreadable cell; "
        "a row needs two numbers, x and y."
    )


def _first_data_line(table: dict[int, list[str]], width: int, top: int) -> int:
    """Where the title ends. A line that may be a faulty site counts as one, so that it is reported and not dropped."""
    for number, cells in table.items():
        if number == top or (len(cells) <= width and any(_is_number(c) or _MISSING_VALUE.fullmatch(c) for c in cells)):
            return number
    return top


def _named_columns(path: Path, row: Row, separator: str, width: int) -> tuple[int, int] | None:
    """The columns of x and y, if this row is a header that names them."""
    names = split_cells(_without_units(row.text), separator)
    if separator == WHITESPACE and len(names) > width:
        return None
    if separator in (WHITESPACE, "\t") and len(names) == width - 1 and names and names[0]:
        names = ["", *names]  # R and pandas leave out the name of the index column.
    return _find_x_and_y(path, row, names)


def _columns_in_comments(path: Path, comments: list[Row], separator: str, width: int) -> tuple[int, int] | None:
    """The same for the last comment that has one name for each column, however it separates them."""
    for row in reversed(comments):
        text = _without_units(_COMMENT_LEAD.sub("", row.text))
        for names in (split_cells(text, separator), re.findall(r"[^\s,;|]+", text)):
            if len(names) == width and (columns := _find_x_and_y(path, row, names)):
                return columns
    return None


def _without_units(header: str) -> str:
    return header if _BRACKETED_ROW.fullmatch(header) else _UNITS.sub("", header)


def _find_x_and_y(path: Path, row: Row, names: list[str]) -> tuple[int, int] | None:
    """x, X, x_pos, posX and x0 all name x."""
    words = [re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()) for name in names]
    x, y = (_columns_called(axis, words) for axis in "xy")
    if not x or not y or x == y:
        return None
    if len(x) > 1 or len(y) > 1:
        raise InputError(f"{path}, line {row.number}: several columns could be x and y; keep one of each.")
    return x[0], y[0]


def _columns_called(axis: str, names: list[list[str]]) -> list[int]:
    exact = [column for column, words in enumerate(names) if words == [axis]]
    spellings = {axis, f"{axis}s", f"{axis}pos", f"{axis}coord", f"pos{axis}"}
    return exact or [column for column, words in enumerate(names) if len(words) <= 2 and spellings.intersection(words)]


def _unnamed_columns(path: Path, top: int, data: list[list[str]], numeric: tuple[int, ...]) -> tuple[int, int]:
    if len(numeric) == 2:
        return numeric[0], numeric[1]
    first = [cells[numeric[0]] for cells in data]
    counts_up = any(first == [str(index + offset) for index in range(len(data))] for offset in (0, 1))
    if len(numeric) == 3 and len(data) > 1 and counts_up:
        warnings.warn(f"{path} has no header that names x and y: reading its columns as index, x, y.", stacklevel=1)
        return numeric[1], numeric[2]
    raise InputError(
        f"{path}, line {top}: there are {len(numeric)} columns of numbers, and no header says which are x and y; "
        "add one, such as x,y,z."
    )


def _check_other_names(
    path: Path, table: dict[int, list[str]], first_line: int, width: int, columns: tuple[int, int]
) -> None:
    """Speaks up if the columns have names, but not x and y."""
    number = max((number for number in table if number < first_line), default=0)
    cells = table.get(number, [])
    names = [cells[column].lower() for column in columns] if len(cells) == width else [""]
    if not all(names):
        return
    if names[0] in ("y", "index", "id") or names[1] == "x" or any(name.startswith(("row", "col")) for name in names):
        raise InputError(f"{path}, line {number}: the columns are {' and '.join(names)}; a start needs x and y.")
    warnings.warn(f"{path} has no header that names x and y: reading {' and '.join(names)} as them.", stacklevel=1)


def _decimal_mark(cells: list[str], separator: str) -> str:
    """What tells 1.000 from a thousand: another number in which the mark's meaning is plain, or else the separator."""
    for decimal, grouping in (".,", ",."):
        point, group = re.escape(decimal), re.escape(grouping)
        plain = re.compile(
            rf"(?:^\D*0?|\d{{4}}){point}\d*$|{point}(?:\d{{1,2}}|\d{{4,}}|\d+[eE].*)$|{group}\d{{3}}[.,]"
        )
        if any(plain.search(cell) for cell in cells if _is_number(cell)):
            return decimal
    return "." if separator == "," or (separator != ";" and all("." in cell for cell in cells)) else ""
