"""An .xlsx workbook. A sheet becomes text, in which titles, headers and totals are found as in any table."""

import io
import re
import warnings
import zipfile
from typing import Any, BinaryIO, NamedTuple

from jaxdla.readers.names import AXES, EXTRAS, names_axes, role_of, size_of
from jaxdla.readers.reading import Reading, counted, quoted
from jaxdla.readers.table import Table
from jaxdla.readers.text.dialects import text_table
from jaxdla.readers.text.rows import SUMMARIES

_HEAD = 2**14  # Characters, by which a sheet is judged.
_WORKBOOK = "xl/workbook.xml"
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_NO_VALUE = "#N/A"
_FROM_STRICT = {  # "Strict Open XML" differs, as far as numbers go, only in these names.
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/": b"http://schemas.openxmlformats.org/officeDocument/2006/",
    b"http://purl.oclc.org/ooxml/drawingml/main": b"http://schemas.openxmlformats.org/drawingml/2006/main",
}


class _Sheet(NamedTuple):
    text: str  # With a tab between cells.
    uncomputed: list[tuple[int, int]]  # The row and the column, from 0, of each formula that has no stored value.


def workbook_table(stream: BinaryIO, reading: Reading) -> Table:
    with reading.decoding("a damaged spreadsheet", "save it again, or as CSV"):
        sheets = {name: sheet for name, sheet in _sheets(stream).items() if sheet.text.strip()}
    if not sheets:
        raise reading.no_sites("it is empty")
    heads = {name: sheet.text[:_HEAD].replace(_NO_VALUE, "0") for name, sheet in sheets.items()}
    filled = [name for name, head in heads.items() if re.search(r"\d[\t,; ]++[^\w\n]?\d", head)]
    likely = [name for name in filled if any(names_axes(row.split("\t")) for row in heads[name].split("\n"))]
    chosen = reading.pick("sheet", filled or list(sheets)[:1], likely)
    for name in sheets:
        if name != chosen:
            reading.leave_out(f"the sheet {quoted(name)}")
    _check_formulas(chosen, sheets[chosen], reading)
    return text_table(sheets[chosen].text, "", reading)


def _check_formulas(title: str, sheet: _Sheet, reading: Reading) -> None:
    """A formula with no value is refused, unless a header or a label shows that it is no part of a site."""
    from openpyxl.utils import get_column_letter

    if not sheet.uncomputed:
        return
    rows = [line.split("\t") for line in sheet.text.split("\n")]
    header = next((number for number, cells in enumerate(rows[:_HEAD]) if names_axes(cells)), None)
    names = [] if header is None else rows[header]
    asked = {item.rpartition("=")[2].lower() for item in reading.columns}
    needed = {
        column
        for column, name in enumerate(names)
        if role_of(name) in (*AXES, *EXTRAS) or size_of(name) or {name.lower(), str(column + 1)} & asked
    }
    for row, column in sheet.uncomputed:
        is_summary = next(filter(None, rows[row])).lower().rstrip(":") in SUMMARIES
        if not is_summary and (header is None or (row >= header and column in needed)):
            raise reading.refusal(
                "its formula has no stored value, as happens when a script writes a workbook. Open the file in a "
                "spreadsheet and save it, or write the numbers themselves.",
                f"cell {get_column_letter(column + 1)}{row + 1} of the sheet {quoted(title)}",
            )
    reading.leave_out(f"{counted(len(sheet.uncomputed), 'formula')} with no stored value")


def _sheets(stream: BinaryIO) -> dict[str, _Sheet]:
    import openpyxl

    stream = _without_strict_names(stream)
    with zipfile.ZipFile(stream) as archive:
        members = [name for name in archive.namelist() if "worksheets/" in name]
        has_formulas = any(_FORMULA.search(archive.read(name)) for name in members)
        awaits_computing = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(_WORKBOOK)) is not None
    sheets = {}
    with warnings.catch_warnings(action="ignore"):  # Of styles and extensions, which hold no numbers.
        values = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(stream, read_only=True) if has_formulas else None
        for sheet in values.worksheets:
            places = _formula_places(formulas[sheet.title]) if formulas else set()
            sheets[sheet.title] = _sheet(sheet, places, awaits_computing)
    return sheets


def _without_strict_names(stream: BinaryIO) -> BinaryIO:
    """openpyxl finds no sheet in a workbook that has them."""
    with zipfile.ZipFile(stream) as archive:
        if not any(name in archive.read(_WORKBOOK) for name in _FROM_STRICT):
            return stream
        rewritten = io.BytesIO()
        with zipfile.ZipFile(rewritten, "w") as copy:
            for member in archive.namelist():
                data = archive.read(member)
                for strict, usual in _FROM_STRICT.items():
                    data = data.replace(strict, usual)
                copy.writestr(member, data)
    return rewritten


def _formula_places(sheet: Any) -> set[tuple[int, int]]:
    sheet.reset_dimensions()
    return {(cell.row - 1, cell.column - 1) for row in sheet.iter_rows() for cell in row if cell.data_type == "f"}


def _sheet(sheet: Any, formulas: set[tuple[int, int]], awaits_computing: bool) -> _Sheet:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    rows, results = [], {}
    for row, cells in enumerate(sheet.iter_rows()):
        rows.append([_written(cell.value) for cell in cells])
        for column, cell in enumerate(cells if formulas else ()):
            if (row, column) in formulas and cell.data_type != "str":  # That type is a result of empty text.
                results[row, column] = cell.value
    # XlsxWriter stores 0 for every formula, and asks the spreadsheet to compute them when it opens the file.
    are_stand_ins = awaits_computing and all(value == 0 for value in results.values())
    uncomputed = [place for place, value in results.items() if value is None or are_stand_ins]
    for row, column in uncomputed:
        rows[row][column] = _NO_VALUE
    return _Sheet("\n".join(map("\t".join, rows)), uncomputed)


def _written(value: Any) -> str:
    if isinstance(value, float):
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))  # 1.250 could be grouped thousands, and 1.2500 cannot.
    return "" if value is None else " ".join(str(value).split())
