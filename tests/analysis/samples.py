"""Site lists that need no engine."""

import numpy as np

from jaxdla.model.geometry import find_geometry
from jaxdla.model.rules import parse_rule


def beside(site, offset):
    return tuple(a + b for a, b in zip(site, offset, strict=True))


def eden_cluster(mass, rule=None, seed=0, start=None, space="square"):
    """Each site is sticky when it freezes, as in DLA; recent ones are favoured, which gives branches and holes."""
    geometry = find_geometry(space)
    generator, offsets = np.random.default_rng(seed), parse_rule(rule, geometry)
    sites = list(start or [(0,) * geometry.dimension])
    frozen = set(sites)
    while len(sites) < mass:
        site = sites[-1 - int(len(sites) * generator.random() ** 3)]
        site = beside(site, offsets[generator.integers(len(offsets))])
        if site not in frozen:
            sites.append(site)
            frozen.add(site)
    return np.array(sites, np.int32)


def scatter(shape, seed=0, reach=300, dimension=2):
    return np.random.default_rng(seed).integers(-reach, reach + 1, (*shape, dimension), dtype=np.int32)
