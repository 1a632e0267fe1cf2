"""Off-lattice walkers in float64, written for plainness: they share nothing with the engine, not even its return."""

import numpy as np
from scipy import spatial

TOUCH, HOP = 1e-5, 0.25
# A walker is launched again so many radii away, which errs by about the inverse square or cube of it.
FARTHEST = {2: 300, 3: 50}


def touches(rng, centres, count, sticking=1.0):
    """How many of `count` walkers from infinity stick to each particle."""
    centres = centres - centres.mean(axis=0)
    tree, dimension = spatial.KDTree(centres), centres.shape[1]
    radius = np.linalg.norm(centres, axis=1).max() + 1

    def directions(number):
        vectors = rng.standard_normal((number, dimension))
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    places, counts = radius * directions(count), np.zeros(len(centres), int)
    while len(places):
        distances = np.linalg.norm(places, axis=1)
        gaps, nearest, near = distances - radius, np.zeros(len(places), int), distances < 2 * radius
        gaps[near], nearest[near] = tree.query(places[near])
        gaps[near] -= 1
        touching = gaps < TOUCH
        sticks = touching & (rng.random(len(places)) < sticking)
        counts += np.bincount(nearest[sticks], minlength=len(centres))

        moved = places + np.where(touching, HOP, gaps)[:, None] * directions(len(places))
        hops = np.flatnonzero(touching)
        blocked = hops[tree.query(moved[hops])[0] < 1]
        moved[blocked] = places[blocked]
        lost = distances > FARTHEST[dimension] * radius
        moved[lost] = radius * directions(lost.sum())
        places = moved[~sticks]
    return counts
