"""The Green function F between many pairs of sites, in nanoseconds a pair: from a table, or far out from a series."""

import functools
import math
from typing import Any

import numpy as np
from jaxtyping import Float64, Int32

from jaxdla.model.geometry import CUBIC, SQUARE, TRIANGULAR, Geometry
from jaxdla.theory import green as square
from jaxdla.theory.lattice.green import green as lattice_green
from jaxdla.theory.periodic import periodic_green

Places = Int32[np.ndarray, "dimension _"]  # Sites, in coordinates whose signs F does not depend on.

# Beyond these, the terms that the series below leave out are under 1e-15.
TABLE_SHAPES = {SQUARE: (1024, 1024), TRIANGULAR: (2048, 1024), CUBIC: (128, 128, 128)}
MAX_ENTRIES = 1 << 25
PAIRS_AT_ONCE = 1 << 15  # So that temporaries stay in the cache.


class Green:
    """A value's bits depend on the offset alone, and not on how far the table has grown. Threads may share one."""

    def __init__(self, geometry: Geometry, width: int | None) -> None:
        self._geometry, self._width = geometry, width
        self._largest = TABLE_SHAPES[geometry] if width is None else (width // 2 + 1, MAX_ENTRIES)
        self._table = self._tabulate((1,) * geometry.dimension)

    def places(self, sites: Any) -> Places:
        places = np.array(sites, np.int32).T.copy()
        if self._geometry is TRIANGULAR:
            places[0] += places[0] + places[1]
        return places

    def tilt(self, places: Places) -> Float64[np.ndarray, " _"] | float:
        """With a width, half of a charge's flux goes down. This uniform field turns it up."""
        return 0.0 if self._width is None else places[1] / (2 * self._width)

    def between(self, rows: Places, columns: Places) -> Float64[np.ndarray, "_ _"]:
        values, step = np.empty((rows.shape[1], columns.shape[1])), max(1, PAIRS_AT_ONCE // columns.shape[1])
        for first in range(0, len(values), step):
            self._fill(values[first : first + step], np.abs(rows[:, first : first + step, None] - columns[:, None]))
        return values

    def _fill(self, values: np.ndarray, offsets: np.ndarray) -> None:
        if self._width is not None:
            np.minimum(offsets[0], self._width - offsets[0], out=offsets[0])
        longest = offsets.max(axis=(1, 2)).tolist()
        table = self._covering(longest)
        fits = [part < side for part, side, most in zip(offsets, table.shape, longest, strict=True) if most >= side]
        if not fits:
            _look_up(table, offsets, values)
            return
        within = functools.reduce(np.logical_and, fits)
        if self._width is None and 4 * np.count_nonzero(within) < 3 * within.size:
            with np.errstate(all="ignore"):  # Quicker than picking out the far ones. The near ones are replaced.
                values[:] = self._far(*offsets.astype(np.float64))
            values[within] = _look_up(table, [part[within] for part in offsets])
        else:
            _look_up(table, offsets, values)
            beyond = ~within
            values[beyond] = self._far(*(part[beyond].astype(np.float64) for part in offsets))

    def _covering(self, longest: list[int]) -> np.ndarray:
        """The table, enlarged for these offsets as far as it may be."""
        table = self._table
        sides = zip(table.shape, longest, self._largest, strict=True)
        shape = tuple([max(side, min(1 << needed.bit_length(), largest)) for side, needed, largest in sides])
        if shape != table.shape and math.prod(shape) <= MAX_ENTRIES:
            self._table = table = self._tabulate(shape, table)
        return table

    def _tabulate(self, shape: tuple[int, ...], known: np.ndarray | None = None) -> np.ndarray:
        table = np.full(shape, np.nan)
        if known is not None:
            table[tuple(map(slice, known.shape))] = known
        for first in range(0, table.size, PAIRS_AT_ONCE):
            missing = first + np.flatnonzero(np.isnan(table.reshape(-1)[first : first + PAIRS_AT_ONCE]))
            if len(missing):
                table.put(missing, self._exact(*np.unravel_index(missing, shape)))
        return table

    def _exact(self, *offset: np.ndarray) -> np.ndarray:
        if self._width is not None:
            return periodic_green(self._width, *offset)
        if self._geometry is SQUARE:
            return square.green(*offset)
        if self._geometry is TRIANGULAR:
            offset = ((offset[0] - offset[1]) // 2, offset[1])
        return lattice_green(self._geometry, np.stack(offset, axis=-1))

    def _far(self, *offset: np.ndarray) -> np.ndarray:
        return _SERIES[self._geometry](*offset) if self._width is None else self._exact(*offset)


@functools.lru_cache(maxsize=3)
def green_of(geometry: Geometry, width: int | None) -> Green:
    return Green(geometry, width)


def _look_up(table: np.ndarray, offsets: Any, out: np.ndarray | None = None) -> np.ndarray:
    """Offsets beyond the table give any of its values."""
    index = offsets[0]
    for side, part in zip(table.shape[1:], offsets[1:], strict=True):
        index = index * side + part
    return table.take(index, out=out, mode="clip")


def _square_series(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    squared = x * x + y * y
    inverse = 1 / squared
    fourfold = 1 - 8 * (x * y * inverse) ** 2  # cos(4 phi)
    anisotropy = (fourfold / 12 + ((5 / 24 * fourfold + 3 / 40) * fourfold - 5 / 48) * inverse) * inverse
    return (np.log(squared) / 2 + (square.LOG_OFFSET - anisotropy)) / (2 * np.pi)


def _triangular_series(twice_x: np.ndarray, j: np.ndarray) -> np.ndarray:
    along, across = twice_x * twice_x / 4, 0.75 * j * j
    inverse = 1 / (along + across)
    twofold = (along - across) * inverse
    anisotropy = (4 * twofold * twofold - 3) * twofold * (inverse * inverse / 15)
    return (np.log(along + across) + (2 * np.euler_gamma + math.log(12) - anisotropy)) / (4 * math.sqrt(3) * np.pi)


def _cubic_series(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    x, y, z = x * x, y * y, z * z
    inverse = 1 / (x + y + z)
    pairs, triple = (x * y + (x + y) * z) * inverse**2, x * y * z * inverse**2 * inverse
    second = 23 / 32 + (1155 / 32 * pairs - 336 / 32) * pairs - 1134 / 32 * triple
    return (1 + (0.25 - 1.25 * pairs + second * inverse) * inverse) * np.sqrt(inverse) / (-4 * np.pi)


_SERIES: dict = {SQUARE: _square_series, TRIANGULAR: _triangular_series, CUBIC: _cubic_series}
