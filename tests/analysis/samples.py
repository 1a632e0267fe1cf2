"""Site lists that need no engine."""

import numpy as np

from jaxdla.model.rules import parse_rule


def eden_cluster(mass, rule=4, seed=0, start=((0, 0),)):
    """Each site is sticky when it freezes, as in DLA; recent ones are favoured, which gives branches and holes."""
    generator, offsets = np.random.default_rng(seed), parse_rule(rule)
    sites, frozen = list(start), set(start)
    while len(sites) < mass:
        x, y = sites[-1 - int(len(sites) * generator.random() ** 3)]
        dx, dy = offsets[generator.integers(len(offsets))]
        if (x + dx, y + dy) not in frozen:
            sites.append((x + dx, y + dy))
            frozen.add(sites[-1])
    return np.array(sites, np.int32)


def scatter(shape, seed=0, reach=300):
    return np.random.default_rng(seed).integers(-reach, reach + 1, (*shape, 2), dtype=np.int32)
