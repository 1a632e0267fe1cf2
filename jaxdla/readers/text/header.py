"""The lines above a table's rows. Each is its header, its size, or a title that is reported as left out."""

import dataclasses
import re

from jaxdla.readers.names import AXES, EXTRAS, UNITS, is_automatic, names_axes, role_of
from jaxdla.readers.reading import Reading, counted, listed, quoted
from jaxdla.readers.text.cells import MISSING_VALUE, WHITESPACE, Line, is_number, split_cells, without_comment
from jaxdla.readers.text.layout import Layout

NO_LINE = Line(0, "")
_LONGEST_HEADER = 10**5  # Characters.
_CANDIDATES = 1000  # Lines above the rows that may be the header.
_UNIT_CELL = re.compile(r"[(\[]\D*[)\]]|-|px|pixels?|sites?|cells?|(lattice )?units?|a\.u\.|\D?m|", re.IGNORECASE)
_COMMENT_LEAD = re.compile(r'^[\s"]*+(?:#|%|//|!)++\s*+(?:(?:columns?|fields?)\b\s*[:=]?)?', re.IGNORECASE)
_KEYWORD = re.compile(r"^\s*+(?:variables|columns|fields)\s*[:=]", re.IGNORECASE)  # Tecplot.
_SETTING = re.compile(r"=|[^\W\d]:")  # As in N = 100 or radius: 5.
_SWAPPED = re.compile(
    r"\byx\b|\brows?\W{1,3}col|\by\b.{0,30}\b(?:first|col)|\b(?:first|col).{0,30}\by\b", re.IGNORECASE
)
# x, pos_x, posX, x0 and xpos.
_AXIS = re.compile(r"(?:(?<![^\W_])|(?<=pos)|(?<=[a-z])(?=[XY]))[xyXY](?=s\b|pos|coord|val|[A-Z][a-z]|[\W\d_]|$)")
_VALUE_OF_SETTING = re.compile(r"[^\W\d]\s*+[:=]\s*+[-+.]*+\d")


@dataclasses.dataclass
class Header:
    names: list[str]  # None at all, or one for each column.
    line: Line  # That has the names.
    first_line: int  # Of the sites.
    others: list[Line]  # The lines above that which have not been used.


def find_header(lines: list[Line], layout: Layout, reading: Reading) -> Header:
    """`lines` are the first that hold anything, comments included. Names may stand in one, as np.savetxt writes it."""
    cells = {line: _cells(line, layout) for line in lines if line.number <= layout.top}
    rows = [line for line in cells if cells[line]]
    # A line that may be a faulty site counts as one, so that it is refused and not dropped.
    first = next((line for line in rows if _may_be_site(cells[line], layout)), rows[-1])
    first_line = first.number
    comments = [line for line in cells if not cells[line]][-_CANDIDATES:]
    # A header proper wins over a comment, and a later one over an earlier.
    for line in reversed([*comments, *rows[:-1]]):
        if names := _names_with_axes(line, rows[-1], layout, reading):
            if cells[line]:
                below = rows[rows.index(line) + 1 :]
                has_units = len(below) > 1 and all(map(_UNIT_CELL.fullmatch, cells[below[0]]))
                first_line = below[has_units].number
            break
    else:
        if names := _pandas_numbers(first, layout, reading):
            line, first_line = first, first_line + 1
        else:
            above = [line for line in cells if line.number < first_line]
            line, names = _other_names(above, rows[-1], layout, reading)
    if names and not names[0] and 0 in layout.numeric:
        names[0] = "index"  # R and pandas leave it without a name.
    others = [each for each in lines if each.number < first_line and each != line]
    if names and all(map(is_automatic, names[1:])):
        others.append(line)  # Such names say nothing.
    return Header(["" if is_automatic(name) else name for name in names], line, first_line, others)


