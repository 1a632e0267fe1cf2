"""The tree that the parents make: Horton-Strahler orders and ratios, and paths back to the start.

Ancestors are reached by jumps that double in length, so a tree of any depth takes a few passes over whole arrays.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float64, Int, UInt8

from jaxdla.analysis.columns import Table
from jaxdla.analysis.fits import jackknife_table, least_squares
from jaxdla.analysis.specimen import Specimen
from jaxdla.errors import InputError

Parents = Int[np.ndarray, " sites"]

MAX_TREE_MASS = 4_000_000  # A tree takes about 100 bytes a site; a larger one is measured as it was at this mass.
ROWS = 64  # more orders than any tree has, and more half octaves of distance
# Of an order, for it to count in Horton's ratios: the highest are cut short by the cluster's size. A small tree needs
# only the square root of its number of tips.
MIN_BRANCHES = 30
MIN_PATH_ROWS = 4


def branch_orders(parents: Parents) -> UInt8[np.ndarray, " sites"]:
    """Each site's Horton-Strahler order, given each site's parent, or -1.

    A tip has order 1. Any other site has the highest order of its children, plus 1 if two or more of them have it.
    """
    parents = np.asarray(parents)
    orders = np.zeros(len(parents), np.uint8)
    alive = np.arange(len(parents))
    while alive.size:  # Pruning every twig, from its tip to its fork, lowers each remaining order by one.
        orders[alive] += 1
        stays = _with_ancestors(parents, _children(parents) > 1)
        number = np.append(np.cumsum(stays) - 1, -1)
        alive, parents = alive[stays], number[parents[stays]]
    return orders


def paths_to_roots(parents: Parents, links: Float64[np.ndarray, " sites"]) -> tuple[np.ndarray, Parents]:
    """The length of each site's path to its root, and that root. `links` are the distances to the parents."""
    ancestors, lengths = np.where(parents < 0, np.arange(len(parents)), parents), links * (parents >= 0)
    for _ in range(len(parents).bit_length() + 1):
        if parents[ancestors].max() < 0:
            return lengths, ancestors
        lengths, ancestors = lengths + lengths[ancestors], ancestors[ancestors]
    raise InputError("the parents go round in a circle, so they are not a tree; check the column of parents.")


def branch_tables(clusters: Sequence[Specimen]) -> dict[str, Table]:
    """`branches` by order, `paths` by distance, and the one row of `tree`; none if the clusters have no parents."""
    if clusters[0].ordered and max(each.mass for each in clusters) > MAX_TREE_MASS:
        warnings.warn(f"its branches are measured as they were at mass {MAX_TREE_MASS:,}.", stacklevel=2)
    by_order, by_distance, masses, unit = [], [], [], 0.0
    for cluster in clusters:
        tree = cluster.first(min(cluster.mass, MAX_TREE_MASS)) if cluster.ordered else cluster
        if (parents := tree.parents) is None:
            return {}
        positions = tree.cartesian(tree.sites)
        links = tree.lengths(positions - positions[parents]) * (parents >= 0)
        if not links.any():
            return {}
        unit = unit or float(np.median(links[links > 0]))
        by_order.append(_sums_by_order(parents, links))
        lengths, roots = paths_to_roots(parents, links)
        by_distance.append(_sums_by_distance(parents, lengths, tree.lengths(positions - positions[roots]), unit))
        masses.append(tree.mass)
    (branches, ratios), (paths, exponent) = _horton_tables(np.array(by_order)), _path_tables(np.array(by_distance))
    return {
        "branches": branches,
        "paths": paths,
        "tree": {"mass": np.array([sum(masses) // len(masses)])} | ratios | exponent,
    }


def _sums_by_order(parents: Parents, links: np.ndarray) -> list[np.ndarray]:
    """The number of branches, and their total length. A start site on which nothing grew is no branch."""
    orders = branch_orders(parents)
    begins = np.where(parents < 0, _children(parents) > 0, orders != orders[parents])
    return [np.bincount(orders - 1, weights, ROWS) for weights in (begins, links)]


def _sums_by_distance(parents: Parents, lengths: np.ndarray, distances: np.ndarray, unit: float) -> list[np.ndarray]:
    """By half octaves of the distance from the root: the number of sites, their total distance and their paths'."""
    rows = np.minimum(np.rint(2 * np.log2(np.maximum(distances / unit, 1))).astype(int), ROWS - 1)
    return [np.bincount(rows, weights, ROWS) for weights in (parents >= 0, distances, lengths)]


def _horton_tables(sums: Float64[np.ndarray, "clusters 2 rows"]) -> tuple[Table, Table]:
    """The branches by order, and Horton's ratios: of the numbers and of the mean lengths of successive orders."""
    sums = sums[..., sums[:, 0].any(axis=0)]
    branches = sums[:, 0].mean(axis=0)
    rows = np.flatnonzero((branches >= np.clip(np.sqrt(branches[0]), 2, MIN_BRANCHES)) & sums[:, 1].all(axis=0))
    if len(rows) < 2:
        warnings.warn("too few branches for Horton's ratios.", stacklevel=3)
    rows = rows[1:] if len(rows) > 3 else rows  # Twigs of a site or two tell more of the lattice than of the tree.

    def ratio(values: np.ndarray) -> float:
        return np.exp(least_squares(np.log(values[rows]), rows)[0]) if len(rows) > 1 else np.nan

    by_order = jackknife_table(sums, branches=lambda mean: mean[0], length=lambda mean: mean[1] / mean[0])
    ratios = jackknife_table(
        sums, bifurcation_ratio=lambda mean: 1 / ratio(mean[0]), length_ratio=lambda mean: ratio(mean[1] / mean[0])
    )
    return {"order": 1 + np.arange(sums.shape[-1])} | by_order, ratios


def _path_tables(sums: Float64[np.ndarray, "clusters 3 rows"]) -> tuple[Table, Table]:
    """The mean path by distance, and the exponent that joins the two over the farther half of the rows."""
    sums = sums[..., sums[:, 1].all(axis=0)]

    def exponent(mean: np.ndarray) -> float:
        distances, lengths = np.log(mean[1:] / mean[0])[:, mean.shape[1] // 2 :]
        return least_squares(lengths, distances)[0] if len(distances) >= MIN_PATH_ROWS else np.nan

    paths = jackknife_table(sums, path_length=lambda mean: mean[2] / mean[0], tortuosity=lambda mean: mean[2] / mean[1])
    sites, distance, _ = sums.sum(axis=0)
    return {"distance": distance / sites} | paths, jackknife_table(sums, path_exponent=exponent)


def _children(parents: Parents) -> np.ndarray:
    return np.bincount(parents[parents >= 0], minlength=len(parents))


def _with_ancestors(parents: Parents, chosen: np.ndarray) -> np.ndarray:
    chosen, ancestors = np.append(chosen, True), np.append(parents, -1)  # -1 leads to the last, which leads to itself
    while not chosen[reached := ancestors[chosen]].all():
        chosen[reached] = True
        ancestors = ancestors[ancestors]
    return chosen[:-1]
