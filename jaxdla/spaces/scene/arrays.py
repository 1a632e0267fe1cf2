"""A scene as arrays of 32 bits, about the centre. Only the sources' shape varies, so scenes share programs."""

import functools
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from jaxtyping import Int32

from jaxdla.engine.field import Int
from jaxdla.engine.state import pad_rows
from jaxdla.engine.stream import Words
from jaxdla.model.settings import Model
from jaxdla.spaces.scene.mirrors import find_room
from jaxdla.tables import layout
from jaxdla.tables.drift import drift_squares
from jaxdla.tables.margins import floor_margins, wind_margins

DRIFT_SIDES, DRIFT_ENTRIES = 1025, 1 << 17  # Room for the tables of any drift.
SOURCE_ROW_BITS = 4  # The list of sources is padded to a power of 2**this.


class Floor(NamedTuple):
    width: Int
    above: Int  # So far beyond the reach, a walker has forgotten its x,
    below: Int  # or is lost to the drift.
    returns: Words  # The chance of coming back from 1, 2, 4 ... rows below.


class Wind(NamedTuple):
    """`tables.margins.wind_margins`."""

    axis: Int
    sign: Int
    downstream: Int
    low: Int32[Array, "2"]
    high: Int32[Array, "2"]


class Squares(NamedTuple):
    """`tables.drift.drift_squares`."""

    first: Int32[Array, " sides"]
    column_bits: Int32[Array, " sides"]
    thresholds: Words
    moves: Int32[Array, " twice_entries"]


class Scene(NamedTuple):
    sources: Int32[Array, "rows 2"]  # By y and then x.
    source_count: Int  # 0 if walkers come from far away.
    low: Int32[Array, "2"]  # `mirrors.Room`.
    high: Int32[Array, "2"]
    largest: Int  # Half side.
    floor: Floor | None
    wind: Wind | None  # With a drift, and no width.
    squares: Squares | None


@functools.lru_cache(maxsize=2)
def make_scene(model: Model) -> Scene:
    room, floor, wind, squares, largest = find_room(model), None, None, None, layout.MAX_HALF_SIDE
    if model.drift is not None:
        tables = drift_squares(model.drift)
        by_side = (pad_rows(each, DRIFT_SIDES) for each in (tables.first, tables.column_bits))
        thresholds, moves = (pad_rows(each, DRIFT_ENTRIES) for each in (tables.thresholds, tables.moves))
        squares, largest = Squares._make([*by_side, _words(thresholds), moves.ravel()]), tables.largest
    if model.width is not None:
        above, below, powers = floor_margins(model.width, model.drift)
        floor = Floor._make([*_int32(model.width, above, below), _words(powers)])
    elif model.drift is not None:
        wind = Wind._make(_int32(*wind_margins(model.drift)))
    # One fold on each side must be enough.
    largest = max(side for side in layout.HALF_SIDES if side <= min(largest, *(room.high - room.low + 1)))
    sources = np.zeros((1, 2)) if model.source is None else model.source - np.array(model.centre)
    rows = 1 << SOURCE_ROW_BITS * -(-len(sources).bit_length() // SOURCE_ROW_BITS)
    listed = _int32(pad_rows(sources, rows), 0 if model.source is None else len(sources), *room, largest)
    return Scene._make([*listed, floor, wind, squares])


def _int32(*values: Any) -> list[np.ndarray]:
    return [np.array(value, np.int32) for value in values]


def _words(values: np.ndarray) -> Words:
    return Words((values >> np.uint64(32)).astype(np.uint32), values.astype(np.uint32))
