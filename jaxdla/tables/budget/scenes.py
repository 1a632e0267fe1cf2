"""The budget of scenes: the square lattice with a width, sources, walls or a drift."""

import functools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from jaxdla.model.limits import MAX_DRIFT, MAX_WIDTH, MIN_DRIFT
from jaxdla.tables.budget import square
from jaxdla.tables.budget.promises import Shares
from jaxdla.tables.drift import DriftSquares, drift_squares
from jaxdla.tables.layout import HALF_SIDES
from jaxdla.tables.margins import MIXED_EXPONENT, POWERS
from jaxdla.theory.drift import LOST_EXPONENT, Drift, edge_sites, exit_law
from jaxdla.theory.fixed import ONE

DRIFTS = ((MIN_DRIFT, 0.0), (0.03, -0.04), (0.0, -MAX_DRIFT), (-MAX_DRIFT, MAX_DRIFT))

_LOSS = 2 * math.exp(-LOST_EXPONENT)  # of a launch in a wind: outside the window, and downwind
# A count of outcomes shares 2^bits draws to within count / 2^(bits + 2), in total variation.
_LAUNCH = 2**31 * 2.0**-98
_RETURN = MAX_WIDTH * 2.0**-66 + math.exp(-MIXED_EXPONENT) + POWERS * 2.0**-61  # the last is a climb against a drift
_REACH = 5_000  # for the open plane's terms


class Walk(NamedTuple):
    """A kind of scene, with allowances for the mean number of moves until a walker sticks, over all its launches."""

    name: str
    connected: bool  # Whether the promise covers it.
    small_squares: int
    large_squares: int
    drifting_squares: int  # With single steps, each with all its tries at a wall.
    lines: int
    launches: int
    returns: int


WALKS = (
    Walk("Floor", True, 100, 5, 0, 0, 1, 1),
    Walk("Inward", True, 100, 0, 0, 0, 1, 0),
    Walk("Room", True, 400, 0, 0, 0, 1, 0),
    Walk("Floor, drift", True, 0, 0, 2_000, 0, 2, 1),
    Walk("Wind", True, 0, 0, 12_000, 0, 500, 0),
    Walk("Doorway", False, 3_000, 0, 0, 400, 3, 0),
)


def drawn_counts(squares: DriftSquares, half_side: int) -> np.ndarray:
    """How many of the 2^64 draws give each of the `edge_sites`."""
    first, bits = int(squares.first[half_side]), int(squares.column_bits[half_side])
    entries = slice(first, first + (1 << bits))
    counts: Counter[tuple[int, int]] = Counter()
    for threshold, moves in zip(squares.thresholds[entries].tolist(), squares.moves[entries].tolist(), strict=True):
        for move, count in zip(moves, (threshold >> bits, 2**64 - threshold >> bits), strict=True):
            counts[move >> 16, (move + 0x8000 & 0xFFFF) - 0x8000] += count
    return np.array([counts[x, y] for x, y in edge_sites(half_side).tolist()], object)


@functools.cache
def drift_error(drift: Drift) -> float:
    """The largest total variation between one of a drift's tables and its law."""
    squares = drift_squares(drift)
    return max(
        abs(drawn_counts(squares, half) * (ONE >> 64) - exit_law(drift, half)).sum() / (2 * ONE)
        for half in HALF_SIDES
        if half <= squares.largest
    )


def named_errors() -> dict[str, float]:
    return {f"a square under the drift {drift}": drift_error(drift) for drift in DRIFTS}


def walk_shares(errors: square.DrawErrors) -> Shares:
    return {walk: _walk_errors(errors, walk) for walk in WALKS}


def _walk_errors(errors: square.DrawErrors, walk: Walk) -> dict[str, float]:
    still = square.Walk(walk.name, _REACH, walk.connected, walk.small_squares, walk.large_squares, 0, walk.lines)
    shares = square.walk_errors(errors, still)
    return {
        "Squares": shares.pop("Small squares") + shares.pop("Large squares"),
        "Drifting squares": walk.drifting_squares * max(map(drift_error, DRIFTS)),
        "The open plane": sum(shares.values()) * bool(walk.lines),
        "Launches": walk.launches * (_LAUNCH + _LOSS * bool(walk.drifting_squares)),
        "Returns": walk.returns * _RETURN,
    }
