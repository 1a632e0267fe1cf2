"""The numbers in a table of text.

NumPy reads it a block at a time. A block with anything unusual is read again cell by cell, which understands more
spellings and can name the line at fault.
"""

import dataclasses
import functools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxdla.errors import InputError
from jaxdla.machine import require_memory
from jaxdla.readers.guesses import WIDEST
from jaxdla.readers.names import names_axes
from jaxdla.readers.reading import Reading, counted, quoted
from jaxdla.readers.table import Cell, Table
from jaxdla.readers.text.cells import (
    WHITESPACE,
    Line,
    exact_value,
    has_comment_marks,
    is_number,
    split_cells,
    value_of,
    value_of_word,
    without_comment,
)
from jaxdla.readers.text.header import NO_LINE, Header, account_for_titles, doubt_remarks_on_axes, find_header
from jaxdla.readers.text.layout import Layout, find_layout

_BLOCK_CHARACTERS = 2**18  # Small enough that one odd row costs little.
_SAMPLE_ROWS = 500  # The layout is worked out from so many, a title included.
SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")  # Spreadsheets add such rows at the end.
_FORTRAN_EXPONENT = re.compile(r"[dD](?=[-+]\d)")
_MOST_NAMED_ROWS = 8  # Of a table on its side.


def rows_table(
    text: str, reading: Reading, names: list[str] | None = None, unit: str = "line", lines_above: int = 0
) -> Table:
    """`names` are the columns' if the format gives them, and then every line is a row.

    Messages count in `unit`s. If the text is part of a file, they add the `lines_above` it.
    """
    lines = _first_lines(text)
    rows = [Line(number, content) for number, line in lines if (content := without_comment(line)).strip(" \t,;")]
    layout = find_layout(rows, reading, unit, lines_above)
    if names:  # Programs write such formats, and never group thousands.
        layout = dataclasses.replace(layout, decimal_mark=layout.decimal_mark or ".")
    elif len(rows) == 1 and layout.width > WIDEST and not reading.columns:
        cause = f"all {layout.width:,} numbers are in one row; put each site on a row of its own."
        raise reading.refusal(cause, layout.place(layout.top))
    header = Header(names, NO_LINE, rows[0].number, []) if names else find_header(lines, layout, reading)
    parser = _Parser(text, layout, header, reading)
    values, numbers = parser.read()
    account_for_titles(header, layout, values.shape, reading)
    if not names:
        doubt_remarks_on_axes(header, parser.remarks, layout, reading)
    table = Table(
        values,
        header.names,
        layout.place(header.line.number or layout.top),
        lambda row, column: parser.cell(int(numbers[row]), column),
        layout.text_columns(parser.width),
        np.flatnonzero(np.diff(numbers) > 1) + 1,
    )
    if len(values) <= _MOST_NAMED_ROWS and 0 not in layout.numeric and not names_axes(header.names):
        labels = [parser.cell(number, 0).text for number in numbers.tolist()]
        if names_axes(labels):
            return table.transposed(labels, skipped=1)
    return table


