"""How a table is laid out, worked out from its first rows: the separator, the width and the decimal mark."""

import collections
import dataclasses
import re

from jaxdla.errors import InputError
from jaxdla.readers.reading import Reading, quoted
from jaxdla.readers.text.cells import WHITESPACE, Line, is_number, split_cells

# The first wins a tie: in 3,0;4,0 the commas would also part two numbers.
_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)
_TORN_CELL = re.compile(r"\d++(?:[eE][-+]?\d++)?[;\t| ]")
_STUDIED_CHARACTERS = 4000  # Of each line, so that a long one costs no more than a short one.
_STUDIED_CELLS = 24


@dataclasses.dataclass(frozen=True)
class Layout:
    separator: str
    width: int  # Cells a row, up to the last that some row fills.
    padded_width: int  # With the empty cells after that.
    numeric: tuple[int, ...]  # The columns, among the first few, in which it has numbers.
    regular: dict[int, list[str]]  # The first cells of such rows, by line.
    decimal_mark: str  # Empty if the table does not show it.
    unit: str  # What messages count: lines, or rows if the text has been rewritten.
    lines_above: int  # In the file, if the table is only a part of it.

    @property
    def top(self) -> int:
        """The line of the first regular row."""
        return min(self.regular)

    def text_columns(self, width: int) -> list[int]:
        """Those that hold no numbers in the usual row."""
        return [column for column in range(min(width, _STUDIED_CELLS)) if column not in self.numeric]

    def place(self, number: int) -> str:
        return f"{self.unit} {self.lines_above + number}"


def find_layout(rows: list[Line], reading: Reading, unit: str, lines_above: int) -> Layout:
    tables = {
        separator: {row.number: _first_cells(row.text, separator) for row in rows}
        for separator in _SEPARATORS
        if separator == WHITESPACE or any(separator in row.text for row in rows)
    }
    separator = max(tables, key=lambda separator: _fit(list(tables[separator].values()), separator))
    numeric = _usual_numeric_columns(list(tables[separator].values()))
    if not numeric:
        raise _no_sites(rows, reading, unit, lines_above)
    regular = {number: cells for number, cells in tables[separator].items() if _numeric_columns(cells) == numeric}
    top = min(regular)
    widths = collections.Counter(_count_cells(row.text, separator) for row in rows if row.number in regular)
    padded = widths.most_common(1)[0][0]
    blank = f" \t{separator}"
    filled = max(_count_cells(row.text.rstrip(blank), separator) for row in rows if row.number >= top)
    columns = [[cells[column] for cells in regular.values()] for column in numeric]
    return Layout(
        separator, min(filled, padded), padded, numeric, regular, _decimal_mark(columns, separator), unit, lines_above
    )


def _first_cells(line: str, separator: str) -> list[str]:
    return split_cells(line[:_STUDIED_CHARACTERS], separator)[:_STUDIED_CELLS]


def _count_cells(line: str, separator: str) -> int:
    line = re.sub(r'"[^"]*"', "-", line)  # A separator may be quoted.
    return len(line.split()) if separator == WHITESPACE else line.count(separator) + 1


def _numeric_columns(cells: list[str]) -> tuple[int, ...]:
    return tuple(column for column, cell in enumerate(cells) if is_number(cell))


def _usual_numeric_columns(table: list[list[str]]) -> tuple[int, ...]:
    """The commonest choice of two or more columns to hold numbers. A tie goes to the later rows, below any title."""
    patterns = collections.Counter(columns for cells in reversed(table) if len(columns := _numeric_columns(cells)) > 1)
    return patterns.most_common(1)[0][0] if patterns else ()


def _fit(table: list[list[str]], separator: str) -> tuple[float, int]:
    """How many rows look alike under this separator, and then how few of their cells are anything but numbers."""
    numeric = _usual_numeric_columns(table)
    alike = [cells for cells in table if numeric and _numeric_columns(cells) == numeric]
    odd = sum(sum(map(bool, cells)) - len(numeric) for cells in alike)
    # In 1,5;2,5 the commas part two numbers too, and must not win because one row is spoilt.
    torn = sum(any(map(_TORN_CELL.match, cells)) for cells in alike) if separator == "," else 0
    return len(alike) - torn * 2 / 3, -odd


def _no_sites(rows: list[Line], reading: Reading, unit: str, lines_above: int) -> InputError:
    suspect = next((row for row in rows if re.match(r"[\s,;|\"(\[+-]*+\d", row.text)), None)
    if suspect is None:
        return reading.no_sites("no row holds two numbers, x and y" if rows else "it is empty")
    return reading.refusal(
        f"{quoted(suspect.text)} has an empty or unreadable cell; a row needs two numbers, x and y.",
        f"{unit} {lines_above + suspect.number}",
    )


def _decimal_mark(columns: list[list[str]], separator: str) -> str:
    """What tells 1.000 from a thousand: another number in which the mark's meaning is plain, or else the separator."""
    marked = {cell for cells in columns for cell in cells if not cell.isdecimal()}
    shown = []
    for decimal, grouping in (".,", ",."):
        point, group = re.escape(decimal), re.escape(grouping)
        plain = re.compile(
            rf"(?:^\D*0?|\d{{4}}){point}\d*$|{point}(?:\d{{1,2}}|\d{{4,}}|\d+[eEdD].*)$|{group}\d{{3}}[.,]"
        )
        if any(plain.search(cell) for cell in marked):
            shown.append(decimal)
    if shown:
        return shown[0] if len(shown) == 1 or separator == "," else ""
    pointed = sum(all("." in cell for cell in cells) for cells in columns)
    return "." if separator == "," or (separator != ";" and pointed > 1) else ""
