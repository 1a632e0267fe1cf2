"""The lines above a table's rows. Each is its header, its size, or a title that is reported as left out."""

import dataclasses
import re

from jaxdla.readers.names import UNITS, is_automatic, names_axes, role_of
from jaxdla.readers.reading import Reading, counted, listed, quoted
from jaxdla.readers.text.cells import MISSING_VALUE, WHITESPACE, Line, is_number, split_cells, without_comment
from jaxdla.readers.text.layout import Layout

_LONGEST_HEADER = 10**5  # Characters.
_UNIT_CELL = re.compile(r"[(\[]\D*[)\]]|-|px|pixels?|sites?|cells?|(lattice )?units?|a\.u\.|\D?m|", re.IGNORECASE)
_LEAD = re.compile(
    r'^[\s"]*+(#|%|//|!)*+\s*+((columns?|fields?|variables)\s*[:=]|columns? |ITEM: ATOMS)?', re.IGNORECASE
)
_SWAPPED = re.compile(r"\by\W{1,3}x\b|\brows?\W{1,3}col", re.IGNORECASE)


@dataclasses.dataclass
class Header:
    names: list[str]  # None at all, or one for each column.
    line: Line  # That has the names; line 0 if there are none.
    first_line: int  # Of the sites.
    others: list[Line]  # The lines above that which have not been used.


def find_header(lines: list[Line], layout: Layout, reading: Reading, unit: str) -> Header:
    """`lines` are the first that hold anything, comments included. Names may stand in one, as np.savetxt writes it."""
    cells = {line.number: _cells(line, layout) for line in lines if line.number <= layout.top}
    above = [line for line in lines if line.number < layout.top]
    # A line that may be a faulty site counts as one, so that it is refused and not dropped.
    first_line = next((n for n, row in cells.items() if _may_be_site(row, layout)), layout.top)
    numbered = [line for line in lines if line.number <= first_line][-1]
    found = None
    # A header proper wins over a comment, and a later one over an earlier.
    for line in sorted(above, key=lambda line: (bool(cells[line.number]), line.number), reverse=True):
        if names := _names_of_axes(line, bool(cells[line.number]), lines, layout, reading, unit):
            found = line, names
            break
    if found:
        if cells[found[0].number]:
            below = [number for number, row in cells.items() if number > found[0].number and row]
            is_units = below[0] < layout.top and all(map(_UNIT_CELL.fullmatch, cells[below[0]]))
            first_line = below[is_units]
    elif names := _pandas_numbers(numbered, layout, reading, unit):
        found, first_line = (numbered, names), first_line + 1
    else:
        found = _other_names([line for line in above if line.number < first_line], cells, lines, layout)
    line, names = found or (Line(0, ""), [])
    names = ["" if is_automatic(name) else name for name in names]
    if found and not names[0] and 0 in layout.numeric and (any(names) or _cells(line, layout)[:1] == [""]):
        names[0] = "index"  # R and pandas leave it without a name.
    others = [each for each in lines if each.number < first_line and each.number != line.number]
    return Header(names, line, first_line, others)


def account_for_titles(header: Header, layout: Layout, shape: tuple[int, int], reading: Reading, unit: str) -> None:
    """Once the rows are counted: a line of bare numbers must give the table's size, and any other is left out."""
    titles = []
    for line in header.others:
        words, place = _cells(line, layout), f"{unit} {line.number}"
        if not header.names and words and all(word.isdecimal() and len(word) < 16 for word in words):
            sizes = set(map(int, words))
            if shape[0] in sizes and sizes <= set(shape):
                continue
            doubt = f"{quoted(line.text)} is not the number of rows, which is {shape[0]:,}"
            if len(words) > 1 or shape[1] == 2:
                raise reading.refusal(f"{doubt}, and as a site a cell is empty; delete or complete it.", place)
            reading.doubt(f"{doubt}: left it out.", place)
        elif not header.names and _SWAPPED.search(line.text):
            reading.doubt(f"{quoted(line.text)} is not read as a header; if y comes before x, use --columns.", place)
        if not re.fullmatch(r'\W*|"?sep=.\W*|```\w*\s*', line.text):
            titles.append(line)
    if len(titles) > 2:
        reading.leave_out(f"{len(titles):,} {unit}s above the table, from {quoted(titles[0].text)}")
    elif titles:
        reading.leave_out(listed(f"{unit} {line.number} ({quoted(line.text)})" for line in titles))


def _cells(line: Line, layout: Layout) -> list[str]:
    """None for a comment."""
    return split_cells(without_comment(line.text[:_LONGEST_HEADER]), layout.separator)


def _may_be_site(cells: list[str], layout: Layout) -> bool:
    is_size = len(cells) < layout.width and len(cells) <= 2 and all(cell.isdecimal() for cell in cells)
    is_setting = any(re.search(r"=|[^\W\d]:", cell) for cell in cells[:2])
    has_value = any(is_number(cell) or MISSING_VALUE.fullmatch(cell) for cell in cells)
    return has_value and len(cells) <= max(layout.width, 2) and not is_size and not is_setting


