"""Scenes that are hard for the engine, as a start and its settings. All are lopsided."""

import numpy as np

from jaxdla.model.shapes import start_shape


def row(first, last, y):
    return np.array([(x, y) for x in range(first, last + 1)])


def column(x, first, last):
    return row(first, last, x)[:, ::-1]


def frame(left, right, bottom, top):
    sides = row(left, right, bottom), row(left, right, top), column(left, bottom, top), column(right, bottom, top)
    return np.unique(np.concatenate(sides), axis=0)


def deposit(width):
    """A floor with a post at the seam, whose arm hangs over it, and a stump."""
    top = 2 + width // 3
    parts = row(0, width - 1, 0), column(width - 1, 1, top), row(0, width // 4, top + 1), column(width // 2, 1, 2)
    return np.unique(np.concatenate(parts), axis=0)


HOOK = np.concatenate([row(-9, 6, -2), column(6, -1, 7), row(2, 5, 7), [(-7, 4)]])
RAFT = np.concatenate([row(30, 36, 0), row(0, 8, 0), column(3, -6, -1), [(20, 3)]])  # Walkers pass beneath it.
ROOM = frame(-40, 27, -19, 52)
BAFFLE = np.concatenate([column(-14, -9, 12), [(k, 18 - k) for k in range(2, 15)]])
SOURCES = np.array([(-30, 41), (20, -15), (0, -1), (26, 51)])  # One is sticky, and one in the room's corner.
SOURCE = SOURCES[:1]

SCENES = {
    **{f"floor {width}": (deposit(width), {"width": width}) for width in (2, 3, 37, 100)},
    "floor, rule diagonal": (deposit(37), {"width": 37, "rule": "diagonal"}),
    "floor, sticking": (deposit(37), {"width": 37, "sticking": 0.1}),
    "floor 3, sticking": (deposit(3), {"width": 3, "sticking": 0.1}),
    "floor, oblique drift": (deposit(37), {"width": 37, "drift": (0.2, -0.05)}),
    "floor, side wind": (deposit(100), {"width": 100, "drift": (-0.02, -1e-9)}),
    "floor 3, drift": (deposit(3), {"width": 3, "drift": (-0.3, -0.2)}),
    "raft": (RAFT, {"width": 37}),
    "raft, weak drift": (RAFT, {"width": 37, "drift": (0, -0.001)}),
    "raft, drift": (RAFT, {"width": 100, "drift": (0.03, -0.02)}),
    "raft, source beneath": (RAFT, {"width": 37, "source": [(15, -20)], "drift": (0.01, -0.01)}),
    "raft, roof": (RAFT, {"width": 37, "walls": row(-10, 12, 9)}),
    "source": (HOOK, {"source": SOURCE}),
    "sources": (HOOK, {"source": SOURCES, "rule": 8}),
    "inward": (ROOM, {"source": [(9, 3)]}),
    "inside a ring": (start_shape("ring", 45), {"source": [(20, 3), (-7, -30)], "rule": 2}),
    "baffle": (HOOK, {"walls": BAFFLE}),
    "room": (HOOK, {"source": SOURCE, "walls": ROOM}),
    "room, sticking": (np.concatenate([HOOK, row(20, 26, -18)]), {"source": SOURCES, "walls": ROOM, "sticking": 0.1}),
    "room, start in its wall": (column(-40, -19, 20), {"source": SOURCES, "walls": ROOM, "rule": 8}),
    "room with a door": (HOOK, {"walls": ROOM[(ROOM[:, 0] < 27) | (abs(ROOM[:, 1] - 30) > 4)]}),
    "room, baffle": (HOOK, {"source": SOURCE, "walls": np.concatenate([ROOM, BAFFLE]), "rule": "diagonal"}),
    "room, drift": (HOOK, {"source": SOURCE, "walls": ROOM, "drift": (0.02, -0.01)}),
    "weak wind": (np.concatenate([HOOK, [(60, -50), (-40, 45)]]), {"drift": (0.0006, 0.0008)}),
    "wind": (HOOK, {"drift": (0.1, 0)}),
    "oblique wind": (HOOK, {"drift": (-0.1, 0.15), "rule": 8}),
    "gale": (HOOK, {"drift": (0.49, -0.49)}),
    "wind, sticking": (HOOK, {"drift": (0.05, -0.2), "sticking": 0.2}),
    "wind, baffle": (HOOK, {"drift": (0.1, -0.03), "walls": BAFFLE}),
    "wind, sources": (HOOK, {"drift": (0.04, -0.05), "source": SOURCES[[0, 1, 3]]}),
    "everything": (
        RAFT,
        {"width": 37, "source": [(5, 20), (25, -4)], "walls": BAFFLE, "drift": (-0.1, -0.02), "sticking": 0.4},
    ),
}
