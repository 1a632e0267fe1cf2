"""Lists as JSON, Python, NumPy, Mathematica and MATLAB write them, on any number of lines, rewritten as rows."""

import re

from jaxdla.readers.reading import Reading, quoted
from jaxdla.readers.table import Table
from jaxdla.readers.text.rows import rows_table

_HEAD = 2**14  # Characters, within which the list must begin.
_BRACKETS = "()[]{}"
_OPEN, _CLOSE, _INSIDE = r"[(\[{]", r"[)\]}]", r"[^()\[\]{}]"
_AFTER_NUMBER = r"""(?=\.?["']?[\s,;|)\]}])"""

_SCALAR_TYPE = re.compile(r"\b(?:np|numpy)\.(?:u?int|float)\d+\(([^()]*+)\)")  # As NumPy prints a number in a list.
_CONSTRUCTOR = re.compile(r"\b(?:\w{1,9}\.)?(?:[aA]rray|tensor|matrix)\((?=\[)")
_CONSTRUCTOR_END = re.compile(r"\](?:,\s*+(?:dtype|shape)=(?:[\w.]++|\([\d, ]*+\)))*+\)")
# The name of the whole list, and not of one pair above a table.
_ASSIGNMENT = re.compile(
    rf"^[ \t]*+([\w.]++) *+(?:=|<-)[ \t]*+(?=\s*+{_OPEN}(?:\s*+{_OPEN}|{_INSIDE}*+{_CLOSE}[\s;]*+\Z))", re.MULTILINE
)
# Two brackets, or one and two numbers: (3),(4) are an accountant's negative numbers, and [px] is a unit.
_LIST = re.compile(rf"^[ \t]*+{_OPEN}\s*+(?:{_OPEN}|(?:{_INSIDE}{{0,200}}?\d{_AFTER_NUMBER}){{2}})", re.MULTILINE)
_ROW = re.compile(rf"{_OPEN}{_INSIDE}*+{_CLOSE}")
_WRAPPED_ROW = re.compile(rf"{_OPEN}[^()\[\]{{}}\n]*+\n{_INSIDE}*+{_CLOSE}")
_MATLAB_ROWS = re.compile(r"[\d.][ \t,]++[-+.\d][^\s,;]*+[ \t]*+[;\n]\s*+[-+.\d]")
_DECIMAL_COMMA_PAIR = re.compile(r"\(\s*+[-+]?\d++,\d++\s*+;\s*+[-+]?\d++,\d++\s*+\)")  # MATLAB's brackets are square.
_BETWEEN_LISTS = re.compile(rf"{_CLOSE}[\s,]*+{_CLOSE}[\s,;]*+(?={_OPEN}\s*+{_OPEN})")
_BETWEEN_ROWS = re.compile(rf"{_CLOSE}[ \t,;]*+(?={_OPEN})")
_AFTER_ROW = re.compile(rf"{_CLOSE}[ \t]*+[,;]")


def bracketed_table(text: str, suffix: str, reading: Reading) -> Table | None:
    head = text[:_HEAD]
    if not re.search(_OPEN, head):
        return None
    bare = _SCALAR_TYPE.sub(r"\1", text) if re.search(r"np\.|numpy\.", head) else text
    if _CONSTRUCTOR.search(head):
        bare = _CONSTRUCTOR_END.sub("]", _CONSTRUCTOR.sub("", bare))
    if assignment := _ASSIGNMENT.search(bare) if re.search("=|<-", head) else None:
        bare = bare[: assignment.start()] + bare[assignment.end() :]
    start = _LIST.search(bare, 0, _HEAD)
    if start is None:
        return None
    if assignment:
        reading.leave_out(f"the name {quoted(assignment[1])}")
    title, rows = bare[: start.start()], bare[start.start() :]
    if "..." in rows and re.search(r"(?<![\w.])\.\.\.", rows):
        raise reading.refusal("the list was shortened with '...' when it was printed; save all of it, as np.save does.")
    rewritten = title + _as_rows(rows, reading)
    if rewritten.count("\n") == text.count("\n"):
        return rows_table(rewritten, reading)
    return rows_table(rewritten.lstrip(), reading, unit="row")


def _as_rows(text: str, reading: Reading) -> str:
    first = _ROW.search(text)
    is_pair = first and _DECIMAL_COMMA_PAIR.fullmatch(first[0])
    if first and not is_pair and not _ROW.search(text, first.end()) and _MATLAB_ROWS.search(first[0]):
        text = text.replace(";", "\n")  # MATLAB has one pair of brackets around all the rows.
        text = re.sub(r"\n[ \t]*+\n", "\n", text)
    else:
        text = _WRAPPED_ROW.sub(lambda row: row[0].replace("\n", " "), text)
        if _BETWEEN_LISTS.search(text):  # An empty line between them, and nowhere else.
            text, joins = _BETWEEN_LISTS.subn("\0", text)
            text = re.sub(r"\n\s*\n", "\n", text).replace("\0", "\n\n")
            if re.search(r"[2-9-]", text):  # Of 0 and 1 alone, they are the slices of a volume.
                reading.doubt(f"reading its {joins + 1:,} lists as one cluster.")
        text = _BETWEEN_ROWS.sub("\n", text)
    return _AFTER_ROW.sub("", text).translate(str.maketrans("", "", _BRACKETS)).replace("*^", "e")
