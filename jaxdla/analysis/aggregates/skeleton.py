"""The branches of a picture: the lines along the middle of its figure, as a tree."""

import importlib.util
import math
import warnings
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float64, Int

from jaxdla.analysis.aggregates.pictures import Mask, depths_of, holes_of, mask_of
from jaxdla.analysis.aggregates.pieces import find_pieces
from jaxdla.analysis.branches import Parents, paths_to_roots
from jaxdla.analysis.specimen import Specimen
from jaxdla.model.box import search_tree

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAIN_SHARE = 0.9  # of the mass, for the largest piece to stand for the picture
ENOUGH_THICKNESS = 4  # pixels. A picture with thicker branches is reduced first.
THINNING_EFFORT = 10**9  # pixels times the layers to peel off, at most
FEWEST_TIPS = 5
MAX_LOOPS_PER_TIP = 0.3  # Cutting a loop makes two tips, so beyond this most of the tips are false.


class _NoSkeletonError(Exception):
    """Its text is the reason."""


def skeleton_trees(pictures: list[Specimen]) -> list[Specimen]:
    """The skeletons of those that have one, with parents that lead to the middle. A warning says why any has none."""
    trees, reasons = [], []
    for picture in pictures:
        try:
            trees.append(_skeleton_tree(picture))
        except _NoSkeletonError as reason:
            reasons.append(reason)
    if reasons:
        which = "it has" if len(pictures) == 1 else f"{len(reasons):,} of {len(pictures):,} have"
        warnings.warn(f"{which} no branch statistics: {reasons[0]}.", stacklevel=2)
    return trees


def _skeleton_tree(picture: Specimen) -> Specimen:
    mask, corner = mask_of(_main_piece(picture))
    factor = _reduction(mask)
    mask, loops = _without_pinholes(_reduced(mask, factor))
    from skimage.morphology import skeletonize

    pixels = np.argwhere(skeletonize(mask))
    parents = _tree_from_middle(pixels)
    kept = np.flatnonzero(~_spurs(pixels, parents, depths_of(mask)[*pixels.T]))
    parents = np.where(parents[kept] < 0, -1, np.searchsorted(kept, parents[kept]))
    if (tips := len(kept) - len(np.unique(parents[parents >= 0]))) < FEWEST_TIPS:
        raise _NoSkeletonError(f"its skeleton has fewer than {FEWEST_TIPS} tips")
    if loops > MAX_LOOPS_PER_TIP * tips:
        raise _NoSkeletonError(f"its skeleton is a network of {loops:,} loops, and not a tree")
    positions = corner + factor * (pixels[kept] - 0.5) - 0.5
    return Specimen(positions, None, start_mass=0, ordered=False, given_parents=parents)


def _main_piece(picture: Specimen) -> Int[np.ndarray, "sites 2"]:
    if picture.dimension != 2 or not picture.on_lattice:
        raise _NoSkeletonError("only a flat picture's pixels have a skeleton here, and this is a stack or centres")
    if picture.box:
        raise _NoSkeletonError("a skeleton is not followed across periodic sides")
    pieces = find_pieces(picture)
    if pieces.largest_share < MAIN_SHARE:
        raise _NoSkeletonError("it is several pieces, and a tree is one; use --pieces=largest or --pieces=each")
    if importlib.util.find_spec("skimage") is None:
        raise _NoSkeletonError("a skeleton needs scikit-image; pip install scikit-image, or jaxdla's extra, formats")
    return picture.sites[pieces.labels == 0]


def _thickness(mask: Mask) -> float:
    """Of the usual branch, in pixels: twice the area over the outline."""
    sides = np.count_nonzero(mask[1:] != mask[:-1]) + np.count_nonzero(mask[:, 1:] != mask[:, :-1])
    return 2 * np.count_nonzero(mask) / (sides * math.pi / 4)  # Pixels' sides make an outline 4 / pi times too long.


def _reduction(mask: Mask) -> int:
    effort = mask.size * int(depths_of(mask).max())
    return max(int(_thickness(mask) / ENOUGH_THICKNESS), math.ceil((effort / THINNING_EFFORT) ** (1 / 3)))


def _reduced(mask: Mask, factor: int) -> Mask:
    """A pixel for each square of `factor` that holds any of the figure, which so stays connected; and an empty edge."""
    padded = np.pad(mask, [(factor, factor + -length % factor) for length in mask.shape])
    return padded.reshape(-1, factor, padded.shape[1] // factor, factor).max(axis=(1, 3))


def _without_pinholes(mask: Mask) -> tuple[Mask, int]:
    """With the holes filled that are no wider than a branch; and the number of those that are left."""
    labels, areas = holes_of(mask)
    is_pinhole = (areas > 0) & (areas <= _thickness(mask) ** 2)
    return mask | is_pinhole[labels], int(np.count_nonzero(areas[~is_pinhole]))


def _tree_from_middle(pixels: Int[np.ndarray, "pixels 2"]) -> Parents:
    """The shortest ways along the skeleton to the middle of its longest path. They cut any loop at its far side."""
    from scipy.sparse.csgraph import dijkstra

    graph = _graph_of(pixels)
    one_end = dijkstra(graph, directed=False, indices=0).argmax()
    distances, previous = dijkstra(graph, directed=False, indices=one_end, return_predecessors=True)
    middle, length = distances.argmax(), distances.max()
    while distances[middle] > length / 2:
        middle = previous[middle]
    return np.maximum(dijkstra(graph, directed=False, indices=middle, return_predecessors=True)[1], -1)


def _graph_of(pixels: Int[np.ndarray, "pixels 2"]) -> "csr_array":
    from scipy.sparse import coo_array

    first, second = search_tree(pixels).query_pairs(1.5, output_type="ndarray").T
    lengths = np.linalg.norm(pixels[first] - pixels[second], axis=1)
    return coo_array((lengths, (first, second)), shape=(len(pixels),) * 2).tocsr()


def _spurs(pixels: Int[np.ndarray, "pixels 2"], parents: Parents, depths: Float64[np.ndarray, " pixels"]) -> np.ndarray:
    """Which pixels are in twigs that hardly leave the branch that bears them. Any bump in an outline makes one."""
    children = np.bincount(parents[parents >= 0], minlength=len(parents))
    begins_chain = (parents < 0) | (children[parents] > 1)
    steps = np.linalg.norm(pixels - pixels[parents], axis=1)
    lengths, firsts = paths_to_roots(np.where(begins_chain, -1, parents), steps)
    tips = np.flatnonzero((children == 0) & (parents[firsts] >= 0))
    twigs = firsts[tips]
    is_short = lengths[tips] + steps[twigs] <= depths[parents[twigs]] + 1
    return np.isin(firsts, twigs[is_short])
