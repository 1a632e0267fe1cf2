"""A measurement is a table: NumPy columns of equal length, by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

Table = dict[str, np.ndarray]
Summary = dict[str, Table]  # By the name of the file that `analyze` writes.


def row_count(table: Table) -> int:
    return len(next(iter(table.values()), ()))


def one_row(**values: Any) -> Table:
    return {name: np.array([value], object if isinstance(value, str) else None) for name, value in values.items()}


def select_rows(table: Table, rows: np.ndarray | slice) -> Table:
    return {name: column[rows] for name, column in table.items()}


def stack_tables(tables: Mapping[Any, Table], label: str) -> Table:
    """Tables one under the other, with their keys in a first column named `label`. A missing column is NaN."""
    labels = [key for key, table in tables.items() for _ in range(row_count(table))]
    names = dict.fromkeys(name for table in tables.values() for name in table)
    return {label: np.array(labels, object)} | {
        name: np.concatenate([each.get(name, np.full(row_count(each), np.nan)) for each in tables.values()])
        for name in names
    }