def account_for_titles(header: Header, layout: Layout, shape: tuple[int, ...], reading: Reading) -> None:
    """Once the rows are counted: a line of bare numbers must give the table's size, and any other is left out."""
    titles = []
    for line in header.others:
        words, place = _cells(line, layout), layout.place(line.number)
        if _is_size(words, layout) and (not header.names or line.number == 1 != header.line.number):
            sizes = set(map(int, words))
            if shape[0] in sizes and sizes <= set(shape):
                continue
            doubt = f"{quoted(line.text)} is not the number of rows, which is {shape[0]:,}"
            if not header.names and len(words) >= shape[1] - 1:
                raise reading.refusal(f"{doubt}, and as a site a cell is empty; delete or complete it.", place)
            reading.doubt(f"{doubt}: left it out.", place)
        elif not header.names and words and all(map(is_number, words)):
            reading.doubt(f"left out {quoted(line.text)}, which has more cells than the rows below it.", place)
        if not re.fullmatch(r'\W*+|"?sep=.\W*|```\w*\s*', line.text):
            titles.append(line)
    if len(titles) > 2:
        reading.leave_out(f"{counted(len(titles), layout.unit)} above the table, from {quoted(titles[0].text)}")
    elif titles:
        reading.leave_out(listed(f"{layout.place(line.number)} ({quoted(line.text)})" for line in titles))


def doubt_remarks_on_axes(header: Header, comments: list[Line], layout: Layout, reading: Reading) -> None:
    """With no header that names x and y, any other line that does may say which is which. So may two together."""
    if names_axes(header.names) or any("=" not in item or item[:2] in ("x=", "X=") for item in reading.columns):
        return
    named: set[str] = set()
    for line in (*header.others, *comments):
        text = line.text[:_LONGEST_HEADER]
        named.update(axis.lower() for axis in _AXIS.findall(text))
        if named == {"x", "y"} or _SWAPPED.search(text):
            doubt = f"{quoted(text)} is not read as a header; if y comes before x, use --columns."
            reading.doubt(doubt, layout.place(line.number))
            return


def _cells(line: Line, layout: Layout) -> list[str]:
    """A comment has none."""
    return split_cells(without_comment(line.text)[:_LONGEST_HEADER], layout.separator)


def _is_size(cells: list[str], layout: Layout) -> bool:
    return 0 < len(cells) < min(layout.width, 3) and all(cell.isdecimal() and len(cell) < 16 for cell in cells)


def _may_be_site(cells: list[str], layout: Layout) -> bool:
    if cells == list(map(str, range(layout.width - 1))) and len(cells) > 1:  # What pandas prints above its index.
        return False
    is_setting = any(map(_SETTING.search, cells[:2]))
    has_value = any(is_number(cell) or MISSING_VALUE.fullmatch(cell) for cell in cells)
    return has_value and len(cells) <= layout.width and not _is_size(cells, layout) and not is_setting


def _split_names(line: Line, layout: Layout) -> tuple[list[str], list[str]]:
    """The line's names under the table's separator, and under any: headers are often typed by hand."""
    text = line.text[:_LONGEST_HEADER]
    text = _KEYWORD.sub("", without_comment(text)) if _cells(line, layout) else _COMMENT_LEAD.sub("", text)
    if enclosed := re.fullmatch(r"\s*+[(\[{]([^()\[\]{}]*)[)\]}][\s,]*", text):
        text = enclosed[1]
    bare = UNITS.sub("", text)
    words = [word for word in re.findall(r"""[^\s,;|"']+""", bare) if re.search(r"\w", word)]
    return split_cells(bare if layout.separator == WHITESPACE else text, layout.separator), words


