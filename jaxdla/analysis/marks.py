"""Which frozen site first marked each lattice site: the count of marked sites, and each site's parent.

Neighbours are found by sorting. A large cluster is taken in bands of rows, with one pass over its sites for each. A row
is all the sites that share their last coordinate: a plane, in three dimensions.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxdla.analysis.blocks import bounding_box, check_sites, numbered_blocks
from jaxdla.analysis.columns import Table
from jaxdla.analysis.growth import mass_grid
from jaxdla.analysis.neighbours import NO_PARENT, fill_touched
from jaxdla.errors import InputError
from jaxdla.model.geometry import Geometry, Rule, find_geometry
from jaxdla.model.rules import parse_rule

BAND_SITES = 2**24  # 128 MB of codes
CHUNK_SITES = 2**15  # of a band, sorted at once together with all their neighbours
CODE_BITS = 63


class _Band(NamedTuple):
    """Frozen sites as sorted codes, `place << index_bits | index`, where a place is a site's product with `strides`."""

    codes: np.ndarray  # the band's own rows, and one more on each side
    index_bits: int
    strides: np.ndarray
    own: range  # the codes of its own rows
    corner: np.ndarray  # the site whose place is 0
    width: int | None  # if x is periodic


def marked_table(
    sites: np.ndarray,
    rule: Any = None,
    *,
    space: Any = "square",
    width: int | None = None,
    walls: np.ndarray | None = None,
) -> Table:
    """The number of frozen and sticky sites, `marked`, at each `mass` of `mass_grid`."""
    geometry = find_geometry(space)
    if not geometry.is_lattice:
        raise InputError(f"only a lattice has sticky sites to count, and not {geometry.title}.")
    sites, offsets = check_sites(sites, geometry), (*parse_rule(rule, geometry), (0,) * geometry.dimension)
    mass = mass_grid(len(sites))
    marked = np.zeros(len(mass), np.int64)
    for band in _bands(sites, geometry, width):
        walled = None if walls is None else _places(band, walls)
        for _, marks in _first_marks(band, offsets):
            sticky = marks if walled is None else marks[~np.isin(marks >> band.index_bits, walled)]
            marked += np.searchsorted(np.sort(sticky & ((1 << band.index_bits) - 1)), mass)
    return {"mass": mass, "marked": marked}


def parents(
    sites: np.ndarray,
    rule: Any = None,
    start_mass: int = 1,
    out: np.ndarray | None = None,
    *,
    space: Any = "square",
    width: int | None = None,
) -> np.ndarray:
    """For each site, the index of the earliest frozen site that made it sticky; -1 for the `start_mass` first ones.

    Off the lattice it is the particle that was touched. `out` may be an int32 memory map (N,), which keeps the memory
    bounded.
    """
    geometry = find_geometry(space)
    sites = check_sites(sites, geometry)
    result = np.empty(len(sites), np.int32) if out is None else out
    if not geometry.is_lattice:
        fill_touched(sites, start_mass, result)
        return result
    offsets = parse_rule(rule, geometry)
    for band in _bands(sites, geometry, width):
        links = _sorted_links(band, offsets, start_mass)
        bits = band.index_bits
        for first, block in numbered_blocks(result[:, None]):
            low, high = np.searchsorted(links, [first << bits, (first + len(block)) << bits])
            block[(links[low:high] >> bits) - first, 0] = (links[low:high] & ((1 << bits) - 1)) + NO_PARENT
    return result


def _sorted_links(band: _Band, offsets: Rule, start_mass: int) -> np.ndarray:
    """`index << index_bits | parent + 1` for the band's own sites."""
    mask = (1 << band.index_bits) - 1
    links, filled = np.empty_like(band.codes), 0
    for frozen, marks in _first_marks(band, offsets):
        index, place = frozen & mask, frozen & ~mask
        parent = np.append(marks, np.iinfo(np.int64).max)[np.searchsorted(marks, place)] - place
        grown = index >= start_mass
        orphans = index[grown & (parent >= index)]
        if orphans.size:
            raise InputError(f"Site {orphans[0]} was not sticky when it froze; give the cluster's own rule and start.")
        links[filled : filled + len(index)] = index << band.index_bits | np.where(grown, parent - NO_PARENT, 0)
        filled += len(index)
    links[:filled].sort()
    return links[:filled]


