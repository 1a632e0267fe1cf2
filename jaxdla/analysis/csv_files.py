"""Tables as CSV files that a spreadsheet, pandas and `numpy.genfromtxt` all read alike."""

import csv
import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from jaxdla.analysis.blocks import blocks, check_sites, numbered_blocks
from jaxdla.analysis.marks import parents

SIGNIFICANT_DIGITS = 10  # far below any statistical error, and above the rounding noise of a long sum
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet would run a cell that begins so


def write_table(text_file: IO[str], columns: Mapping[str, Any]) -> None:
    """Write columns of equal length under their names. NaN and None become empty cells."""
    writer = csv.writer(text_file, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))


def write_sites(
    text_file: IO[str], sites: np.ndarray, rule: Any = 4, start_mass: int = 1, scratch: Path | None = None
) -> None:
    """Write `index,x,y,parent`, with `parents` as defined there. They take 4 bytes a site in the folder `scratch`."""
    sites = check_sites(sites)
    with tempfile.TemporaryFile(dir=scratch) as file:
        # Written out in full first: a mapping that meets a full disk kills the process instead of raising.
        for block in blocks(sites):
            file.write(bytes(4 * len(block)))
        file.flush()
        links = parents(sites, rule, start_mass, out=np.memmap(file, np.int32, "r+", shape=len(sites)))
        text_file.write("index,x,y,parent\n")
        for (first, block), parent in zip(numbered_blocks(sites), blocks(links[:, None]), strict=True):
            rows = np.column_stack([np.arange(first, first + len(block)), block, parent])
            text_file.write("%d,%d,%d,%d\n" * len(rows) % tuple(rows.ravel().tolist()))


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" ").startswith(FORMULA_STARTS) else value
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else f"{value + 0.0:.{SIGNIFICANT_DIGITS}g}"  # adding 0.0 turns -0 into 0
    return "" if value is None else str(value)
