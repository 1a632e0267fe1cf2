"""Small clusters, and ways to read them that show what was said."""

import functools
import itertools
import warnings

import numpy as np


@functools.cache
def aggregate(count, dimension=2, seed=0):
    """Sites in order of arrival, and their parents. Each sticks beside a site that is far out, so branches form."""
    random = np.random.default_rng(seed)
    steps = [step for step in itertools.product((-1, 0, 1), repeat=dimension) if np.abs(step).sum() == 1]
    sites, parents = {(0,) * dimension: 0}, [-1]
    listed = list(sites)
    while len(listed) < count:
        parent = int(len(listed) * random.random() ** 0.3)
        site = tuple(a + b for a, b in zip(listed[parent], steps[random.integers(len(steps))], strict=True))
        if site not in sites:
            sites[site] = len(listed)
            listed.append(site)
            parents.append(parent)
    return np.array(listed), np.array(parents)


def as_set(positions):
    return set(map(tuple, np.asarray(positions).tolist()))


def mask_of(sites, margin=2):
    """As a picture or a stack of them has it, and the sites moved to where they are in it."""
    moved = sites - sites.min(axis=0) + margin
    mask = np.zeros(moved.max(axis=0)[::-1] + margin + 1, bool)
    mask[tuple(moved.T[::-1])] = True
    return mask[..., ::-1, :], moved


def with_warnings(read, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = read(*arguments, **options)
    return result, " ".join(str(warning.message) for warning in caught)
