"""The form into which every format is read."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float64, Shaped, UInt8

from jaxdla.model.starts import check_start_size
from jaxdla.readers.reading import Reading, listed, quoted

Positions = Float64[np.ndarray, "sites dimension"]
Roles = dict[str, int]  # The column of each of the AXES and EXTRAS that a table has.

_LISTED_COLUMNS = 16


class Cell(NamedTuple):
    """A cell as a text file has it, for messages."""

    place: str  # Such as "line 5".
    text: str
    fault: str  # Why it is no number; empty if it is one.


class Picture(NamedTuple):
    """A picture as it was read: upright, cropped, and with its top row first. A stack is seen along z.

    The site (x, y) is the pixel `mask[len(mask) - 1 - y, x]`.
    """

    image: UInt8[np.ndarray, "rows columns 3"]  # Red, green and blue. Perhaps a view that cannot be written to.
    mask: Bool[np.ndarray, "rows columns"]  # The pixels that were taken for sites.


@dataclasses.dataclass(frozen=True, eq=False)
class Table:
    """Rows of numbers, with NaN for a cell that holds none."""

    values: Shaped[np.ndarray, "rows columns"]
    names: Sequence[str] = ()  # None at all, or one for each column, which may be empty.
    place: str = ""  # Of the header, or else of the first row.
    find_cell: Callable[[int, int], Cell] | None = None  # By row and column. Only text has cells.
    text_columns: Sequence[int] = ()  # Those that hold words or nothing, as a rule.
    breaks: Sequence[int] | np.ndarray = ()  # The rows that follow an empty line.
    grid: str = ""  # If the rows are a picture's or a matrix's sites: which of its cells they are.
    picture: Picture | None = None
    roles: Roles = dataclasses.field(default_factory=dict)  # Those that the format fixes, whatever the names say.
    periods: Mapping[int, float] = dataclasses.field(
        default_factory=dict
    )  # Of the columns that the file makes periodic.
    origin: str = ""  # What descriptions say that the rows are, such as "the atoms of a LAMMPS dump".

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def label(self, column: int) -> str:
        """What messages call a column."""
        return quoted(self.name(column)) if self.name(column) else str(column + 1)

    def transposed(self, names: Sequence[str] = (), skipped: int = 0) -> "Table":
        """With a row for each column after the first `skipped`."""
        find = self.find_cell
        swapped = (lambda row, column: find(column, row + skipped)) if find else None
        return Table(self.values[:, skipped:].T, names, self.place, swapped)


def only_columns(table: Table, columns: np.ndarray, reading: Reading) -> Table:
    """These columns, without their names. The others are reported."""
    if not len(columns):
        raise reading.no_sites("no column holds numbers")
    leave_out_columns(table, columns, reading)
    find = table.find_cell
    moved = (lambda row, column: find(row, int(columns[column]))) if find else None
    values = table.values if len(columns) == table.values.shape[1] else table.values[:, columns]
    return Table(values, (), table.place, moved, breaks=table.breaks)


def refuse_bad_cells(table: Table, columns: np.ndarray, reading: Reading, remedy: str) -> None:
    """In text, a cell among numbers that holds none is a fault."""
    if table.find_cell:
        for row, place in np.argwhere(~np.isfinite(table.values[:, columns]))[:1].tolist():
            cell = table.find_cell(row, int(columns[place]))
            raise reading.refusal(f"{cell.fault or 'a cell is empty.'} {remedy}", cell.place)


def leave_out_columns(table: Table, used: Sequence[int] | np.ndarray, reading: Reading) -> None:
    """Reports the others, but for those that a spreadsheet left blank."""
    others = np.delete(np.arange(table.values.shape[1]), used).tolist()
    if find := table.find_cell:
        blank = [column for column in table.text_columns if not table.name(column) and not find(0, column).text]
        others = [column for column in others if column not in blank or np.isfinite(table.values[:, column]).any()]
    if others:
        labels = dict.fromkeys(map(table.label, others))  # The parts of a vector share a name.
        reading.leave_out(f"column{'s' * (len(others) > 1)} {listed(labels, _LISTED_COLUMNS)}")


def grid_table(is_site: Bool[np.ndarray, "*slices rows columns"], which: str, reading: Reading) -> Table:
    """The sites of a picture, a matrix or a stack of them, listed by z, y and x from 0 at the first's bottom left."""
    check_start_size(int(np.count_nonzero(is_site)), reading.name)
    coordinates = np.nonzero(is_site[..., ::-1, :])[::-1]
    size = " by ".join(f"{length:,}" for length in is_site.shape[::-1])
    return Table(np.stack(coordinates, axis=1, dtype=np.int32), grid=f"{which} ({size})")
