"""What a cell of the field says, and what a walker makes of it.

Level k has cells 4**k sites wide. Above level 0 a cell's *clearance* is its Chebyshev distance, in cells, to the
nearest cell with a frozen site. On level 0 it is 0 on a frozen site, and elsewhere one more than the distance to the
nearest marked site. On every level, then, a square of half side (clearance - 1) cells has no marked site inside it.
The field holds the level's cap less the clearance.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int32, UInt8

from jaxdla.engine.field import OCCUPIED
from jaxdla.model.geometry import Rule

LEVELS = 7  # The top level's squares are the largest whose offsets fit a table's 16-bit alias.
FROZEN, STICKY = 0, 1  # Clearances on level 0.
FINE_CAP = 9  # Every particle stamps level 0, and this cap keeps that stamp on 2 x 2 tiles.
COARSE_CAP = OCCUPIED
CROWDED = 3  # At this clearance or less, the next finer level allows a square at least as large.


def cap(level: Int32[Array, ""]) -> Int32[Array, ""]:
    """The clearance of empty space."""
    return jnp.where(level == 0, jnp.int32(FINE_CAP), jnp.int32(COARSE_CAP))


def half_side(level: Int32[Array, ""], clearance: Int32[Array, ""]) -> Int32[Array, ""]:
    """Of the largest square that is known to be clear; 0 if the walker must look closer."""
    return jnp.maximum(clearance - 1, 0) << 2 * level


def next_level(level: Int32[Array, ""], clearance: Int32[Array, ""]) -> Int32[Array, ""]:
    """The level on which the walker looks next."""
    return jnp.clip(level + jnp.int32(clearance == cap(level)) - jnp.int32(clearance <= CROWDED), 0, LEVELS - 1)


def entry_level(reach: Int32[Array, ""]) -> Int32[Array, ""]:
    """The level on which a walker looks first: the one where the reach is 4 to 16 cells."""
    return jnp.minimum((29 - lax.clz(reach)) >> 1, LEVELS - 1)


def clearances_around(rule: Rule, dx: np.ndarray, dy: np.ndarray) -> UInt8[np.ndarray, "2 *shape"]:
    """The clearances at these offsets from a lone frozen site: on level 0, and on the levels above."""
    distance = np.maximum(abs(dx), abs(dy))
    to_marked = np.min([np.maximum(abs(dx - x), abs(dy - y)) for x, y in [(0, 0), *rule]], axis=0)
    fine = np.where(distance == 0, FROZEN, to_marked + 1)
    # The tables' half sides have three significant bits, so squares of 9, 11 and 13 cells shrink by one.
    coarse = distance - ((distance > 9) & (distance % 2 == 0))
    return np.array([np.minimum(fine, FINE_CAP), np.minimum(coarse, COARSE_CAP)], np.uint8)
