"""A scene's first arrivals from its definition: a Markov chain of single steps on a grid, solved as a sparse system.

It shares no code with the engine or with `harmonic_measure`, but for the open plane's Green function with no drift.
"""

import numpy as np
from scipy import sparse, special

from jaxdla.model.rules import parse_rule
from jaxdla.theory.green import green

STEPS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
# With a width, the grid goes on for so many widths. What is not uniform fades by e^-35 on its way out and back.
WIDTHS_OF_ROOM = 3.5


def sparse_measure(start, rule=4, sticking=1.0, width=None, source=None, walls=None, drift=None):
    """The sticky sites by y and then x, and the chance that each gets the next hit."""
    vx, vy = drift or (0, 0)
    chances = 0.25 + STEPS @ (vx, vy) / 2
    given = np.concatenate([each for each in (start, source, walls) if each is not None])
    low, high = given.min(axis=0) - 3, given.max(axis=0) + 3
    if width:
        room = int(WIDTHS_OF_ROOM * width)
        low, high = np.array([0, low[1] - room]), np.array([width - 1, high[1] + room])
    y, x = np.mgrid[low[1] : high[1] + 1, low[0] : high[0] + 1]
    cells = np.stack([x.ravel(), y.ravel()], axis=1)

    def index(sites):
        return np.ravel_multi_index((sites - low).T[::-1], x.shape, mode=("clip", "wrap" if width else "clip"))

    def marks(sites):
        return np.isin(np.arange(len(cells)), [] if sites is None else index(np.asarray(sites)))

    frozen = marks(start)
    wall = marks(walls) & ~frozen
    sticky = marks(np.concatenate([np.add(start, offset) for offset in parse_rule(rule)])) & ~frozen & ~wall

    # A step off the grid is clipped, and so stays put. With a width, that is how the walker comes back.
    targets = np.array([index(cells + step) for step in STEPS])
    weights = chances[:, None] * ~(wall[targets] | (frozen[targets] & sticky))
    stuck = weights.sum(axis=0) == 0
    ends = np.where(sticky, np.where(stuck, 1.0, sticking), frozen | wall)
    weights *= (1 - ends) / (weights.sum(axis=0) + stuck)
    leaves, entry = targets == np.arange(len(cells)), np.zeros(len(cells))
    if width:
        weights[3, leaves[3]] *= chances[1] / chances[3]  # the chance of ever gaining a row against the drift
        entry[-width:] = 1
    moves = sparse.coo_array(
        ((weights * (bool(width) | ~leaves)).ravel(), (np.tile(np.arange(len(cells)), 4), targets.ravel()))
    )
    if not width:
        rim, (steps, rows) = np.flatnonzero(leaves.any(axis=0)), np.nonzero(leaves)
        entry[rim], returns = _returns(cells[rim], cells[rows] + STEPS[steps], chances)
        places = np.repeat(rows, len(rim)), np.tile(rim, len(rows))
        moves += sparse.coo_array(((weights[steps, rows, None] * returns).ravel(), places), shape=moves.shape)
    chance = (_visits(moves.tocsr(), entry if source is None else 1.0 * marks(source)) * ends)[sticky]
    return cells[sticky], chance / chance.sum()


def _visits(moves, entry):
    """Only the cells that a walker can reach are solved for: a sealed room would make the system singular."""
    moves.eliminate_zeros()
    steps = sparse.csgraph.dijkstra(abs(moves), indices=np.flatnonzero(entry), unweighted=True, min_only=True)
    reached, visits = np.flatnonzero(np.isfinite(steps)), np.zeros(len(entry))
    system = sparse.eye_array(len(reached)) - moves[reached][:, reached].T
    visits[reached] = sparse.linalg.spsolve(system.tocsc(), entry[reached])
    return visits


def _returns(rim, outside, chances):
    """Where walkers from far away first meet the rim, and where one from each site outside it does."""
    offsets = np.moveaxis(rim - np.concatenate([rim, outside])[:, None], -1, 0)
    if np.ptp(chances):
        visits = _drifting_visits(*offsets, chances)
        inverse = np.linalg.inv(visits[: len(rim)])
        return inverse.sum(axis=0), visits[len(rim) :] @ inverse
    potentials = np.pad(green(*offsets), ((0, 0), (0, 1)), constant_values=1)
    inverse = np.linalg.inv(np.vstack([potentials[: len(rim)], [1] * len(rim) + [0]]))[:, :-1]
    return inverse[-1], potentials[len(rim) :] @ inverse


def _drifting_visits(x, y, chances):
    """In continuous time each coordinate is a difference of two Poisson counts. This integrates their chances."""
    east, north, west, south = chances
    slowing = (east**0.5 - west**0.5) ** 2 + (north**0.5 - south**0.5) ** 2
    size, step = int(max(abs(x).max(), abs(y).max())), 0.02
    times, orders = (
        np.exp(-40 + step * np.arange((40 + np.log((60 + 8 * size) / slowing)) // step)),
        np.arange(-size, size + 1)[:, None],
    )
    along = [
        special.ive(abs(orders), 2 * np.sqrt(on * back) * times) * np.sqrt(on / back) ** orders
        for on, back in ((east, west), (north, south))
    ]
    return ((along[0] * step * times * np.exp(-slowing * times)) @ along[1].T)[x + size, y + size]
