"""The sites in a table of text.

NumPy reads it a block at a time. A block with anything unusual is read again cell by cell, which understands more
spellings and can name the line at fault.
"""

import functools
import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jaxdla.errors import InputError
from jaxdla.files.numerals import parse_number
from jaxdla.files.text_files import read_text
from jaxdla.machine import require_memory
from jaxdla.model.limits import MAX_COORDINATE, MAX_TABLE_BYTES
from jaxdla.model.starts import ROUNDING_NOISE, Sites, is_whole
from jaxdla.readers.table_layout import WHITESPACE, Layout, Row, find_layout, split_cells

_BLOCK_CHARACTERS = 2**18  # Small enough that one odd row costs little.
_SAMPLE_ROWS = 500  # The layout is worked out from so many, a title included.
_BYTES_PER_ROW = 16  # The blocks of sites, and their concatenation.
# A # that begins no comment: a spreadsheet's error, a colour, or the name of an index column.
_NOT_COMMENT = r'(?:N/A|[A-Z][A-Z/0]+[!?]|[0-9a-fA-F]{6}|#{2,}(?=[,;\t]\S))(?:[,;\t]|$)|[,;|][ "]*[^\W\d]'
# Quoted text is matched first, to keep it.
_COMMENT = re.compile(
    rf'("[^"\n]*")|^[ \t]*(?:%|//).*|(?:^|(?<=[\d \t]))(?:#(?!{_NOT_COMMENT})|//|%[ \t]).*', re.MULTILINE
)
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")  # Spreadsheets add such rows at the end.
_QUOTED_COMMENT = re.compile(r'^"#[^"\n]+"[,;\t]*$', re.MULTILINE)  # As a spreadsheet saves a comment.


def read_table(path: Path) -> Sites:
    """The x and y of every row, in order. Repeats are kept."""
    text = read_text(path, MAX_TABLE_BYTES)
    require_memory(text.count("\n") * _BYTES_PER_ROW, f"reading {path}")
    layout = find_layout(path, *_sample(text))
    parts = []
    for first_number, block in _blocks(text):
        lines = _without_comments(block).split("\n")
        skipped = max(0, layout.first_line - first_number)
        sites = _read_plain(lines[skipped:], layout)
        parts.append(_read_cells(path, lines[skipped:], first_number + skipped, layout) if sites is None else sites)
    return np.concatenate(parts)


def _blocks(text: str) -> Iterator[tuple[int, str]]:
    """Whole lines, and the number of the first."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
        yield number, text[start:end]
        number += text.count("\n", start, end)
        start = end


def _without_comments(block: str) -> str:
    if any(mark in block for mark in ("#", "%", "//")):
        return _COMMENT.sub(r"\1", _QUOTED_COMMENT.sub("", block))
    return block


def _sample(text: str) -> tuple[list[Row], list[Row]]:
    """The first rows, and the comment lines among them."""
    rows: list[Row] = []
    comments: list[Row] = []
    lines = (line for _, block in _blocks(text) for line in block.removesuffix("\n").split("\n"))
    for number, line in enumerate(lines, 1):
        content = _without_comments(line)
        if content.strip(" \t,;"):
            rows.append(Row(number, content))
        elif content != line and len(comments) < _SAMPLE_ROWS:
            comments.append(Row(number, line))
        if len(rows) == _SAMPLE_ROWS:
            break
    return rows, comments


def _read_plain(lines: list[str], layout: Layout) -> Sites | None:
    """The sites, if every row is regular and every coordinate is good."""
    block = "\n".join(lines).replace("\N{MINUS SIGN}", "-")
    lowered = block.lower()
    if not block.strip() or max(layout.columns) >= layout.width or any(word in lowered for word in _SUMMARIES):
        return None
    if layout.decimal_mark == ",":
        if "." in block or layout.separator == ",":
            return None
        block = block.replace(",", ".")
    # Until the decimal mark is known, 1.000 is not plain, so only integers are.
    number_type = np.float64 if layout.decimal_mark else np.int64
    fields = [(str(column), number_type if column in layout.columns else "U1") for column in range(layout.width)]
    if layout.has_index:
        fields[0] = ("0", np.float64)
    separator = None if layout.separator == WHITESPACE else layout.separator
    try:
        table = np.loadtxt(io.StringIO(block), fields, comments=None, delimiter=separator, quotechar='"', ndmin=1)
    except ValueError:
        return None
    sites = np.stack([table[str(column)] for column in layout.columns], axis=1, dtype=np.float64)
    if not (is_whole(sites) & (np.abs(sites) <= MAX_COORDINATE)).all():
        return None
    return np.rint(sites).astype(np.int32)


def _read_cells(path: Path, lines: list[str], first_number: int, layout: Layout) -> Sites:
    sites = []
    for number, line in enumerate(lines, first_number):
        cells = split_cells(line, layout.separator)
        if not cells or cells == layout.header:  # Tables joined end to end repeat their header.
            continue
        if (label := next(filter(None, cells)).lower().rstrip(":")) in _SUMMARIES:
            warnings.warn(f"{path}, line {number}: left out the row marked {label!r}.", stacklevel=1)
            continue
        try:
            sites.append(_site(cells, layout))
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    return np.array(sites, dtype=np.int32).reshape(-1, 2)


def _site(cells: list[str], layout: Layout) -> list[int]:
    # With only spaces between them, a missing cell shifts the rest.
    if any(cells[layout.width :]) or (layout.separator == WHITESPACE and len(cells) < layout.width):
        cause = "a cell is empty." if len(cells) < layout.width else "is a separator inside a number?"
        raise InputError(f"the row has {len(cells)} cells where the others have {layout.width}: {cause}")
    if layout.has_index and cells[0].isalpha():
        raise InputError(
            f"the row begins with {cells[0]!r} where the others have a number; delete it if it is no site."
        )
    site = []
    for axis, column in zip("xy", layout.columns, strict=True):
        cell = cells[column] if column < len(cells) else ""
        if not cell:
            raise InputError(f"the cell for {axis} is empty; fill it in or delete the row.")
        try:
            site.append(_coordinate(cell, layout.decimal_mark))
        except InputError as error:
            raise InputError(f"{axis} = {error}") from None
    return site


@functools.lru_cache(maxsize=2**16)  # Coordinates repeat, and reading one exactly is slow.
def _coordinate(cell: str, decimal_mark: str) -> int:
    if cell.removeprefix("-").isdecimal() and len(cell) < 10:  # Nearly every cell, and many times faster.
        return int(cell)
    value = parse_number(cell, decimal_mark, grouping=".," if decimal_mark else "")
    if abs(value - round(value)) > ROUNDING_NOISE:
        raise InputError(f"{cell!r} is not a whole number; sites lie on the lattice, so round or scale them first.")
    if abs(value) > MAX_COORDINATE:
        raise InputError(f"{cell!r} is past the limit of {MAX_COORDINATE:,} on coordinates.")
    return round(value)
