"""The square lattice's shipped tables."""

import functools
from typing import NamedTuple

import numpy as np

from jaxdla.files.shipped import shipped_folder
from jaxdla.tables import layout
from jaxdla.tables.files import TableFiles


class Tables(NamedTuple):
    """The samplers' integers, laid out as `jaxdla.tables.layout` says."""

    squares: np.ndarray  # uint64 (SQUARE_ENTRIES,)
    curves: np.ndarray  # int64 (CURVES * CURVE_ROWS, TERMS)


def square_files() -> TableFiles:
    return TableFiles(shipped_folder("tables"), {"squares.bin": "<u8", "curves.bin": "<i8"})


@functools.cache
def load_tables() -> Tables:
    """The shipped tables, verified and read-only."""
    squares, curves = square_files().read()
    return Tables(squares, curves.reshape(-1, layout.TERMS))


@functools.cache
def tables_digest() -> str:
    """One SHA-256 for both tables."""
    return square_files().digest(load_tables())
