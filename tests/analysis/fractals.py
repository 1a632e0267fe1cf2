"""Sets whose dimensions are known exactly."""

import itertools

import numpy as np


def self_similar(pieces, ratio, levels):
    """Each level is a copy of the one before at each of the `pieces`."""
    pieces = np.array(pieces)
    points = pieces[:1] * 0
    for level in range(levels):
        points = (points + ratio**level * pieces[:, None]).reshape(-1, pieces.shape[1])
    return points, np.log(len(pieces)) / np.log(ratio)


def line(step, length):
    return np.arange(length)[:, None] * np.array(step), 1.0


def solid(*sides):
    return np.argwhere(np.ones(sides)), float(len(sides))


def plus(dimension):
    return [(0,) * dimension, *np.eye(dimension, dtype=int), *-np.eye(dimension, dtype=int)]


def saltire(dimension):
    return [(0,) * dimension, *itertools.product((-1, 1), repeat=dimension)]


RIGHT_TRIANGLE = [(0, 0), (1, 0), (0, 1)]
TRIANGLE = [(0, 0), (1, 0), (0.5, 0.75**0.5)]
CORNER = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
TETRAHEDRON = [(0, 0, 0), (1, 1, 0), (1, 0, 1), (0, 1, 1)]
PYRAMID = [(0, 0, 0), (2, 0, 0), (0, 2, 0), (2, 2, 0), (1, 1, 1)]
