"""The order in which a plotter draws lines, so that its pen travels little while it is lifted."""

import numpy as np
from jaxtyping import Float64

from jaxdla.exports.vectors.tracing import Lines
from jaxdla.model.box import search_tree

NEAREST = 12  # ends that are looked up for each end beforehand; only when all are used is there a search


def in_pen_order(lines: Lines, *, closed: bool) -> Lines:
    """From the end of each line the pen goes to the nearest end of another. A closed line keeps its direction."""
    lengths = np.diff(lines.firsts, append=len(lines.points))
    lasts = lines.firsts + lengths - 1
    ends = np.column_stack([lines.firsts, lines.firsts if closed else lasts])
    entries = np.array(_tour(lines.points[ends.ravel()]))
    order, is_reversed = entries // 2, (entries % 2 == 1) & (not closed)
    counts = lengths[order]
    firsts = np.cumsum(counts) - counts
    along = np.arange(counts.sum()) - np.repeat(firsts, counts)
    origins, ways = np.where(is_reversed, lasts[order], lines.firsts[order]), np.where(is_reversed, -1, 1)
    places = np.repeat(origins, counts) + np.repeat(ways, counts) * along
    return Lines(lines.points[places], firsts, None if lines.widths is None else lines.widths[order])


def _tour(ends: Float64[np.ndarray, "ends 2"]) -> list[int]:
    """The end at which each line is entered, in order. Line n has the ends 2n and 2n + 1."""
    tree, listed = search_tree(ends), np.arange(len(ends))
    nearby = tree.query(ends, min(NEAREST, len(ends)))[1].astype(np.int32)
    drawn = bytearray(len(ends) // 2)  # Quick to read one at a time, and through `is_drawn` many at once.
    is_drawn = np.frombuffer(drawn, bool)
    entries = [int(ends.sum(axis=1).argmin())]
    for left in range(len(drawn) - 1, 0, -1):
        drawn[entries[-1] // 2], here = True, entries[-1] ^ 1
        following = next((end for end in nearby[here].tolist() if not drawn[end // 2]), None)
        if following is None and len(listed) > 3 * left:  # Used ends would make up ever more of each search.
            listed = listed[~is_drawn[listed // 2]]
            tree = search_tree(ends[listed])
        count = NEAREST
        while following is None:
            count *= 4
            found = listed[tree.query(ends[here], min(count, len(listed)))[1]]
            following = next(iter(found[~is_drawn[found // 2]].tolist()), None)
        entries.append(following)
    return entries