def _names_with_axes(line: Line, top: Line, layout: Layout, reading: Reading) -> list[str]:
    """One name for each column, if the line is a header that names x and y. `top` is the first regular row."""
    cells, words = _split_names(line, layout)
    if sum(bool(_VALUE_OF_SETTING.search(cell)) for cell in cells) > len(cells) / 2:  # As in x0=5,y0=5.
        return []
    is_proper = bool(_cells(line, layout))
    if layout.separator == WHITESPACE and len(cells) > layout.width:  # Names with spaces in them, set further apart.
        apart = re.split(r"\s{2,}|\t", _COMMENT_LEAD.sub("", line.text[:_LONGEST_HEADER]).strip())
        if len(apart) == layout.width and names_axes(apart) and not any(map(_SETTING.search, apart)):
            return apart
    # A sentence may mention x and y, but it does not put a separator between them.
    is_delimited = is_proper and layout.separator != WHITESPACE and names_axes(cells)
    if is_delimited and len(cells) >= layout.width:
        return cells
    candidates = list(filter(names_axes, [cells] if is_delimited else [cells, words]))
    for names in candidates:
        if layout.width <= len(names) <= layout.padded_width:
            return names
    if not candidates or len(names := candidates[0]) > layout.width:
        return []
    is_header = is_delimited or 2 * sum(role_of(name) in AXES for name in names) >= len(names)
    if is_header and layout.numeric[0] == 0 and layout.numeric[-1] < len(names):  # The other cells are only remarks.
        return names + [""] * (layout.width - len(names))
    if (is_header or is_proper) and names[0] and _lacks_row_label(names, line, top, layout, reading):
        return ["", *names]
    if reading.columns or not is_header:
        return []
    raise reading.refusal(
        f"there are {counted(layout.width, 'cell')} a row under {counted(len(names), 'name')}, {quoted(line.text)}. "
        "Correct or delete that line, or say which columns are the coordinates with --columns, by number from 1.",
        layout.place(line.number),
    )


def _lacks_row_label(names: list[str], line: Line, top: Line, layout: Layout, reading: Reading) -> bool:
    """Whether the first column holds the rows' labels, above which R and pandas write no name."""
    if len(names) != layout.width - 1:
        return False
    if 0 not in layout.numeric or re.match(r'\s*"[^"]*"[^"]+$', top.text):
        return True
    labels = [cells[0] for cells in layout.regular.values()]
    counts_up = any(labels == [str(first + row) for row in range(len(labels))] for first in (0, 1))
    is_aligned = layout.separator in (WHITESPACE, "\t") and bool(_cells(line, layout))
    if counts_up and is_aligned:
        return True
    if is_likely := counts_up or (is_aligned and all(map(str.isdecimal, labels)) and len(set(labels)) == len(labels)):
        reading.doubt("the first column has no name: reading it as the rows' numbers.", layout.place(line.number))
    return is_likely


def _pandas_numbers(line: Line, layout: Layout, reading: Reading) -> list[str]:
    """The names, if the first row is the 0,1 that pandas writes above columns that have none."""
    cells = _cells(line, layout)
    rows = [row for number, row in layout.regular.items() if number > line.number]
    has_index = not cells[0] and 0 in layout.numeric
    if not rows or len(cells) != layout.width or cells[has_index:] != list(map(str, range(len(cells) - has_index))):
        return []
    # A row of sites would be written as the others are, and in a wide table would not be 0, 1, 2, 3 by chance.
    are_reals = all("." in cell for row in rows for cell in row)
    is_wide = len(cells) > 3 and len(rows) > 2 and [row[0] for row in rows[:3]] != ["1", "2", "3"]
    if has_index or are_reals or is_wide:
        return cells
    if layout.separator != WHITESPACE:
        doubt = f"reading {quoted(line.text)} as a site; if it is the header that pandas writes, delete it."
        reading.doubt(doubt, layout.place(line.number))
    return []


def _other_names(above: list[Line], top: Line, layout: Layout, reading: Reading) -> tuple[Line, list[str]]:
    """The last line above the rows, if it has a name for each column. Where that may be chance, all must be known."""
    proper = [line for line in above if _cells(line, layout)]
    for line in dict.fromkeys([*proper[-1:], *above[-1:]]):
        cells, words = _split_names(line, layout)
        if line in proper and len(cells) == layout.width and "=" not in line.text and not any(map(is_number, cells)):
            return line, cells
        for names in (cells, words):
            if line not in proper and _is_remark(names):
                continue
            if len(names) > 1 and all(role_of(name) or is_automatic(name) or name in ("i", "j") for name in names):
                if len(names) == layout.width and not any(map(is_number, names)):
                    return line, names
                # Numbers for names are told from a short row by the gap that pandas leaves before them.
                is_named = line.text[0].isspace() or not any(map(is_number, names))
                if is_named and _lacks_row_label(names, line, top, layout, reading):
                    return line, ["", *names]
    return NO_LINE, []


def _is_remark(names: list[str]) -> bool:
    """A comment such as "time step" names nothing that could place a site, so it heads no table of them."""
    return all(role_of(name) in EXTRAS for name in names)
