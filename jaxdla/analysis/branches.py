"""The tree that the parents make: Horton-Strahler orders, and paths back to the start.

Every function takes a few passes over whole arrays, however deep the tree is.
"""

import numpy as np
from jaxtyping import Int, UInt8

from jaxdla.errors import InputError


def branch_orders(parents: Int[np.ndarray, " sites"]) -> UInt8[np.ndarray, " sites"]:
    """Each site's Horton-Strahler order, given each site's parent, or -1.

    A tip has order 1. Any other site has the highest order of its children, plus 1 if two or more of them have it.
    """
    parents = np.asarray(parents)
    orders = np.zeros(len(parents), np.uint8)
    alive = np.arange(len(parents))
    while alive.size:  # Pruning every twig, from its tip to its fork, lowers each remaining order by one.
        orders[alive] += 1
        stays = _at_or_above(parents, np.bincount(parents[parents >= 0], minlength=len(parents)) > 1)
        number = np.append(np.cumsum(stays) - 1, -1)
        alive, parents = alive[stays], number[parents[stays]]
    return orders


def _at_or_above(parents: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The chosen sites and all their ancestors, by jumps that double in length."""
    chosen, ancestors = np.append(chosen, False), np.append(parents, -1)  # -1 leads to the last, which leads to itself
    for _ in range(len(ancestors).bit_length() + 1):
        if ancestors.max() < 0:
            return chosen[:-1]
        chosen[ancestors[chosen]] = True
        ancestors = ancestors[ancestors]
    raise InputError("the parents go round in a circle, so they are not a tree; check the column of parents.")
