"""The name and fingerprint of the stream: the generator, the tables and the choice of steps."""

import functools
import hashlib
import json

from jaxdla.engine import levels, moves, stream
from jaxdla.tables import layout
from jaxdla.tables.load import tables_digest

STREAM = 1


@functools.cache
def fingerprint() -> str:
    """A hash of every table and constant that decides which cluster a key gives."""
    constants = {
        "tables": tables_digest(),
        "generator": [stream.ROTATIONS, stream.KEY_PARITY, stream.WALKER_DOMAIN],
        "levels": [levels.LEVELS, levels.FINE_CAP, levels.COARSE_CAP, levels.CROWDED],
        "reach": [moves.FIRST_REACH, moves.REACH_GROWTH_BITS, moves.MAX_MARGIN],
        "annulus": [layout.ANNULUS_GAP, layout.ANNULUS_WIDTH],
        "lines": [
            layout.LOWEST_LINE,
            layout.BLENDED_LINE,
            layout.CAUCHY_LINE,
            layout.RELAUNCH_BITS,
            layout.FARTHEST_BITS,
        ],
        "sticking": layout.STICKING_BITS,
    }
    return hashlib.sha256(json.dumps(constants).encode()).hexdigest()[:16]
