"""Text that is no plain table. Each dialect is a function that returns a Table, or None for another's text."""

import json
import re
from collections.abc import Callable

import numpy as np

from jaxdla.readers.arrays import object_table
from jaxdla.readers.names import names_axes, role_of
from jaxdla.readers.reading import Reading, counted, quoted
from jaxdla.readers.table import Table
from jaxdla.readers.text.rows import rows_table

_HEAD = 2**14  # Characters, from which the dialect is told.
_OPEN, _CLOSE, _NO_BRACKET = r"[(\[{]", r"[)\]}]", r"[^()\[\]{}]"
_STARTS_NUMBER = r"(?:[-+\u2212]?\.?\d|True|False)"
_SCALAR_TYPE = re.compile(r"\b(?:np|numpy)\.(?:u?int|float)\d+\(([^()]*)\)")  # As NumPy prints a number in a list.
_CONSTRUCTOR = re.compile(
    r"\b(?:\w{1,9}\.)?(?:[aA]rray|tensor|matrix)(?=\()|,\s*(?:dtype|shape)=(?:[\w.]+|\([\d, ]*\))"
)
# The name of the whole list, and not of one pair above a table.
_ASSIGNMENT = re.compile(rf"^[ \t]*[\w.]+ *(?:=|<-)\s*(?={_OPEN}(?:\s*{_OPEN}|{_NO_BRACKET}*{_CLOSE}[\s;]*\Z))", re.M)
_BRACKETED_ROW = re.compile(
    rf"^[ \t]*+{_OPEN}[\s(\[{{]{{0,80}}+{_STARTS_NUMBER}[^\s,;()\[\]{{}}]*+[\s,;]+{_STARTS_NUMBER}", re.M
)
_INNERMOST = re.compile(rf"{_OPEN}{_NO_BRACKET}*+{_CLOSE}")
_WRAPPED_ROW = re.compile(rf"{_OPEN}[^()\[\]{{}}\n]*+\n{_NO_BRACKET}*+{_CLOSE}")
_BETWEEN_LISTS = re.compile(rf"{_CLOSE}\s*+{_CLOSE}[\s,;]*+(?={_OPEN}\s*+{_OPEN})")
_BETWEEN_ROWS = re.compile(rf"{_CLOSE}[ \t,;]*+(?={_OPEN}[ \t]*+{_STARTS_NUMBER})")
_AFTER_ROW = re.compile(rf"{_CLOSE}[ \t]*+[,;]")
_NO_BRACKETS = str.maketrans("", "", "()[]{}")
_PROPERTIES = re.compile(r'\bProperties\s*=\s*"?((?:\w+:[SRIL]:\d{1,2}:?)+)"?', re.IGNORECASE)


def text_table(text: str, suffix: str, reading: Reading) -> Table:
    for read in DIALECTS:
        if table := read(text, suffix, reading):
            return table
    return rows_table(text, reading)


def _json(text: str, suffix: str, reading: Reading) -> Table | None:
    """JSON with named fields, or one record a line. Bare lists are read with the other bracketed ones."""
    if not re.match(r"""[\s\[]*\{\s*["']""", text[:_HEAD]) or not re.search(r"""["']\s*:""", text[:_HEAD]):
        return None
    if '"' not in text:  # As Python prints a dictionary.
        text = text.translate(str.maketrans("'()", '"[]'))
    values, end = [], 0
    decoder, space = json.JSONDecoder(), re.compile(r"[\s,]*")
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
        lacks_comment = lacks_comment and all(re.match(_STARTS_NUMBER, word) for word in comment[1:4])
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


def _bracketed(text: str, suffix: str, reading: Reading) -> Table | None:
    """Lists as JSON, Python, NumPy, Mathematica and MATLAB write them, on any number of lines."""
    if not re.search(_OPEN, text[:_HEAD]):
        return None
    bare = _SCALAR_TYPE.sub(r"\1", text) if "." in text[:_HEAD] else text
    if re.search(r"(?:rray|tensor|matrix)\(", bare[:_HEAD]):
        bare = _CONSTRUCTOR.sub("", bare)
    if assignment := _ASSIGNMENT.search(bare) if re.search("=|<-", bare[:_HEAD]) else None:
        bare = bare[: assignment.start()] + "\n" * assignment[0].count("\n") + bare[assignment.end() :]
    if not _BRACKETED_ROW.search(bare[:_HEAD].replace('"', "")):
        return None
    if assignment:
        reading.leave_out(f"the name {quoted(assignment[0].strip().rstrip('=<-'))}")
    if re.search(r"\.\.\.|\u2026", bare) and not re.search(r"[^\W\d]\.\.\.", bare):
        raise reading.refusal("the list was shortened with '...' when it was printed; save all of it, as np.save does.")
    first = _INNERMOST.search(bare)
    if first and not _INNERMOST.search(bare, first.end()) and re.search(r"[;\n]", first[0].strip("()[]{} \n")):
        bare = bare.replace(";", "\n")  # MATLAB has one pair of brackets around all the rows.
    else:
        bare = _WRAPPED_ROW.sub(lambda row: row[0].replace("\n", " "), bare)
        bare = re.sub(r"\n\s*\n", "\n", bare) if _BETWEEN_LISTS.search(bare) else bare
        bare, joins = _BETWEEN_LISTS.subn("\n\n", bare)
        if joins and re.search(r"[2-9-]", bare):  # Of 0 and 1 alone, they are the slices of a volume.
            reading.doubt(f"reading its {joins + 1:,} lists as one cluster.")
        bare = _BETWEEN_ROWS.sub("\n", bare)
    bare = _AFTER_ROW.sub("", bare).translate(_NO_BRACKETS).replace("*^", "e")
    if bare.count("\n") == text.count("\n"):
        return rows_table(bare, reading)
    return rows_table(re.sub(r"\A\s+", "", bare), reading, unit="row")


def _digit_rows(text: str, suffix: str, reading: Reading) -> Table | None:
    """A matrix of 0 and 1 with nothing between its cells."""
    if not re.match(r"\s*[01]{3,}\n", text[:_HEAD]) or re.search(r"[^01\n]", text):
        return None
    spaced = np.full((len(text), 2), ord(" "), np.uint8)
    spaced[:, 0] = np.frombuffer(text.encode(), np.uint8)
    reading.columns.append("matrix")
    return rows_table(spaced.tobytes().decode(), reading)


# What none of these takes is a plain table.
DIALECTS: tuple[Callable[[str, str, Reading], Table | None], ...] = (_json, _xyz, _bracketed, _digit_rows)