def _first_marks(band: _Band, offsets: Rule) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """By chunks of the band's own places: their frozen sites, and each marked place coded with its first marker."""
    codes, bits = band.codes, band.index_bits
    shifts = np.array(offsets) @ band.strides << bits
    whole = (int(band.strides[1]) if band.width else 1) << bits  # A periodic row's two ends must be in one chunk.
    cuts = np.clip(codes[CHUNK_SITES::CHUNK_SITES] // whole * whole, band.own.start, band.own.stop)
    for low, high in zip([band.own.start, *cuts], [*cuts, band.own.stop], strict=True):
        sources = zip(np.searchsorted(codes, low - shifts), np.searchsorted(codes, high - shifts), shifts, strict=True)
        marks = np.concatenate([codes[first:last] + shift for first, last, shift in sources])
        if band.width:
            x = (marks >> bits) % band.strides[1] - 1
            marks += x % band.width - x << bits
        marks.sort()
        yield codes[slice(*np.searchsorted(codes, [low, high]))], marks[np.diff(marks >> bits, prepend=-1) > 0]


def _places(band: _Band, sites: np.ndarray) -> np.ndarray:
    """Of those sites that lie between the band's sides."""
    offsets, sides = sites - band.corner, band.strides[1:] // band.strides[:-1]
    return offsets[((offsets[:, :-1] >= 0) & (offsets[:, :-1] < sides)).all(axis=1)] @ band.strides


def _bands(sites: np.ndarray, geometry: Geometry, width: int | None) -> Iterator[_Band]:
    """Bands that cover every row within one of the cluster."""
    least, greatest = np.reshape(bounding_box(sites), (2, -1))
    if (greatest - least).max() > 2 * geometry.max_extent:
        raise InputError(
            f"The sites span more than {2 * geometry.max_extent:,}, which no cluster does; check the array."
        )
    if width is not None:
        least[0], greatest[0] = 0, width - 1
    strides = np.cumprod([1, *(greatest - least + 3)[:-1]])
    row_places, index_bits = int(strides[-1]), len(sites).bit_length()
    max_rows = (1 << (CODE_BITS - index_bits)) // row_places - 4  # two spare rows on each side
    if max_rows < 1:
        raise InputError(f"{len(sites):,} sites so far apart cannot be searched for neighbours; take fewer of them.")
    bottom = int(least[-1]) - 2
    below = np.zeros(greatest[-1] + 3 - bottom, np.int64)
    for _, block in numbered_blocks(sites):
        np.add.at(below, block[:, -1].astype(np.int64) + 1 - bottom, 1)
    below = below.cumsum()  # the number of sites below each row, counted from `bottom`

    low, last = 1, len(below) - 1
    while low <= last:
        roomy = int(np.searchsorted(below, below[low] + BAND_SITES, side="right")) - 1
        high = min(last + 1 if roomy == last else max(roomy, low + 1), low + max_rows)
        codes, filled = np.empty(below[min(high + 1, last)] - below[low - 1], np.int64), 0
        corner = np.append(least[:-1] - 1, bottom + low - 2)
        for first, block in numbered_blocks(sites) if codes.size else ():
            row = np.ascontiguousarray(block[:, -1])
            index = np.flatnonzero((row >= bottom + low - 1) & (row <= bottom + high))
            place = sum((block[index, a].astype(np.int64) - corner[a]) * stride for a, stride in enumerate(strides))
            codes[filled : filled + len(index)] = place << index_bits | index + first
            filled += len(index)
        codes.sort()
        own = range(2 * row_places << index_bits, (2 + high - low) * row_places << index_bits)
        yield _Band(codes, index_bits, strides, own, corner, width)
        low = high
