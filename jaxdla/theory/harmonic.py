"""The exact chance of each sticky site being the next to freeze."""

from typing import Any

import numpy as np
from jaxtyping import Float64, Int32, Int64
from numpy.typing import ArrayLike

from jaxdla.errors import InputError
from jaxdla.model.geometry import Geometry, find_geometry
from jaxdla.model.settings import Model, make_model
from jaxdla.model.starts import check_start
from jaxdla.theory.solver.first_passage import first_passage, green_matrix
from jaxdla.theory.solver.race import first_to_finish
from jaxdla.theory.solver.site_sets import Sites, reachable, sticky_sites

MAX_SOURCE_DISTANCE = 2**30  # from the centre, along any coordinate


def harmonic_measure(
    frozen_sites: ArrayLike,
    rule: Any = None,
    *,
    source: ArrayLike | None = None,
    sticking: float = 1.0,
    hits: int = 1,
    hit_counts: ArrayLike | None = None,
    space: str = "square",
) -> tuple[Int32[np.ndarray, "n dimension"], Float64[np.ndarray, " n"]]:
    """Which site freezes next: the sticky, unfrozen sites by z, y and then x, and their chances, which sum to 1.

    Args:
        frozen_sites: the cluster, an (n, 2) array of x and y, or (n, 3) on the cubic lattice.
        rule, sticking, hits, space: the model, as for `grow`. Walkers that are discarded, or that escape in three
            dimensions, are replaced until a site freezes.
        source: the site where every walker starts, as if it had just stepped there. By default, infinity.
        hit_counts: rows of a site's coordinates and the hits that it already has. By default no site has any.

    Sites that no walker can reach have chance 0. Time grows as the cube of the number of exposed sites and memory as
    its square; a cluster too large for the memory at hand is refused.
    """
    geometry = find_geometry(space)
    model = make_model(rule, check_start(frozen_sites, "frozen_sites", geometry), sticking, hits, geometry)
    centre = np.array(model.centre, np.int64)
    frozen = model.start - centre
    sticky = sticky_sites(frozen, model.rule)
    needed = _hits_needed(geometry, hit_counts, sticky + centre, model.hits)
    chance = ending_chance(model, None if source is None else _check_source(geometry, source, frozen, centre))
    if not chance.any():
        raise InputError("No walker from that source can reach a sticky site; choose a source that is not walled in.")
    chance /= chance.sum()
    if model.hits > 1:
        chance = first_to_finish(chance, needed)
    return (sticky + centre).astype(np.int32), chance


def ending_chance(model: Model, source: Sites | None = None) -> Float64[np.ndarray, " n"]:
    """The chance that one walker ends on each sticky site of the model's start; the rest step onto a frozen site.

    `source` is one row, relative to the model's centre. Walkers that escape in three dimensions do not count.
    """
    frozen = model.start - np.array(model.centre, np.int64)
    sticky = sticky_sites(frozen, model.rule)
    # Low sticking lets a walker through sticky sites, and its rules never let one onto a frozen site.
    marked = np.concatenate([sticky, frozen])
    candidates, walls = (sticky, frozen) if model.sticking < 1 else (marked, marked)
    exposed = reachable(model.geometry, candidates, walls, source)
    absorbing = candidates[exposed]
    potential = None if source is None else green_matrix(model.geometry, source, absorbing)[0]
    chance = np.zeros(len(candidates))
    chance[exposed] = first_passage(model.geometry, absorbing, potential, sticking=model.sticking, frozen=frozen)
    return chance[: len(sticky)]


def _whole_numbers(name: str, values: ArrayLike, form: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must be {form}, but its rows differ in length.") from error
    if array.dtype.kind not in "iuf" or not np.all((np.abs(array.astype(float)) < 2**53) & (array == np.round(array))):
        raise InputError(f"{name} must be {form}, in whole numbers below 2^53.")
    return array.astype(np.int64)


def _check_source(geometry: Geometry, source: ArrayLike, frozen: Sites, centre: np.ndarray) -> Sites:
    form = f"one site ({', '.join(geometry.axes)})"
    site = _whole_numbers("source", source, form)
    if site.shape not in (centre.shape, (1, *centre.shape)):
        raise InputError(f"source must be {form}, but it has shape {site.shape}.")
    relative = site.reshape(1, -1) - centre
    if np.abs(relative).max() > MAX_SOURCE_DISTANCE:
        raise InputError(
            f"source is {np.abs(relative).max():,} sites from the cluster's centre and the limit is "
            f"{MAX_SOURCE_DISTANCE:,}; leave it out for a walker from infinity."
        )
    if (frozen == relative).all(axis=1).any():
        raise InputError(f"source {tuple(site.ravel().tolist())} is a frozen site; choose an unfrozen one.")
    return relative


def _hits_needed(geometry: Geometry, hit_counts: ArrayLike | None, sticky: Sites, hits: int) -> Int64[np.ndarray, " n"]:
    needed = np.full(len(sticky), hits, np.int64)
    form = f"rows of {', '.join(geometry.axes)} and count"
    rows = _whole_numbers("hit_counts", [] if hit_counts is None else hit_counts, form)
    if rows.size == 0:
        return needed
    if rows.ndim != 2 or rows.shape[1] != geometry.dimension + 1:
        raise InputError(f"hit_counts must be {form}, but it has shape {rows.shape}.")
    row_of = {site: row for row, site in enumerate(map(tuple, sticky.tolist()))}
    for *coordinates, count in rows.tolist():
        if (site := tuple(coordinates)) not in row_of:
            raise InputError(f"hit_counts lists {site}; list only sticky, unfrozen sites, each once.")
        if not 0 <= count < hits:
            raise InputError(f"hit_counts gives {site} {count} hits; with hits={hits} a count is 0 to {hits - 1}.")
        needed[row_of.pop(site)] -= count
    return needed
