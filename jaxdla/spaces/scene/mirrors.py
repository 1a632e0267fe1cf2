"""Straight walls that walkers cannot pass are mirrors: the walk beside one is the free walk, folded along it."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from jaxdla.model.settings import Model

NO_MIRROR = 1 << 29


class Room(NamedTuple):
    """The least and the greatest x and y between the mirrors, about the centre."""

    low: np.ndarray
    high: np.ndarray

    def holds(self, sites: np.ndarray) -> Bool[np.ndarray, " sites"]:
        return np.logical_and.reduce((self.low <= sites) & (sites <= self.high), axis=1)


def find_room(model: Model) -> Room:
    """Between whole rows of wall on a floor, or inside the smallest rectangle of wall around the sources."""
    room = Room(np.full(2, -NO_MIRROR), np.full(2, NO_MIRROR))
    if model.walls is None:
        return room
    # A frozen site serves as a wall if sticky ones keep walkers off it.
    solid = np.concatenate([model.walls, model.start[: len(model.start) * model.shields_frozen_sites]]) - np.array(
        model.centre
    )
    sources = None if model.source is None else model.source - np.array(model.centre)
    if model.width is not None:
        rows, counts = np.unique(solid[:, 1], return_counts=True)
        rows, inside = rows[counts == model.width], np.array([NO_MIRROR]) if sources is None else sources[:, 1]
        room.low[1] = rows[rows < inside.min()].max(initial=-NO_MIRROR - 1) + 1
        room.high[1] = rows[rows > inside.max()].min(initial=NO_MIRROR + 1) - 1
    elif sources is not None:
        room = _enclose(solid, Room(sources.min(axis=0), sources.max(axis=0))) or room
    symmetric = np.array(model.drift or (0, 0)) == 0  # A mirror would reverse the drift across it.
    return Room(np.where(symmetric, room.low, -NO_MIRROR), np.where(symmetric, room.high, NO_MIRROR))


def _enclose(solid: np.ndarray, room: Room) -> Room | None:
    """Pushes each side out to the first line that is solid all along it, until none moves."""
    for _ in range(len(solid)):
        before = np.array(room)
        for axis in range(2):
            low, high = room.low[1 - axis], room.high[1 - axis]
            beside = solid[(low <= solid[:, 1 - axis]) & (solid[:, 1 - axis] <= high), axis]
            lines, counts = np.unique(beside, return_counts=True)
            lines = lines[counts == high - low + 1]
            lower, higher = lines[lines < room.low[axis]], lines[lines > room.high[axis]]
            if not (len(lower) and len(higher)):
                return None
            room.low[axis], room.high[axis] = lower[-1] + 1, higher[0] - 1
        if np.array_equal(before, room):
            break
    return room
