"""Lines, comments, cells and numbers."""

import csv
import functools
import math
import re
from typing import NamedTuple

from jaxdla.errors import InputError
from jaxdla.files.numerals import AmbiguousNumberError, parse_number

WHITESPACE = " "
MISSING_VALUE = re.compile(r"nan|n/?a|null|none|-?inf|#.+", re.IGNORECASE)

_RULED_LINE = re.compile(r"[\s|+:,;]*+[-=_]{3}[-=_\s|+:,;]*+|```\w*\s*")
# A # that begins no comment: a spreadsheet's error, a colour, or the name of an index column.
_NOT_COMMENT = r'(?:N/A|[A-Z][A-Z/0]+[!?]|[0-9a-fA-F]{6}|#{2,}+(?=[,;\t]\S))(?:[,;\t]|$)|[,;|][ "]*[^\W\d]'
# Quoted text is matched first, to keep it.
_COMMENT = re.compile(
    rf'("[^"\n]*")|^[ \t]*+(?:%|//|!).*|(?:^|(?<=[\d \t]))(?:#(?!{_NOT_COMMENT})|//|%[ \t]|(?<=[ \t])!).*', re.MULTILINE
)
_QUOTED_COMMENT = re.compile(r'^"#[^"\n]+"[,;\t]*$', re.MULTILINE)  # As a spreadsheet saves a comment.
_PLAIN_NUMBER = re.compile(r"[-+]?[0-9]{1,30}(?:\.(?:[0-9]{0,2}|[0-9]{4,30}))?(?:[eE][-+]?[0-9]{1,2})?")
_TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0, "t": 1.0, "f": 0.0}
_LONGEST_NUMBER = 200  # Characters.
_LARGEST = 1e100  # Of the numbers in a header, so that products of them stay finite.


class Line(NamedTuple):
    number: int  # From 1.
    text: str


def has_comment_marks(text: str) -> bool:
    return any(mark in text for mark in ("#", "%", "//", "!"))


def without_comment(line: str) -> str:
    if line.startswith("# "):  # The usual comment, and many times faster.
        return ""
    return _COMMENT.sub(r"\1", _QUOTED_COMMENT.sub("", line)) if has_comment_marks(line) else line


def split_cells(line: str, separator: str) -> list[str]:
    """The trimmed cells of a line, up to the last that is filled; none for a ruled line."""
    if _RULED_LINE.fullmatch(line):
        return []
    if separator == WHITESPACE:
        line = " ".join(line.split())
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip(" \t'\"") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


@functools.lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    """Under either decimal mark."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return True
    try:
        parse_number(cell[:_LONGEST_NUMBER])
    except InputError as error:
        return isinstance(error, AmbiguousNumberError)
    return True


def exact_value(cell: str, decimal_mark: str) -> float:
    """Raises an InputError that says why, if the cell holds no number."""
    try:
        return float(parse_number(cell[:_LONGEST_NUMBER], decimal_mark, grouping=".," if decimal_mark else ""))
    except OverflowError:
        raise InputError(f"{cell[:40]!r} is too large.") from None


@functools.lru_cache(maxsize=2**16)  # Coordinates repeat, and reading one exactly is slow.
def value_of(cell: str, decimal_mark: str) -> float:
    """NaN if the cell holds no number."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return float(cell)
    try:
        return math.nan if cell[:1].isalpha() else exact_value(cell, decimal_mark)
    except InputError:
        return math.nan


def value_of_word(cell: str, decimal_mark: str) -> float:
    """The same in a column of words, where true and false count as 1 and 0."""
    word = cell.strip(" \t'\"")
    return _TRUTHS[word.lower()] if word.lower() in _TRUTHS else value_of(word, decimal_mark)


def numbers_in(text: str, count: int) -> list[float] | None:
    """The numbers in a line of a format's header; None unless it is just so many."""
    numbers = [value_of(word, ".") for word in text.split(maxsplit=count)]
    return numbers if len(numbers) == count and all(abs(number) < _LARGEST for number in numbers) else None
