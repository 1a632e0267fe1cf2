"""Text that is no plain table. Each dialect is a function that returns a Table, or None for another's text."""

import json
import re
from collections.abc import Callable

from jaxdla.errors import InputError
from jaxdla.readers.arrays import object_table
from jaxdla.readers.other_kinds import refuse_other_texts
from jaxdla.readers.reading import Reading, quoted
from jaxdla.readers.table import Table
from jaxdla.readers.text.brackets import bracketed_table
from jaxdla.readers.text.ddscat import adda_table, shape_table
from jaxdla.readers.text.lammps import data_table, dump_table
from jaxdla.readers.text.rows import rows_table
from jaxdla.readers.text.settings import settings_table
from jaxdla.readers.text.xyz import xyz_table

_HEAD = 2**14  # Characters, from which the dialect is told.
_PREAMBLE = re.compile(r"(?:[ \t]*+(?:(?:```|//|#).*)?\n)*+")
_TRUTHS = re.compile(r"(?:array)?\W*+(?:(?:true|false)\W*+)++", re.IGNORECASE)


def text_table(text: str, suffix: str, reading: Reading) -> Table:
    for read in DIALECTS:
        if table := read(text, suffix, reading):
            return table
    try:
        return rows_table(text, reading)
    except InputError:
        refuse_other_texts(text, reading)
        raise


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
DIALECTS: tuple[Callable[[str, str, Reading], Table | None], ...] = (
    _json,
    dump_table,
    data_table,
    shape_table,
    adda_table,
    xyz_table,
    settings_table,
    _plain_mask,
    bracketed_table,
)
