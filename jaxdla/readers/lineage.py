"""Which site stuck to which."""

import numpy as np
from jaxtyping import Int64

from jaxdla.readers.table import Positions

Parents = Int64[np.ndarray, " sites"]

_SAMPLE = 10_000


def parent_rows(extras: dict[str, np.ndarray], positions: Positions) -> Parents | None:
    """Each parent's row, or None if they make no forest. A root's parent is missing, itself, or below every id."""
    parents = extras["parent"].astype(np.float64)
    if len(parents) > 1 and np.isnan(parents).all():  # They are words.
        return None
    if "id" in extras:
        return _rows_by_id(parents, extras["id"].astype(np.float64))
    # Sites may be counted by row, from 0 or 1, or by arrival. The wrong count joins sites that lie far apart.
    counts = [
        np.arange(len(parents)),
        np.arange(len(parents)) + 1,
        *([extras["arrival"]] if "arrival" in extras else []),
    ]
    forests = [_rows_by_id(parents, ids.astype(np.float64)) for ids in counts]
    return min((rows for rows in forests if rows is not None), key=lambda rows: _misfit(rows, positions), default=None)


def _rows_by_id(parents: np.ndarray, ids: np.ndarray) -> Parents | None:
    order = np.argsort(ids, kind="stable")
    ordered = ids[order]
    if not np.isfinite(ids).all() or (ordered[1:] == ordered[:-1]).any():
        return None
    is_root = ~(parents >= ordered[0]) | (parents == ids)
    places = parents - ordered[0] if ordered[-1] - ordered[0] == len(ids) - 1 else np.searchsorted(ordered, parents)
    rows = order[np.where(is_root, 0, places).clip(0, len(ids) - 1).astype(np.int64)]
    if not (is_root | (ids[rows] == parents)).all():
        return None
    rows[is_root] = -1
    return rows if come_first(rows) or not _has_loop(rows) else None


def _misfit(parents: Parents, positions: Positions) -> tuple[float, int]:
    children = np.flatnonzero(parents >= 0)
    sample = children[:_SAMPLE]
    gaps = np.linalg.norm(positions[sample] - positions[parents[sample]], axis=1)
    return (round(float(gaps.mean()), 6) if len(gaps) else np.inf), -len(children)


def come_first(parents: Parents) -> bool:
    """Whether each site is listed after its parent."""
    return bool((parents < np.arange(len(parents))).all())


def _has_loop(parents: Parents) -> bool:
    ancestors = np.append(parents, -1)  # So that -1 leads to itself.
    for _ in range(len(parents).bit_length()):
        ancestors = ancestors[ancestors]
    return bool((ancestors >= 0).any())


def first_rows(positions: Positions) -> np.ndarray | None:
    """For each row, the first with the same position; None if no position is repeated."""
    mixed = np.zeros(len(positions), np.uint64)
    for values in positions.T:  # Sorting one hash a row is many times faster than sorting rows.
        mixed = (mixed ^ (values + 0.0).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    mixed.sort()
    if (mixed[1:] != mixed[:-1]).all():
        return None
    _, first, group = np.unique(positions + 0.0, axis=0, return_index=True, return_inverse=True)
    return first[group.ravel()] if len(first) < len(positions) else None


def without_repeats(first: np.ndarray, parents: Parents | None) -> tuple[np.ndarray, Parents | None]:
    """The rows to keep, given `first_rows`, and their parents."""
    kept = np.flatnonzero(first == np.arange(len(first)))
    if parents is not None and come_first(parents):  # A later copy's children pass to the first.
        parents = np.where(parents >= 0, first[parents], -1)
    return kept, parents_among(kept, parents)


def parents_among(kept: np.ndarray, parents: Parents | None) -> Parents | None:
    """The parents of the rows `kept`, as places in that list. A site whose parent is gone becomes a root."""
    if parents is None:
        return None
    places = np.full(len(parents) + 1, -1)
    places[kept] = np.arange(len(kept))
    return places[parents[kept]]
