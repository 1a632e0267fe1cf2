"""Neighbours among real positions."""

import warnings
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float64, Int32, Int64

from jaxdla.analysis.blocks import blocks, numbered_blocks
from jaxdla.errors import InputError
from jaxdla.machine import usable_cores
from jaxdla.model.box import Box, search_tree
from jaxdla.model.geometry import FRACTION_BITS

NO_PARENT = -1
FIRST_CANDIDATES = 8  # a site and all its nearest neighbours, on each lattice
QUERY_SIZE = 2**20  # neighbours asked for at once
SAME_DISTANCE = 1 + 1e-6  # distances within this ratio differ only by rounding
SPACING_SAMPLE = 2000  # particles whose nearest neighbours tell the diameter
SHRINKING = 0.7  # of a diameter, at most; a chain of particles stays closed to walkers down to 0.5
BAND_PARTICLES = 2**21  # searched at once, in about 400 MB
TOUCHING = 2**FRACTION_BITS + 2**10  # in the units of an off-lattice site, with room to spare


def usual_spacing(positions: Float64[np.ndarray, "sites dimension"], box: Box | None = None) -> float:
    """The median distance to the nearest other particle, which off a lattice is one that touches."""
    distances, _ = search_tree(positions, box=box).query(positions[:: -(-len(positions) // SPACING_SAMPLE)], 4)
    nearest = np.where(distances > 0, distances, np.inf).min(axis=1)  # a file may list a particle twice
    nearest = nearest[np.isfinite(nearest)]
    return float(f"{np.median(nearest):.6g}") if nearest.size else 1.0


def without_overlaps(positions: Float64[np.ndarray, "sites dimension"], diameter: float) -> tuple[np.ndarray, float]:
    """Particles that overlap no other, and their diameter: narrower ones if need be, and failing that fewer."""
    earlier, later = search_tree(positions).query_pairs(diameter, output_type="ndarray").T
    gaps = np.linalg.norm(positions[earlier] - positions[later], axis=1)
    fitting = max(float(gaps.min(initial=diameter)), SHRINKING * diameter)
    kept = np.delete(positions, later[gaps < fitting], axis=0)
    if fitting < 0.99 * diameter:
        dropped = f", and leave out {len(positions) - len(kept):,} that still do" * (len(kept) < len(positions))
        warnings.warn(
            f"its particles overlap, so the probes take them as {fitting:.3g} wide, not {diameter:.3g}{dropped}.",
            stacklevel=2,
        )
    return kept, fitting


def fill_touched(sites: Int64[np.ndarray, "sites dimension"], start_mass: int, out: np.ndarray) -> None:
    """For an off-lattice cluster of any mass, `nearest_earlier`. That one touches, so only contacts are searched."""
    for index, centres, is_own in _bands(sites):
        earlier, later = search_tree(centres).query_pairs(TOUCHING, output_type="ndarray").T
        squares = sum((values[earlier] - values[later]) ** 2 for values in centres.T)
        least, parents = np.full(len(index), np.inf), np.full(len(index), len(sites))
        np.minimum.at(least, later, squares)
        nearest = squares == least[later]
        np.minimum.at(parents, later[nearest], index[earlier[nearest]])
        parents[index < start_mass] = NO_PARENT
        if (orphans := index[is_own & (parents == len(sites))]).size:
            raise InputError(f"Particle {orphans[0]} touches no earlier one; give the cluster's own start.")
        out[index[is_own]] = parents[is_own]


def _bands(sites: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Slabs along the last axis: the particles in one or touching it, their centres, and which are in it."""
    stride = BAND_PARTICLES // 2**10 + 1
    sample = np.sort(np.concatenate([block[::stride, -1].copy() for block in blocks(sites)]))
    cuts = np.unique(sample[BAND_PARTICLES // stride :: BAND_PARTICLES // stride]).tolist()
    for low, high in zip([-(2**62), *cuts], [*cuts, 2**62], strict=True):
        parts = []
        for first, block in numbered_blocks(sites):
            near = np.flatnonzero((block[:, -1] >= low - TOUCHING) & (block[:, -1] < high + TOUCHING))
            parts.append((first + near, block[near]))
        index, band = map(np.concatenate, zip(*parts, strict=True))
        yield index, (band - band[0]).astype(np.float64), (band[:, -1] >= low) & (band[:, -1] < high)


def nearest_earlier(
    positions: Float64[np.ndarray, "sites dimension"], start_mass: int, box: Box | None = None
) -> Int32[np.ndarray, " sites"]:
    """For each site after the start, the nearest of the earlier ones: the earliest, if several are as near."""
    tree, result = search_tree(positions, box=box), np.full(len(positions), NO_PARENT, np.int32)
    pending, candidates = tree.indices[tree.indices >= start_mass], FIRST_CANDIDATES  # the tree's order suits the cache
    while pending.size:
        for index in np.array_split(pending, -(-len(pending) * candidates // QUERY_SIZE)):
            distance, other = tree.query(positions[index], candidates, workers=usable_cores())
            distance[other >= index[:, None]] = np.inf
            least = distance.min(axis=1, keepdims=True)
            earliest = np.where(distance <= least * SAME_DISTANCE, other, len(positions)).min(axis=1)
            result[index] = np.where(np.isfinite(least[:, 0]), earliest, NO_PARENT)
        pending, candidates = pending[result[pending] == NO_PARENT], 4 * candidates
    return result
