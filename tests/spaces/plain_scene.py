"""One walker of streams 6 and 7, defined in plain Python. It shares the tables, the margins and the room."""

import numpy as np

from jaxdla.spaces.scene.mirrors import find_room
from jaxdla.tables.drift import drift_squares
from jaxdla.tables.layout import HALF_SIDES
from jaxdla.tables.margins import floor_margins, wind_margins
from tests.spaces import plain_square

STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))


def uniform(count, bits, more=0):
    return (bits << 32 | more >> 32) * count >> 96


def walk_to_square(drift, half, x, y, bits):
    if drift is None:
        return plain_square.walk_to_square(half, x, y, bits)
    squares = drift_squares(drift)
    width = int(squares.column_bits[half])
    entry = int(squares.first[half]) + (bits >> 64 - width)
    move = int(squares.moves[entry, int((bits << width) % 2**64 >= int(squares.thresholds[entry]))])
    return x + (move >> 16), y + (move + 2**15) % 2**16 - 2**15


def launch(model, reach, is_first, bits, more):
    if model.source is not None and (is_first or model.width or model.drift):
        return tuple((model.source[uniform(len(model.source), bits, more)] - model.centre).tolist())
    if model.width:
        return uniform(model.width, bits, more) - model.width // 2, reach
    if model.drift is None:
        return plain_square.launch(reach, bits, more)
    axis, sign, _, *ends = wind_margins(model.drift)
    low, high = (constant + (slope * reach >> 8) for constant, slope in ends)
    return (-sign * reach, uniform(low + high + 1, bits, more) - low)[:: 1 - 2 * axis]


def come_back(model, reach, place, bits):
    """A walker's place once it is near, which it may be already, or None if it is lost."""
    if model.width:
        above, below, powers = floor_margins(model.width, model.drift)
        if -reach - below < place[1] < reach + above:
            return place
        if model.drift and place[1] < 0:
            chance = 2**63 - 1
            for k, power in enumerate(powers.tolist()):
                chance = chance * (power >> 1) >> 64 << 1 if -reach - place[1] >> k & 1 else chance
            if next(bits) >> 1 > chance:
                return None
        return uniform(model.width, next(bits)) - model.width // 2, reach if place[1] > 0 else -reach
    if model.drift:
        axis, sign, downstream, *_ = wind_margins(model.drift)
        return None if sign * place[axis] > reach + downstream else place
    while place and max(map(abs, place)) >= reach + 64 + min(reach, 2**16):
        place = plain_square.walk_to_line(reach, *place, next(bits))
    return place


def with_images(model, sites):
    return np.concatenate([sites + np.array([k * (model.width or 0), 0]) for k in (-1, 0, 1)])


def walk(draws, frozen, reach, model):
    """Where a walker ends, and whether that site is sticky rather than frozen."""
    bits, room, frozen = (first for first, _ in draws), find_room(model), with_images(model, frozen)
    walls = with_images(model, frozen[:0] if model.walls is None else model.walls - model.centre)
    inner, all_walls = walls[room.holds(walls)], set(map(tuple, walls.tolist()))
    largest = min(*(room.high - room.low + 1), drift_squares(model.drift).largest if model.drift else 2**16)
    largest, entry = max(side for side in HALF_SIDES if side <= largest), min((reach.bit_length() - 3) // 2, 6)
    place, is_first, tried, met_frozen, previous = None, True, set(), False, None
    while True:
        if place is None or (near := come_back(model, reach, place, bits)) is not place:
            place = place and near or launch(model, reach, is_first, next(bits), next(bits))  # noqa: RUF021
            level, is_first = 1 if model.width else entry, False
        draw, second = next(draws)
        to_cluster = plain_square.clearance(frozen, model.rule, level, *place)
        clear = min(to_cluster, plain_square.clearance(inner, STEPS, level, *place) if len(inner) else 15)
        on_frozen, on_wall = level == to_cluster == 0, level == 0 and place in all_walls
        if on_frozen and model.sticking == 1:
            return place, False
        if on_frozen or on_wall:
            place, clear, met_frozen = previous, 0, met_frozen or on_frozen
            if met_frozen and len(tried) == 4:
                return place, True
        else:
            tried, met_frozen = set(), False
            if (
                level == 0
                and to_cluster == 1
                and (second if model.drift else draw) >> 3 < round(model.sticking * 2**61)
            ):
                return place, True
        steps, previous = level == 0 and clear <= 1, place
        if half := 1 if steps else min(max(clear - 1, 0) * 4**level, largest):
            place = walk_to_square(model.drift, half, *place, draw)
        if steps:
            tried.add((place[0] - previous[0], place[1] - previous[1]))
        else:
            sides = zip(place, room.low.tolist(), room.high.tolist(), strict=True)
            place = tuple(2 * low - 1 - at if at < low else min(at, 2 * high + 1 - at) for at, low, high in sides)
        if model.width:
            place = (place[0] + model.width // 2) % model.width - model.width // 2, place[1]
        level = min(max(level + (clear == (15 if level else 9)) - (clear <= 3), 0), 6)
