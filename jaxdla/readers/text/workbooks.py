"""An .xlsx workbook. A sheet becomes text, in which titles, headers and totals are found as in any table."""

import re
import warnings
from typing import Any, BinaryIO

from jaxdla.readers.names import names_axes
from jaxdla.readers.reading import Reading, quoted
from jaxdla.readers.table import Table
from jaxdla.readers.text.dialects import text_table

_HEAD = 2**14  # Characters, by which a sheet is judged.


def workbook_table(stream: BinaryIO, reading: Reading) -> Table:
    with reading.decoding("a damaged spreadsheet", "save it again, or as CSV"):
        sheets = {name: text for name, text in _sheets(stream).items() if text.strip()}
    if not sheets:
        raise reading.no_sites("it is empty")
    filled = [name for name, text in sheets.items() if re.search(r"\d[\t,; ]++[^\w\n]?\d", text[:_HEAD])]
    likely = [name for name in filled if any(names_axes(row.split("\t")) for row in sheets[name][:_HEAD].split("\n"))]
    chosen = reading.pick("sheet", filled or list(sheets)[:1], likely)
    for name in sheets:
        if name != chosen:
            reading.leave_out(f"the sheet {quoted(name)}")
    return text_table(sheets[chosen], "", reading)


def _sheets(stream: BinaryIO) -> dict[str, str]:
    import openpyxl

    sheets = {}
    with warnings.catch_warnings(action="ignore"):  # Of styles and extensions, which hold no numbers.
        for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # Some programs state them wrongly.
            sheets[sheet.title] = "\n".join("\t".join(map(_written, row)) for row in sheet.iter_rows(values_only=True))
    return sheets


def _written(value: Any) -> str:
    if isinstance(value, float):
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))  # 1.250 could be grouped thousands, and 1.2500 cannot.
    return "" if value is None else " ".join(str(value).split())
