"""Stream 8: the constants and the random numbers that decide which cluster a key gives."""

import hashlib
import json
from collections.abc import Iterator

import numpy as np
from jaxtyping import UInt32

from jaxdla.engine.stream import KEY_PARITY, ROTATIONS, WALKER_DOMAIN, Words, threefry

STREAM = 8
STAGE = 256  # Sites. Every clock is set afresh when a multiple of this has grown.
STALE_SHARE = 0.5  # A stage solves again for each weight that exceeds this share of the mean.
LEAST_POTENTIAL = 2.0**-50  # Of a unit of flux. Rounding errors are as large, and have either sign.
UNIFORM_BITS = 52
MOST_AT_ONCE = 1 << 12

_DECISIVE = ["breakdown", ROTATIONS, KEY_PARITY, WALKER_DOMAIN, STAGE, STALE_SHARE, LEAST_POTENTIAL, UNIFORM_BITS]
FINGERPRINT = hashlib.sha256(json.dumps(_DECISIVE).encode()).hexdigest()[:16]


def uniforms(key: UInt32[np.ndarray, "2"], grown: int) -> Iterator[float]:
    """The numbers of the stage that begins when so many sites have grown. None is 0 or 1."""
    first, count = 0, 64
    while True:
        counter = Words(np.full(count, WALKER_DOMAIN | grown, np.uint32), np.arange(first, first + count, dtype="u4"))
        high, low = threefry(Words(*key), counter)
        bits = high * 2.0 ** (UNIFORM_BITS - 32) + (low >> 64 - UNIFORM_BITS)
        yield from ((bits + 0.5) * 2.0**-UNIFORM_BITS).tolist()
        first, count = first + count, min(4 * count, MOST_AT_ONCE)
