"""Every stream, defined in plain Python: one walker after another. tests/spaces has each one's walk."""

from collections import Counter

import numpy as np

from tests.spaces import plain_continuum, plain_lattice, plain_scene, plain_square

WORD = 2**32 - 1
WALKS = {"square": plain_square.walk, "triangular": plain_lattice.walk, "cubic": plain_lattice.walk}
WALKS |= {"continuum2d": plain_continuum.walk, "continuum3d": plain_continuum.walk}


def threefry(key, a, b):
    keys = (key[0], key[1], key[0] ^ key[1] ^ 0x1BD11BDA)
    a, b = a + keys[0] & WORD, b + keys[1] & WORD
    for block in range(1, 6):
        for turn in (13, 15, 26, 6) if block % 2 else (17, 29, 16, 24):
            a = a + b & WORD
            b = (b << turn & WORD | b >> 32 - turn) ^ a
        a, b = a + keys[block % 3] & WORD, b + keys[(block + 1) % 3] + block & WORD
    return a, b


def draws(key, walker):
    """Each draw's first 64 bits, and its second."""
    own_key = threefry(key, 2**31 | walker >> 32, walker & WORD)
    for count in range(2**32):
        yield [high << 32 | low for high, low in (threefry(own_key, part, count) for part in (0, 1))]


def grow(key, model, particles, arrivals=0):
    """The sites, and the number of the next walker."""
    frozen, reach, hits = np.array(model.start, np.int64) - model.centre, 8, Counter()
    walk = plain_scene.walk if model.has_scene else WALKS[model.space]
    sources, walls = (frozen[:0] if sites is None else sites - model.centre for sites in (model.source, model.walls))
    while len(frozen) < particles and not (sources == frozen[-1]).all(axis=1).any():
        held = np.concatenate([frozen, sources, walls]).T >> model.geometry.fraction_bits
        while (held[1] ** 2 if model.width else model.geometry.squared_length(held)).max() > (reach - 2) ** 2:
            reach += 4 + min(reach, model.width or reach) // 32
        site, sticky = walk(draws([int(word) for word in key], arrivals), frozen, reach, model)
        arrivals += 1
        hits[site] += sticky
        if sticky and hits[site] == model.hits:
            frozen = np.vstack([frozen, site])
    return frozen + model.centre, arrivals