def _splittings(line: Line, layout: Layout) -> list[list[str]]:
    """The line's names under the table's separator, and under any: headers are often typed by hand."""
    text = line.text[:_LONGEST_HEADER]
    text = without_comment(text) if _cells(line, layout) else _LEAD.sub("", text)
    text = re.sub(r"^\s*(ITEM: ATOMS|variables\s*=)", "", text, flags=re.IGNORECASE).strip("\n")
    if enclosed := re.fullmatch(r"\s*[(\[{]([^()\[\]{}]*)[)\]}][\s,]*", text):
        text = enclosed[1]
    spaceless = UNITS.sub("", text)
    by_separator = split_cells(spaceless if layout.separator == WHITESPACE else text, layout.separator)
    return [by_separator, [word for word in re.findall(r"""[^\s,;|"']+""", spaceless) if re.search(r"\w", word)]]


def _names_of_axes(
    line: Line, is_proper: bool, lines: list[Line], layout: Layout, reading: Reading, unit: str
) -> list[str]:
    """One name for each column, if the line is a header that names x and y."""
    splittings = _splittings(line, layout)
    for names in filter(names_axes, splittings):
        is_delimited = is_proper and names is splittings[0] and layout.separator != WHITESPACE
        if len(names) == layout.width or (len(names) > layout.width and is_delimited):
            return names
        if names is splittings[1] and layout.separator != WHITESPACE and len(names) == len(layout.numeric):
            by_column = dict(zip(layout.numeric, names, strict=True))
            if all(map(role_of, names)):
                return [by_column.get(column, "") for column in range(layout.width)]
    names = next(filter(names_axes, splittings), [])
    is_header = (is_proper and names is splittings[0] and layout.separator != WHITESPACE) or (
        2 * sum(role_of(name) in ("x", "y", "z") for name in names) >= len(names)
    )
    if not 0 < len(names) < layout.width or not (is_header or (is_proper and len(names) == layout.width - 1)):
        return []
    place = f"{unit} {line.number}"
    if layout.numeric[0] == 0 and layout.numeric[-1] < len(names):  # The cells without a name are only remarks.
        return names + [""] * (layout.width - len(names))
    if len(names) == layout.width - 1 and names[0] and (labels := _row_labels(lines, layout)):
        if labels == "numbers":
            reading.doubt("the first column has no name: reading it as the rows' numbers.", place)
        return ["", *names]
    if reading.columns or not is_header:
        return []
    raise reading.refusal(
        f"there are {counted(layout.width, 'cell')} a row under {counted(len(names), 'name')}, {quoted(line.text)}. "
        "Correct or delete that line, or say which columns are the coordinates with --columns, by number from 1.",
        place,
    )


def _row_labels(lines: list[Line], layout: Layout) -> str:
    """ "text" or "numbers", if the first column could be the labels that R and pandas write with no name above them."""
    row = next(line.text for line in lines if line.number == layout.top).lstrip()
    if layout.holds_text(0) or (row.startswith('"') and not row.rstrip().endswith('"')):
        return "text"
    labels = [cells[0] for cells in layout.regular.values()]
    counts_up = any(labels == [str(first + row) for row in range(len(labels))] for first in (0, 1))
    are_distinct = all(label.isdecimal() for label in labels) and len(set(labels)) == len(labels)
    return "numbers" if counts_up or (are_distinct and layout.separator in (WHITESPACE, "\t")) else ""


def _pandas_numbers(line: Line, layout: Layout, reading: Reading, unit: str) -> list[str]:
    """The names, if the first row is the 0,1 that pandas writes above columns that have none."""
    cells = _cells(line, layout)
    numbers = cells[1:] if cells[:1] == [""] and 0 in layout.numeric else cells
    rows = [row for number, row in layout.regular.items() if number > line.number]
    if not rows or len(cells) != layout.width or numbers != [str(column) for column in range(len(numbers))]:
        return []
    are_reals = any(all(not row[column].lstrip("-").isdecimal() for row in rows) for column in layout.numeric)
    if numbers is not cells or len(cells) > 3 or (are_reals and all("." in cell for row in rows for cell in row)):
        return cells
    if layout.separator != WHITESPACE:
        reading.doubt(
            f"reading {quoted(line.text)} as a site; if it is the header that pandas writes, delete it.",
            f"{unit} {line.number}",
        )
    return []


def _other_names(
    above: list[Line], cells: dict[int, list[str]], lines: list[Line], layout: Layout
) -> tuple[Line, list[str]] | None:
    """The last line above the rows, if it has a name for each column. In a comment, one must be a known name."""
    proper = [line for line in above if cells[line.number]]
    for line in dict.fromkeys([*proper[-1:], *above[-1:]]):
        for attempt, names in enumerate(_splittings(line, layout)):
            if len(names) == layout.width - 1 and len(names) > 1 and attempt == 0 and line in proper:
                is_known = all(is_automatic(name) or role_of(name) or name in ("i", "j") for name in names)
                names = ["index", *names] if is_known and _row_labels(lines, layout) else names
            if len(names) != layout.width or any(map(is_number, names)):
                continue
            if (line in proper and attempt == 0) or all(role_of(name) or name in ("i", "j") for name in names):
                return line, names
    return None
