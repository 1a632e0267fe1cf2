"""Tables as CSV files that a spreadsheet, pandas and `numpy.genfromtxt` all read alike."""

import csv
import math
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

SIGNIFICANT_DIGITS = 10  # far below any statistical error, and above the rounding noise of a long sum
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet would run a cell that begins so


def write_table(text_file: IO[str], columns: Mapping[str, Any]) -> None:
    """Write columns of equal length under their names. NaN and None become empty cells."""
    writer = csv.writer(text_file, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" ").startswith(FORMULA_STARTS) else value
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else f"{value + 0.0:.{SIGNIFICANT_DIGITS}g}"  # adding 0.0 turns -0 into 0
    return "" if value is None else str(value)
