"""Reading a field on the host: its marked sites and its hit counts."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Int32

from jaxdla.engine.field import (
    CENTRE_CELL,
    PAGE_SIDE,
    PAGE_WORDS,
    SHEET_CELLS,
    SHEET_SIDE,
    SHEET_WORDS,
    TILE_SIDE,
    Field,
)
from jaxdla.engine.marking import COUNT_WORDS
from jaxdla.growing.capacity import root_of

PAGES_AT_ONCE = 4
MARKED_BITS = 0x88888888  # On level 0 only sticky and frozen sites have a nearness of 8 or more.


def count_marked(field: Field) -> int:
    """The number of frozen and sticky sites."""
    return sum(int(np.bitwise_count(words & MARKED_BITS).sum()) for _, words in _fine_sheets(field, 0, SHEET_WORDS))


def hit_counts(field: Field, hits: int) -> Int32[np.ndarray, "n 3"]:
    """x, y and count of each sticky site that has been hit but has not frozen, by y and then x."""
    found = [np.zeros((0, 3), np.int32)]
    for corners, words in _fine_sheets(field, SHEET_WORDS, COUNT_WORDS):
        tiles = words.astype("<u4").view("<u2").reshape(-1, SHEET_SIDE, SHEET_SIDE, TILE_SIDE, TILE_SIDE)
        counts = tiles.swapaxes(2, 3).reshape(-1, SHEET_CELLS, SHEET_CELLS)
        sheet, y, x = np.nonzero((counts > 0) & (counts < hits))
        found.append(np.stack([corners[sheet, 0] + x, corners[sheet, 1] + y, counts[sheet, y, x]], 1).astype(np.int32))
    rows = np.concatenate(found)
    return rows[np.lexsort((rows[:, 0], rows[:, 1]))]


def _fine_sheets(field: Field, first_word: int, words: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The sheets of level 0, a batch at a time: each one's lower left site, and some of its words."""
    pool, root = np.asarray(field.pool), root_of(field, 0)
    pages, sheets = (np.lib.stride_tricks.sliding_window_view(pool, length) for length in (PAGE_WORDS, words))
    places = np.argwhere(root)
    for first in range(0, len(places), PAGES_AT_ONCE):
        batch = places[first : first + PAGES_AT_ONCE]
        pointers = pages[root[batch[:, 0], batch[:, 1]] + 1].reshape(-1, PAGE_SIDE, PAGE_SIDE)
        page, y, x = np.nonzero(pointers)
        corners = ((batch[page, ::-1] - len(root) // 2) * PAGE_SIDE + np.stack([x, y], 1)) * SHEET_CELLS - CENTRE_CELL
        yield corners, sheets[pointers[page, y, x] + 1 + first_word]
