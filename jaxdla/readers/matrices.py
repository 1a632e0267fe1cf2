"""The sites in a matrix or a volume, which stands as it is printed: its first row is the top one."""

import numpy as np

from jaxdla.readers.reading import Reading
from jaxdla.readers.table import Table, grid_table, refuse_bad_cells


def is_mask(values: np.ndarray) -> bool:
    """Whether there is one positive value, and nothing else but 0."""
    top = values.max(initial=0)
    return bool(top > 0 and ((values == 0) | (values == top)).all())


def border_of(grid: np.ndarray, axis: int = -2) -> np.ndarray:
    """The cells on the four edges of every slice, in a list. `axis` is that of the rows; the columns' is next."""
    grid = grid.reshape(-1, *grid.shape[axis:])
    edges = (grid[:, 0], grid[:, -1], grid[:, 1:-1, 0], grid[:, 1:-1, -1])
    return np.concatenate([edge.reshape(-1, *grid.shape[3:]) for edge in edges])


def as_matrix(table: Table, reading: Reading) -> Table:
    """The sites of a table that is a matrix, or a volume with an empty line between its slices."""
    values = table.values
    refuse_bad_cells(table, np.arange(values.shape[1]), reading, "Write 0 where there is no site.")
    heights = np.diff([0, *table.breaks, len(values)])
    if len(heights) > 1 and heights.max() > 1:
        if heights.min() < heights.max():
            raise reading.refusal("empty lines part the matrix into unequal slices; delete them, or even the slices.")
        values = values.reshape(len(heights), -1, values.shape[1])
    return matrix_table(values, reading)


def matrix_table(values: np.ndarray, reading: Reading) -> Table:
    """The cells that hold more than the empty ones, which hold NaN, or else 0 or the negative number that is least."""
    kind = "matrix" if values.ndim == 2 else "volume"
    empty = min(float(values.min(initial=0)), 0)
    is_full = ~np.isnan(values) if np.isnan(empty) else values > empty
    surrounded = border_of(is_full).mean() > 1 / 2 and not is_full.all()
    if reading.foreground == "dark" or (reading.foreground in ("auto", "exact") and surrounded):
        return grid_table(~is_full, f"the cells that are {empty:g} in a {kind}", reading)
    if not is_full.any():
        raise reading.no_sites(f"every cell of the {kind} is {empty:g}")
    may_be_inverted = surrounded and reading.foreground is None and not reading.may_be_mostly_full
    if may_be_inverted and 2 * np.count_nonzero(is_full) > is_full.size:
        reading.doubt(
            f"the {kind} is mostly full; if the cells that are {empty:g} are the sites, use --foreground=dark."
        )
    if (full := values[is_full]).min() < full.max():
        reading.leave_out("the cells' values")
    return grid_table(is_full, f"the cells that are not {empty:g} in a {kind}", reading)
