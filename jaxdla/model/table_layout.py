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
from jaxdla.model.numerals import AmbiguousNumberError, parse_number

WHITESPACE = " "
# The first wins a tie: in 3,0;4,0 the commas would also part two numbers.
_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)
_RULED_LINE = re.compile(r"[\s|+:,;]*[-=_]{3}[-=_\s|+:,;]*")
_BRACKETED_ROW = re.compile(r"\s*[(\[{]+([^()\[\]{}]*)[)\]}]+,?\s*|\s*[\[\]]\s*")
_UNITS = re.compile(r"\([^)]*\)|\[[^\]]*\]")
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

    above = sorted((row for row in (*comments, *rows) if row.number <= top), key=lambda row: (row in rows, row.number))
    for row in reversed(above):
        columns = _named_columns(path, row, separator, width, in_comment=row not in rows)
        if columns:
            header, first_line = table.get(row.number, []), row.number + 1
            if row.number + 1 < top and not _has_numbers(table.get(row.number + 1, []), columns):
                first_line += 1  # A row of units.
            if row not in rows:
                first_line = _first_data_line(table, width, top)
            width = max(width, len(header)) if separator != WHITESPACE else width
            break
    else:
        header, first_line = [], _first_data_line(table, width, top)
        if table[top] == ["", "0", "1"]:  # The header that pandas gives an array.
            first_line, columns = top + 1, (1, 2)
        else:
            columns = _unnamed_columns(path, top, list(data.values()), numeric)
            _check_other_names(path, table, first_line, width, columns)
    coordinates = [cells[column] for cells in data.values() for column in columns if column < len(cells)]
    return Layout(separator, first_line, width, columns, header, _decimal_mark(coordinates, separator))


@functools.lru_cache(maxsize=4096)
def _is_number(cell: str) -> bool:
    try:
        parse_number(cell)
    except InputError as error:
        return isinstance(error, AmbiguousNumberError)
    return True


def _numeric_columns(cells: list[str]) -> tuple[int, ...]:
    return tuple(column for column, cell in enumerate(cells) if _is_number(cell))


def _has_numbers(cells: list[str], columns: tuple[int, int]) -> bool:
    return not cells or any(re.search(r"\d", cell) for cell in cells) or not all(cells[c : c + 1] for c in columns)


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
        if number == top or (len(cells) <= width and _numeric_columns(cells)):
            return number
    return top


def _named_columns(path: Path, row: Row, separator: str, width: int, in_comment: bool) -> tuple[int, int] | None:
    """The columns of x and y, if this row names them: x, X (px), x_pos, posX and x0 all name x."""
    text = _UNITS.sub("", row.text) if not _BRACKETED_ROW.fullmatch(row.text) else row.text
    text = _COMMENT_LEAD.sub("", text) if in_comment else text
    for names in (split_cells(text, separator), re.findall(r"[^\s,;|]+", text)):
        # R and pandas leave out the name of the index column.
        missing = max(0, width - len(names))
        if in_comment and len(names) != width:
            continue
        words = [re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()) for name in names]
        x, y = (_columns_called(axis, words) for axis in "xy")
        if not x or not y or x == y or (separator == WHITESPACE and len(names) > width):
            continue
        if len(x) > 1 or len(y) > 1:
            raise InputError(f"{path}, line {row.number}: several columns could be x and y; keep one of each.")
        if names[-1] and missing == 1 and not in_comment and separator in (WHITESPACE, "\t"):
            return x[0] + 1, y[0] + 1
        return x[0], y[0]
    return None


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
