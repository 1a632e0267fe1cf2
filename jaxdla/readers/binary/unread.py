"""Arrays that are costly to read, or to make dense, and so wait until they are chosen."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxdla.machine import require_memory
from jaxdla.readers.matrices import is_mask
from jaxdla.readers.reading import Reading
from jaxdla.readers.source import DAMAGED, check_unpacked


@dataclasses.dataclass(frozen=True)
class Unread:
    """An array of numbers that is read, or made dense, only if it is chosen."""

    shape: tuple[int, ...]
    unread_bytes: int  # What that would take.
    read: Callable[[], np.ndarray]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def load(self, reading: Reading) -> np.ndarray:
        check_unpacked(self.unread_bytes, reading)
        require_memory(2 * self.unread_bytes, f"unpacking {reading.name}")
        return self.read()


def is_sparse(value: Any) -> bool:
    return type(value).__module__.startswith("scipy.sparse")  # Importing SciPy to ask would be slow.


def unread_sparse(matrix: Any, reading: Reading) -> Unread:
    """One of SciPy's sparse matrices. If it is a mask, a byte for each cell is enough."""
    if matrix.format in ("csc", "csr"):
        with reading.decoding(DAMAGED):  # SciPy would write wherever a damaged index points.
            matrix.check_format()
    dtype = np.dtype(bool) if min(matrix.shape) > 3 and is_mask(matrix.tocoo().data.real) else matrix.dtype
    return Unread(matrix.shape, math.prod(matrix.shape) * dtype.itemsize, lambda: matrix.astype(dtype).toarray())
