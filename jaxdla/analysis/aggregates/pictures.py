"""A picture's pieces as masks: whether they look like a cluster, and a copy of the picture with them marked."""

import numpy as np
from jaxtyping import Bool, Int, UInt8

from jaxdla.analysis.aggregates.pieces import Pieces

Mask = Bool[np.ndarray, "columns rows"]

TELLING_SHARE = 0.05  # of the mass: a smaller piece hardly changes a measurement
SMALLEST_JUDGED = 1000  # pixels
SOLID_SHARE = 1 / 6  # of a piece's length, for the side of a square that fits inside it
RIM_HOLE = 0.5  # of a piece's bounding box, in one hole. A circle's is 0.79.
SPECK_PIXELS, MANY_SPECKS = 10, 100
REMEDY = "look at read.png, and try --crop, --threshold or --pieces=largest"
# Colours that the colour-blind can tell apart (Okabe and Ito).
LARGEST_COLOUR, OTHER_COLOUR, LEFT_OUT_COLOUR = (213, 94, 0), (86, 180, 233), (240, 228, 66)
KEY = "the largest piece is red, others are blue, and any that were left out are yellow"


def mask_of(sites: Int[np.ndarray, "sites 2"]) -> tuple[Mask, Int[np.ndarray, " 2"]]:
    """The sites as pixels, with one empty pixel all round; and the site of the first pixel."""
    corner = np.array([values.min() - 1 for values in sites.T])
    x, y = (sites - corner).T
    mask = np.zeros((x.max() + 2, y.max() + 2), bool)
    mask[x, y] = True
    return mask, corner


def depths_of(mask: Mask) -> Int[np.ndarray, "columns rows"]:
    """How many pixels deep each one lies in the figure: 1 on its edge, and 0 outside."""
    from scipy import ndimage

    return ndimage.distance_transform_cdt(mask)


def holes_of(mask: Mask) -> tuple[Int[np.ndarray, "columns rows"], Int[np.ndarray, " labels"]]:
    """A label for each region of the ground, and each label's area: 0 for the figure and the ground around it."""
    from scipy import ndimage

    labels, _ = ndimage.label(~mask)
    areas = np.bincount(labels.ravel())
    areas[[0, labels[0, 0]]] = 0
    return labels, areas


def implausibility(pieces: Pieces, only_largest: bool) -> str:
    """What shows that the pieces are not an aggregate, with the remedy; empty if nothing does."""
    masses, total = pieces.masses, pieces.cluster.mass
    specks = masses[masses < SPECK_PIXELS]
    if len(specks) >= MANY_SPECKS and 2 * specks.sum() > total:
        return f"most of it is {len(specks):,} specks, like noise; {REMEDY}"
    if pieces.cluster.dimension != 2 or not pieces.cluster.on_lattice:
        return ""
    telling = np.flatnonzero(masses >= max(TELLING_SHARE * total, SMALLEST_JUDGED))
    for number in telling[:1] if only_largest else telling:
        mask, _ = mask_of(pieces.joined[pieces.rows(number)])
        name = "it" if len(pieces) == 1 else f"piece {number}"
        if (side := 2 * int(depths_of(mask).max()) - 1) > SOLID_SHARE * max(mask.shape):
            return f"{name} holds a solid patch {side:,} pixels wide, like a shadow or a blot; {REMEDY}"
        if holes_of(mask)[1].max() > RIM_HOLE * mask.size:
            return f"{name} is a ring round an empty space, like a dish's rim or a frame; {REMEDY}"
    return ""


def marked_picture(pieces: Pieces, only_largest: bool) -> UInt8[np.ndarray, "rows columns 3"]:
    """The cluster's picture in grey, with its sites in the colours of `KEY`."""
    picture = pieces.cluster.picture
    assert picture is not None
    grey = sum(picture.image[..., channel] // 3 for channel in range(3))
    marked = np.repeat(np.asarray(grey, np.uint8)[..., None], 3, axis=-1)
    x, y = pieces.cluster.sites[:, :2].T.astype(np.int64)
    is_largest = pieces.labels == 0
    for chosen, colour in (
        (~is_largest, LEFT_OUT_COLOUR if only_largest else OTHER_COLOUR),
        (is_largest, LARGEST_COLOUR),
    ):
        marked[len(marked) - 1 - y[chosen], x[chosen]] = colour
    return marked
