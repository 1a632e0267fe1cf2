"""Growing, and two solutions for the potential that share no code with `jaxdla.breakdown`."""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from jaxdla.engine.stream import member_keys
from jaxdla.growing.breakdown import BreakdownGrower
from jaxdla.theory import green as square
from jaxdla.theory.lattice.green import green
from jaxdla.theory.periodic import periodic_green

KEY = np.array([19, 84], np.uint32)


def grown(model, sites, key=KEY, **more):
    """So many sites after the start."""
    return BreakdownGrower(key, model, particles=len(model.start) + sites, **more).finish()


def ensemble(model, sites, clusters):
    return np.array([grown(model, sites, key) for key in member_keys(KEY, np.arange(clusters))])


def tuples(sites):
    return [tuple(site) for site in np.asarray(sites).tolist()]


def drawn(*rows):
    """The sites marked # in a picture whose last row is y = 0."""
    return [(x, y) for y, row in enumerate(reversed(rows)) for x, mark in enumerate(row) if mark == "#"]


class Box:
    """The lattice as a graph, out to an electrode: a sphere of radius `room`, or with a width a row `room` above."""

    def __init__(self, model, room):
        geometry, width, middle = model.geometry, model.width, model.start.mean(axis=0)
        sides = [range(round(each - 1.2 * room - 1), round(each + 1.2 * room + 2)) for each in middle]
        self.sites = list(itertools.product(*([range(width), sides[1]] if width else sides)))
        self.number = {site: number for number, site in enumerate(self.sites)}
        places = np.array(self.sites)
        distance = places[:, 1] - middle[1] if width else np.linalg.norm(geometry.positions(places - middle), axis=1)
        self.electrode, links = distance >= room, []
        for step in geometry.steps:
            ends = places + step
            if width:
                ends[:, 0] %= width
            links += [(first, self.number[end]) for first, end in enumerate(tuples(ends)) if end in self.number]
        self.links = sparse.csr_array((np.ones(len(links)), tuple(np.transpose(links))))

    def candidates(self, frozen):
        """Masks: of the sites that are joined to the electrode, and of those among them that touch `frozen`."""
        is_frozen = np.zeros(len(self.sites), bool)
        is_frozen[[self.number[site] for site in frozen]] = True
        labels = np.full(len(self.sites), -1)
        labels[~is_frozen] = csgraph.connected_components(self.links[~is_frozen][:, ~is_frozen])[1]
        joined = np.isin(labels, labels[self.electrode])
        return joined, joined & (self.links @ is_frozen > 0)

    def listed(self, mask):
        return [self.sites[number] for number in np.flatnonzero(mask)]

    def law(self, frozen, eta):
        """Each candidate's chance, by a sparse solve of Laplace's equation."""
        joined, candidates = self.candidates(frozen)
        unknown, potential = joined & ~self.electrode, self.electrode.astype(float)
        laplacian = (sparse.diags_array(self.links.sum(axis=1)) - self.links).tocsr()[unknown]
        potential[unknown], failed = linalg.cg(laplacian[:, unknown], -laplacian @ potential, rtol=1e-9)
        assert not failed
        weights = potential[candidates] ** eta
        return dict(zip(self.listed(candidates), weights / weights.sum(), strict=True))


def dense_potentials(model, frozen, sites):
    """For a unit of flux from infinity, by a fresh solve for one charge a frozen site and a constant."""
    frozen, everywhere = np.array(frozen), np.concatenate([frozen, sites])
    offsets = np.moveaxis(everywhere[:, None] - frozen, -1, 0)
    if model.width:
        values, applied = periodic_green(model.width, *offsets), everywhere[:, 1] / (2 * model.width)
    else:
        values = square.green(*offsets) if model.space == "square" else green(model.geometry, np.stack(offsets, -1))
        applied = np.zeros(len(everywhere))
    values, count = np.pad(values, ((0, 0), (0, 1)), constant_values=1), len(frozen)
    system = np.vstack([values[:count], np.append(np.ones(count), 0)])
    return values[count:] @ np.linalg.solve(system, np.append(-applied[:count], 1)) + applied[count:]