def _blocks(text: str) -> Iterator[tuple[int, str]]:
    """Whole lines, and the number of the first."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
        yield number, text[start:end].removesuffix("\n")
        number += text.count("\n", start, end)
        start = end


def _first_lines(text: str) -> list[Line]:
    """The first rows, with the comments above and among them."""
    rows: list[Line] = []
    comments: list[Line] = []
    for first, block in _blocks(text):
        for number, line in enumerate(block.split("\n"), first):
            if without_comment(line).strip(" \t,;"):
                rows.append(Line(number, line))
            elif line.strip(" \t,;"):
                comments.append(Line(number, line))
            if len(rows) == _SAMPLE_ROWS:
                return sorted(rows + comments)
    return sorted(rows + comments)


@dataclasses.dataclass
class _Parser:
    text: str
    layout: Layout
    header: Header
    reading: Reading
    remarks: list[Line] = dataclasses.field(default_factory=list)  # The first comments among the rows.

    @property
    def width(self) -> int:
        return len(self.header.names) or self.layout.width

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows, and the line of each."""
        parts, comments, n_cells, n_checked = [], 0, 0, _BLOCK_CHARACTERS
        for first, block in _blocks(self.text):
            skipped = max(0, self.header.first_line - first)
            lines = block.split("\n")[skipped:]
            if has_comment_marks(block):
                written, lines = lines, [without_comment(line) for line in lines]
                comments += sum(map(str.__ne__, written, lines))
                if len(self.remarks) < _SAMPLE_ROWS and re.search("[xyXY]", block):
                    numbered = enumerate(zip(written, lines, strict=True), first + skipped)
                    self.remarks += [Line(number, line[len(row) :]) for number, (line, row) in numbered if line != row]
            blank = f" \t{self.layout.separator}"
            lines = [line.rstrip(blank) for line in lines]
            numbers = np.flatnonzero(np.fromiter(map(bool, lines), bool, len(lines))) + first + skipped
            n_cells += len(numbers) * self.width
            if n_cells > 2 * n_checked:  # Enough for as many again, and for joining the blocks.
                n_checked = n_cells
                require_memory(3 * 8 * n_cells, f"reading {self.reading.name}")
            lines = list(filter(None, lines))
            values = self._read_plain(lines)
            parts.append(self._read_cells(lines, numbers) if values is None else (values, numbers))
        if comments:
            self.reading.leave_out(counted(comments, "comment"))
        values, numbers = (np.concatenate(each) for each in zip(*parts, strict=True))
        if not len(values):
            raise self.reading.no_sites("no row holds two numbers, x and y")
        return values, numbers

    def cell(self, number: int, column: int) -> Cell:
        first, block = next(each for each in _blocks(self.text) if each[0] + each[1].count("\n") >= number)
        cells = split_cells(without_comment(block.split("\n")[number - first]), self.layout.separator)
        text, fault = cells[column] if column < len(cells) else "", ""
        try:
            exact_value(text or "0", self.layout.decimal_mark)
        except InputError as error:
            fault = str(error)
        return Cell(self.layout.place(number), text, fault)

    def _read_plain(self, lines: list[str]) -> np.ndarray | None:
        """The rows, if every one is regular."""
        separator, mark = self.layout.separator, self.layout.decimal_mark
        block = "\n".join(lines).replace("\N{MINUS SIGN}", "-")
        lowered = block.lower()
        if not block.strip() or any(word in lowered for word in SUMMARIES):
            return None
        if mark != "." and re.search(r"\.\d{3}(?!\d)", block):  # Unless the point is the decimal mark, 1.000 is not 1.
            return None
        if mark == "," and separator != ",":
            block, mark = block.replace(",", "."), "."
        if "d+" in lowered or "d-" in lowered:
            block = _FORTRAN_EXPONENT.sub("e", block)
        read_word = functools.partial(value_of_word, decimal_mark=mark)
        converters: dict[Any, Any] = dict.fromkeys(self.layout.text_columns(self.width), read_word)
        try:
            values = np.loadtxt(
                block.split("\n"),
                comments=None,
                delimiter=None if separator == WHITESPACE else separator,
                converters=converters,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        return values if values.shape == (len(lines), self.width) else None

    def _read_cells(self, lines: list[str], numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        separator, mark, width = self.layout.separator, self.layout.decimal_mark, self.width
        words = self.layout.text_columns(width)
        readers = [value_of_word if column in words else value_of for column in range(width)]
        header = split_cells(without_comment(self.header.line.text), separator)
        values, kept = np.full((len(lines), width), np.nan), np.zeros(len(lines), bool)
        for row, (number, line) in enumerate(zip(numbers.tolist(), lines, strict=True)):
            cells = split_cells(line, separator)
            if not cells or (cells == header and any(self.header.names)):  # Joined tables repeat their header.
                continue
            place = self.layout.place(number)
            if (label := next(filter(None, cells)).lower().rstrip(":")) in SUMMARIES:
                self.reading.doubt(f"left out the row marked {label!r}.", place)
                self.reading.leave_out(f"{place} ({label!r})")
                continue
            # With only spaces between them, a missing cell shifts the rest.
            if len(cells) > width or (separator == WHITESPACE and len(cells) < width):
                raise self.reading.refusal(_why_uneven(line, cells, width, self.layout.width), place)
            values[row, : len(cells)] = [read(cell, mark) for read, cell in zip(readers, cells, strict=False)]
            kept[row] = True
        return values[kept], numbers[kept]


def _why_uneven(line: str, cells: list[str], width: int, usual_width: int) -> str:
    if 2 * sum(map(is_number, cells[:WIDEST])) < len(cells[:WIDEST]):
        return f"{quoted(line)} is no row of the table; delete it, or begin it with #."
    if len(cells) == usual_width:
        return f"the rows have {counted(len(cells), 'cell')}, and the header names {width:,}; correct it."
    cause = "a cell is empty." if len(cells) < width else "is a separator inside a number?"
    return f"the row has {counted(len(cells), 'cell')} where the others have {width:,}: {cause}"
