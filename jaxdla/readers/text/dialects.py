"""Text that is no plain table. Each dialect is a function that returns a Table, or None for another's text."""

import json
import re
from collections.abc import Callable

from jaxdla.readers.arrays import object_table
from jaxdla.readers.names import names_axes, role_of
from jaxdla.readers.reading import Reading, counted, quoted
from jaxdla.readers.table import Table
from jaxdla.readers.text.brackets import bracketed_table
from jaxdla.readers.text.rows import rows_table

_HEAD = 2**14  # Characters, from which the dialect is told.
_NUMBER = re.compile(r"[-+]?\.?\d")
_PREAMBLE = re.compile(r"(?:[ \t]*+(?:(?:```|//|#).*)?\n)*+")
_TRUTHS = re.compile(r"(?:array)?\W*+(?:(?:true|false)\W*+)++", re.IGNORECASE)
_PROPERTIES = re.compile(r'\bProperties\s*=\s*"?((?:\w+:[SRIL]:\d{1,2}:?)+)"?', re.IGNORECASE)


def text_table(text: str, suffix: str, reading: Reading) -> Table:
    for read in DIALECTS:
        if table := read(text, suffix, reading):
            return table
    return rows_table(text, reading)


def _json(text: str, suffix: str, reading: Reading) -> Table | None:
    """JSON with named fields, or one record a line. Bare lists are read with the other bracketed ones."""
    preamble = _PREAMBLE.match(text)[0]  # type: ignore[index]
    if not re.match(r"""[\s\[]*+\{\s*+["'][^"']*+["']\s*+:""", text[len(preamble) :][:_HEAD]):
        return None
    if remark := re.sub(r"```\w*", "", preamble).strip():
        reading.leave_out(quoted(remark))
    if '"' not in text:  # As Python prints a dictionary.
        text = text.translate(str.maketrans("'()", '"[]'))
    values, end = [], len(preamble)
    decoder, space = json.JSONDecoder(), re.compile(r"[\s,`]*")
    try:
        while (start := space.match(text, end).end()) < len(text):  # type: ignore[union-attr]
            value, end = decoder.raw_decode(text, start)
            values.append(value)
    except json.JSONDecodeError as error:
        cause = f"this is not valid JSON ({error.msg}, at character {error.colno}); mend it, or save it as CSV."
        raise reading.refusal(cause, f"line {error.lineno}") from None
    except (ValueError, RecursionError):
        raise reading.refusal("its JSON is nested too deeply, or has too long a number; save it as CSV.") from None
    return object_table(values[0] if len(values) == 1 else values, reading)


def _xyz(text: str, suffix: str, reading: Reading) -> Table | None:
    """A count, a comment, and so many rows of a species, x, y and z. Extended XYZ names columns in the comment."""
    start = re.match(r"\s*+(\d{1,12})[ \t]*\n(.*)\n(.*)", text)
    if start is None:
        return None
    comment, cells = start[2].split(), start[3].split()
    if not _PROPERTIES.search(start[2]):
        is_headed = len(comment) == len(cells) and names_axes(comment) and role_of(comment[0]) != "x"
        lacks_comment = len(comment) == len(cells) and text.strip().count("\n") == int(start[1])
        lacks_comment = lacks_comment and all(_NUMBER.match(word) for word in comment[1:4])
        if len(cells) < 4 or is_headed or lacks_comment or not (cells[0][0].isalpha() or suffix == ".xyz"):
            return None
    lines = text.rstrip().split("\n")
    top, frames = text.count("\n", 0, start.start(1)), 1
    while True:
        if not re.fullmatch(r"\s*\d{1,12}\s*", lines[top]):
            cause = "there are more rows than the count above them says; correct the count."
            raise reading.refusal(cause, f"line {top + 1}")
        end = top + 2 + int(lines[top])
        if end > len(lines):
            cause = f"the count is {int(lines[top]):,}, but fewer rows follow. Is the file cut short?"
            raise reading.refusal(cause, f"line {top + 1}")
        if end == len(lines):
            break
        top, frames = next(number for number in range(end, len(lines)) if lines[number].strip()), frames + 1
    if frames > 1:
        reading.doubt(f"it holds {frames:,} frames: using the last.")
        reading.leave_out(counted(frames - 1, "earlier frame"))
    if rest := _PROPERTIES.sub("", lines[top + 1]).strip():
        reading.leave_out(f"line {top + 2} ({quoted(rest)})")
    names = _xyz_names(lines[top + 1], len(lines[-1].split()))
    return rows_table("\n" * (top + 2) + "\n".join(lines[top + 2 :]), reading, names=names)


def _xyz_names(comment: str, width: int) -> list[str]:
    properties = _PROPERTIES.search(comment)
    if properties is None:
        return ["species", "x", "y", "z", *[""] * (width - 4)]
    names = []
    for name, count in re.findall(r"(\w+):\w:(\d+)", properties[1]):
        is_position = name.lower() in ("pos", "position", "positions") and count in ("2", "3")
        names += list("xyz"[: int(count)]) if is_position else [name] * int(count)
    return names


def _plain_mask(text: str, suffix: str, reading: Reading) -> Table | None:
    """A matrix of true and false, or of 0 and 1 with nothing between them."""
    if re.match(r"\s*+[01]{3,}\n", text[:_HEAD]) and not re.search(r"[^01\n]", text):
        text = text.replace("0", "0 ").replace("1", "1 ")
    elif _TRUTHS.fullmatch(text):
        text = re.sub("false", "0", re.sub("true", "1", text, flags=re.IGNORECASE), flags=re.IGNORECASE)
    else:
        return None
    reading.columns.append("matrix")
    return text_table(text, suffix, reading)


# What none of these takes is a plain table.
DIALECTS: tuple[Callable[[str, str, Reading], Table | None], ...] = (_json, _xyz, _plain_mask, bracketed_table)
