"""The exact chance of each sticky site being the next to freeze."""

from typing import Any

import numpy as np
from jaxtyping import Float64, Int32, Int64
from numpy.typing import ArrayLike

from jaxdla.errors import InputError
from jaxdla.model.settings import Model, make_model
from jaxdla.model.starts import check_start
from jaxdla.theory.first_passage import first_passage, green_matrix
from jaxdla.theory.race import first_to_finish
from jaxdla.theory.site_sets import Sites, among, reachable, sticky_sites

# Sets of sites pack each coordinate, relative to the centre, into 32 bits.
MAX_SOURCE_DISTANCE = 2**30


def harmonic_measure(
    frozen_sites: ArrayLike,
    rule: Any = 4,
    *,
    source: ArrayLike | None = None,
    sticking: float = 1.0,
    hits: int = 1,
    hit_counts: ArrayLike | None = None,
) -> tuple[Int32[np.ndarray, "n 2"], Float64[np.ndarray, " n"]]:
    """Which site freezes next: the sticky, unfrozen sites by y and then x, and their chances, which sum to 1.

    Args:
        frozen_sites: the cluster, an (n, 2) array of x and y.
        rule, sticking, hits: the model, as for `grow`. Discarded walkers are replaced until a site freezes.
        source: the site (x, y) where every walker starts, as if it had just stepped there. By default, infinity.
        hit_counts: rows of x, y and the hits that the site already has. By default no site has any.

    Sites that no walker can reach have chance 0. Time grows as the cube of the number of exposed sites and memory as
    its square; a cluster too large for the memory at hand is refused.
    """
    model = make_model(rule, check_start(frozen_sites, "frozen_sites"), sticking, hits)
    centre = np.array(model.centre, np.int64)
    frozen = model.start - centre
    sticky = sticky_sites(frozen, model.rule)
    needed = _hits_needed(hit_counts, sticky + centre, model.hits)
    chance = ending_chance(model, None if source is None else _check_source(source, frozen, centre))
    if not chance.any():
        raise InputError("No walker from that source can reach a sticky site; choose a source that is not walled in.")
    chance /= chance.sum()
    if model.hits > 1:
        chance = first_to_finish(chance, needed)
    return (sticky + centre).astype(np.int32), chance


def ending_chance(model: Model, source: Sites | None = None) -> Float64[np.ndarray, " n"]:
    """The chance that one walker ends on each sticky site of the model's start; the rest step onto a frozen site.

    `source` is one row, relative to the model's centre.
    """
    frozen = model.start - np.array(model.centre, np.int64)
    sticky = sticky_sites(frozen, model.rule)
    # Low sticking lets a walker through sticky sites, and its rules never let one onto a frozen site.
    marked = np.concatenate([sticky, frozen])
    candidates, walls = (sticky, frozen) if model.sticking < 1 else (marked, marked)
    exposed = reachable(candidates, walls, source)
    absorbing = candidates[exposed]
    potential = None if source is None else green_matrix(source, absorbing)[0]
    chance = np.zeros(len(candidates))
    chance[exposed] = first_passage(absorbing, potential, sticking=model.sticking, frozen=frozen)
    return chance[: len(sticky)]


def _whole_numbers(name: str, values: ArrayLike, form: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must be {form}, but its rows differ in length.") from error
    if array.dtype.kind not in "iuf" or not np.all((np.abs(array.astype(float)) < 2**53) & (array == np.round(array))):
        raise InputError(f"{name} must be {form}, in whole numbers below 2^53.")
    return array.astype(np.int64)


def _check_source(source: ArrayLike, frozen: Sites, centre: Int64[np.ndarray, " 2"]) -> Sites:
    site = _whole_numbers("source", source, "one site (x, y)")
    if site.shape not in ((2,), (1, 2)):
        raise InputError(f"source must be one site (x, y), but it has shape {site.shape}.")
    relative = site.reshape(1, 2) - centre
    if np.abs(relative).max() > MAX_SOURCE_DISTANCE:
        raise InputError(
            f"source is {np.abs(relative).max():,} sites from the cluster's centre and the limit is "
            f"{MAX_SOURCE_DISTANCE:,}; leave it out for a walker from infinity."
        )
    if among(relative, frozen)[0]:
        raise InputError(f"source {tuple(site.ravel().tolist())} is a frozen site; choose an unfrozen one.")
    return relative


def _hits_needed(hit_counts: ArrayLike | None, sticky: Sites, hits: int) -> Int64[np.ndarray, " n"]:
    needed = np.full(len(sticky), hits, np.int64)
    form = "rows of x, y and count"
    rows = _whole_numbers("hit_counts", [] if hit_counts is None else hit_counts, form)
    if rows.size == 0:
        return needed
    if rows.ndim != 2 or rows.shape[1] != 3:
        raise InputError(f"hit_counts must be {form}, but it has shape {rows.shape}.")
    row_of = {site: row for row, site in enumerate(map(tuple, sticky.tolist()))}
    for x, y, count in rows.tolist():
        if (x, y) not in row_of:
            raise InputError(f"hit_counts lists ({x}, {y}); list only sticky, unfrozen sites, each once.")
        if not 0 <= count < hits:
            raise InputError(f"hit_counts gives ({x}, {y}) {count} hits; with hits={hits} a count is 0 to {hits - 1}.")
        needed[row_of.pop((x, y))] -= count
    return needed
