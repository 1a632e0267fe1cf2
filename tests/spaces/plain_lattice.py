"""One walker of streams 2 and 3, defined in plain Python, sharing only the tables and the geometry with the engine."""

import functools
import itertools

import numpy as np

from jaxdla.tables.jumps import load_jumps

# The levels' cell widths as powers of two, the top grade on level 0 and above, the reach in cells at which a walker
# enters a level, the rung of the least gap between cells, and the relaunch distance in doublings.
STREAMS = {
    "triangular": (range(0, 20, 2), 11, 14, 4, -1, 21),
    "cubic": ((0, *range(1, 15, 2)), 8, 12, 3, 0, 15),
}
CROWDED = 4


def rung_of(square):
    """The last of 1, 1, 2, 3, 4, 6, 8, 12, ... that is no more than `square`, counted from 0."""
    return 1 if square < 2 else 2 * (square.bit_length() - 2) + (square >> square.bit_length() - 2)


def jump(geometry, rung, place, law, symmetry):
    jumps, size = load_jumps(geometry), 32 // geometry.dimension
    column, fraction = divmod(law << int(jumps.column_bits[rung]), 2**64)
    entry = int(jumps.entries[jumps.first_entry[rung] + column])
    node = int(jumps.nodes[int(jumps.first_node[rung]) + (column if fraction >> 16 < entry >> 16 else entry & 0xFFFF)])
    offset = [node >> size * axis & 2**size - 1 for axis in range(geometry.dimension)]
    mirrors = [mirror for index, mirror in enumerate(geometry.mirrors) if symmetry >> 60 + index & 1]
    for matrix in mirrors + [geometry.turn] * (symmetry % 2**60 * 3 >> 60):
        offset = [sum(a * b for a, b in zip(row, offset, strict=True)) for row in matrix]
    return tuple(start + int(jumps.spacing[rung]) * part for start, part in zip(place, offset, strict=True))


def outer_rung(geometry, reach, place):
    """None unless the walker is outside: about twice the reach away."""
    shift = max(max(reach, *map(abs, place)).bit_length() - 13, 0)
    square = geometry.squared_length([(abs(part) >> shift) * (1 if part > 0 else -1) for part in place])
    radius, half = (reach >> shift) + 3 * (shift > 0), square.bit_length() // 2
    distance = ((square >> half) + 2**half) // 2 + 1
    return rung_of(square - 2 * radius * distance + radius**2) + 4 * shift if square >= 4 * radius**2 else None


@functools.cache
def halves(dimension):
    return np.array(list(itertools.product(range(-2, 3), repeat=dimension)))


def grade(model, frozen, bits, place):
    """Found by looking at every frozen site: -1 on one, 0 on a sticky site or beside a cell with one, else a rung."""
    geometry = model.geometry
    offsets = (frozen >> bits) - (np.array(place) >> bits)
    if not offsets.any(axis=1).all():
        return -1
    offsets = offsets[abs(offsets).max(axis=1) < 20]
    if bits == 0:
        square = geometry.squared_length((offsets[:, None] + [(0,) * len(place), *model.rule]).T).min(initial=1000)
        return square and rung_of(int(square))
    quadrupled = geometry.squared_length((2 * offsets[:, None] + halves(len(place))).T).min(initial=4000)
    return quadrupled and rung_of(int(quadrupled) // 4)


def walk(draws, frozen, reach, model):
    """Where a walker ends, and whether that site is sticky rather than frozen."""
    geometry, place = model.geometry, None
    cell_bits, fine_top, coarse_top, entry_cells, least_gap, relaunch_bits = STREAMS[model.space]
    entry_level = sum(reach >> bits >= entry_cells for bits in cell_bits[1:])
    for first, second in draws:
        law, symmetry = first >> 32 << 32 | second >> 32, first % 2**32 << 32 | second % 2**32
        if place is None:
            rung = int(np.argmax(load_jumps(geometry).launch_radius >= reach))
            place, level = jump(geometry, rung, (0,) * geometry.dimension, law, symmetry), entry_level
        elif (rung := outer_rung(geometry, reach, place)) is not None:
            lost = rung >= rung_of(reach**2) + 4 * relaunch_bits
            place, level = None if lost else jump(geometry, rung, place, law, symmetry), entry_level
        else:
            top = coarse_top if level else fine_top
            seen = min(int(grade(model, frozen, cell_bits[level], place)), top)
            marked = level == 0 and seen <= 0
            if marked and (model.sticking == 1 or (seen == 0 and law >> 3 < round(model.sticking * 2**61))):
                return place, seen == 0
            if level > 0 or seen >= 0:
                last_unfrozen = place
            if seen > 0 or marked:
                rung = (least_gap if level and seen == 1 else max(seen, 0)) + 4 * cell_bits[level]
                place = jump(geometry, rung, last_unfrozen, law, symmetry)
            level = min(max(level + (seen == top) - (seen <= CROWDED), 0), len(cell_bits) - 1)
