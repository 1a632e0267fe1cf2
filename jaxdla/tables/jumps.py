"""The shipped jump tables of the other lattices: a ladder of ever longer jumps. All of this is part of the stream.

The jump on a rung is exact if no marked site has a squared distance below the rung's `clear_square` from the walker.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from jaxdla.files.shipped import shipped_folder
from jaxdla.model.geometry import CUBIC, SQUARE, TRIANGULAR, Geometry
from jaxdla.tables.files import TableFiles

RUNGS_PER_BIT = 4  # so many rungs double the radius
# A walker 2**bits reaches away is launched again. That errs by (reach / distance)**dimension.
_RELAUNCH_BITS = {2: 21, 3: 15}
JUMPING_LATTICES = (TRIANGULAR, CUBIC)
TABLED_LATTICES = (SQUARE, *JUMPING_LATTICES)


class Jumps(NamedTuple):
    """A 64-bit draw's highest `column_bits` choose a column, and the rest the column's own node or its alias's.

    The jump is `spacing` times that node, under one of the lattice's symmetries, all equally likely.
    """

    entries: np.ndarray  # uint64: alias tables, as for the squares
    nodes: np.ndarray  # uint32: a site of each orbit, in `node_bits` a signed coordinate, the first lowest
    # The rest are by rung.
    first_entry: np.ndarray  # int32
    column_bits: np.ndarray  # int32
    first_node: np.ndarray  # int32
    spacing: np.ndarray  # int64
    launch_radius: np.ndarray  # int64, never falling: the reach for which the jump is a launch; 0 if it is none


def clear_square(rung: Any) -> Any:
    """1, 1, 2, 3, 4, 6, 8, 12, 16, 24 and so on."""
    return (2 + (rung & 1)) << (rung >> 1) >> 1


def last_rung(square: int) -> int:
    """The highest rung whose `clear_square` is at most `square`, which is at least 1."""
    rung = 2 * square.bit_length() - 1
    return rung if clear_square(rung) <= square else rung - 1


def relaunch_bits(geometry: Geometry) -> int:
    """A walker is launched again in place of a jump that is this many doublings above `last_rung(reach**2)`."""
    return _RELAUNCH_BITS[geometry.dimension]


def largest_reach(geometry: Geometry) -> int:
    """The corner of the largest extent, and more than one further widening."""
    return math.isqrt(geometry.squared_length([geometry.max_extent] * geometry.dimension)) * 17 // 16


def rung_count(geometry: Geometry) -> int:
    return last_rung(largest_reach(geometry) ** 2) + RUNGS_PER_BIT * relaunch_bits(geometry)


def node_bits(geometry: Geometry) -> int:
    return 32 // geometry.dimension


def jump_files(geometry: Geometry) -> TableFiles:
    types = ("<u8", "<u4", "<i4", "<i4", "<i4", "<i8", "<i8")
    names = (f"{field}.bin" for field in Jumps._fields)
    return TableFiles(shipped_folder("tables") / geometry.name, dict(zip(names, types, strict=True)))


@functools.cache
def load_jumps(geometry: Geometry) -> Jumps:
    """A lattice's shipped tables, verified and read-only."""
    return Jumps(*jump_files(geometry).read())


@functools.cache
def jumps_digest(geometry: Geometry) -> str:
    """One SHA-256 for all of a lattice's tables."""
    return jump_files(geometry).digest(load_jumps(geometry))
