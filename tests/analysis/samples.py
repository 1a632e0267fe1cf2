"""Site lists that need no engine."""

import numpy as np

from jaxdla.analysis.specimen import grown_specimen
from jaxdla.model.geometry import FRACTION_BITS, find_geometry
from jaxdla.model.rules import parse_rule
from jaxdla.model.settings import make_model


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


def deposit(mass, width, seed=0, **settings):
    """As `eden_cluster`, on a floor with periodic sides."""
    model, generator = make_model(width=width, **settings), np.random.default_rng(seed)
    sites = list(map(tuple, model.start.tolist()))
    taken = set(sites) | set(map(tuple, () if model.walls is None else model.walls.tolist()))
    while len(sites) < mass:
        site = sites[-1 - int(min(len(sites), 4 * width) * generator.random())]
        x, y = beside(site, model.rule[generator.integers(len(model.rule))])
        if y > 0 and (x % width, y) not in taken:
            sites.append((x % width, y))
            taken.add(sites[-1])
    return grown_specimen(np.array(sites, np.int32), model)


def touching(mass, dimension):
    """Centres of particles 1 wide that overlap nothing, and the parent that each touches."""
    generator, centres, parents = np.random.default_rng(0), np.zeros((1, dimension)), [-1]
    while len(centres) < mass:
        way, parent = generator.normal(size=dimension), generator.integers(max(len(centres) - 30, 0), len(centres))
        centre = centres[parent] + way / np.linalg.norm(way)
        if np.linalg.norm(centres - centre, axis=1).min() > 1 - 1e-9:
            centres, parents = np.vstack([centres, centre]), [*parents, parent]
    return centres, np.array(parents)


def off_lattice_run(centres):
    model = make_model(start=centres[:1], space=f"continuum{centres.shape[1]}d")
    return grown_specimen(np.rint(centres * 2**FRACTION_BITS).astype(np.int64), model)
