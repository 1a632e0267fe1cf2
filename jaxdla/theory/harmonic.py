"""The exact chance of each sticky site being the next to freeze."""

import dataclasses
import functools
from typing import Any

import numpy as np
from jaxtyping import Float64, Int32, Int64
from numpy.typing import ArrayLike

from jaxdla.errors import InputError
from jaxdla.model.geometry import SQUARE, Geometry, find_geometry
from jaxdla.model.scenes import names_centre
from jaxdla.model.settings import Model, make_model
from jaxdla.model.starts import check_start
from jaxdla.theory.scenes import Layout, about_centre
from jaxdla.theory.solver.first_passage import BLOCK_PAIRS, check_size, first_passage
from jaxdla.theory.solver.free_walk import FreeWalk, open_walk, scene_walk
from jaxdla.theory.solver.race import first_to_finish
from jaxdla.theory.solver.site_sets import Sites, among, reachable, sticky_sites

MAX_SOURCE_DISTANCE = 2**30  # from the centre, along any coordinate


def harmonic_measure(
    frozen_sites: ArrayLike,
    rule: Any = None,
    *,
    source: ArrayLike | str | None = None,
    sticking: float = 1.0,
    hits: int = 1,
    hit_counts: ArrayLike | None = None,
    space: str = "square",
    width: int | None = None,
    walls: ArrayLike | None = None,
    drift: ArrayLike | None = None,
    eta: float | None = None,
) -> tuple[Int32[np.ndarray, "n dimension"], Float64[np.ndarray, " n"]]:
    """Which site freezes next: the sticky, unfrozen sites by z, y and then x, and their chances, which sum to 1.

    Args:
        frozen_sites: the cluster, an (n, 2) array of x and y, or (n, 3) on the cubic lattice.
        rule, sticking, hits, space, width, walls, drift: the model, as for `grow`. Walkers that are discarded, or that
            escape, are replaced until a site freezes.
        source: a site, or several that are equally likely, where every walker starts as if it had just stepped there.
            By default, infinity. Here every lattice may have one.
        hit_counts: rows of a site's coordinates and the hits that it already has. By default no site has any.
        eta: the breakdown model's chances instead. At small eta, rounding shows in those of deep fjords.

    Sites that no walker can reach have chance 0. Time grows as the cube of the number of exposed sites, those beside
    walls included, and memory as its square; a cluster too large for the memory at hand is refused.
    """
    geometry = _check_solvable(space)
    start = check_start(frozen_sites, "frozen_sites", geometry)
    settings: dict[str, Any] = {"width": width, "walls": walls, "drift": drift, "eta": eta}
    model = make_model(rule, start, sticking, hits, geometry, **settings)
    if source is not None and (model.has_scene or eta is not None):
        model = make_model(rule, start, sticking, hits, geometry, source=source, **settings)
    elif source is not None:
        model = dataclasses.replace(model, source=_check_source(model, source))
    if model.has_scene and geometry is SQUARE:
        Layout(model).check()

    sites = _sticky_sites(model) - about_centre(model, np.zeros(geometry.dimension, np.int64))
    needed = _hits_needed(model, hit_counts, sites)
    chance = ending_chance(model) if model.eta is None else _breakdown_weights(model, model.eta)
    if not chance.any():
        raise InputError("No walker from that source can reach a sticky site; choose a source that is not walled in.")
    chance /= chance.sum()
    if model.hits > 1:
        chance = first_to_finish(chance, needed)
    return sites.astype(np.int32), chance


def ending_chance(model: Model) -> Float64[np.ndarray, " n"]:
    """The chance that one walker ends on each sticky site of the model's start; the rest step onto a frozen site.

    Walkers that escape, in three dimensions or downwind, do not count.
    """
    geometry, width = model.geometry, model.width
    frozen, walls, sticky = about_centre(model, model.start), about_centre(model, model.walls), _sticky_sites(model)
    source = None if model.source is None else about_centre(model, model.source)
    marked = np.concatenate([sticky, frozen])
    # Low sticking lets a walker through sticky sites, and its rules never let one onto a frozen site.
    if model.sticking < 1:
        absorbing, closed, blocked = sticky, np.concatenate([frozen, walls]), np.concatenate([frozen, walls])
    else:
        absorbing, closed, blocked = marked, walls, np.concatenate([marked, walls])
    beside_walls = sticky_sites(walls, geometry.steps, width)
    candidates = np.concatenate([absorbing, beside_walls[~among(beside_walls, marked)]])
    sticking = np.where(np.arange(len(candidates)) < len(absorbing), model.sticking, 0.0)

    exposed = reachable(geometry, candidates, blocked, source, width)
    special = candidates[exposed]
    check_size(len(special))
    walk = _free_walk(model, special, source)
    potential = None if source is None else _mean_green(walk, source, special)
    chance = np.zeros(len(candidates))
    chance[exposed] = first_passage(walk, special, potential, sticking=sticking[exposed], closed=closed)
    return chance[: len(sticky)]


def _breakdown_weights(model: Model, eta: float) -> Float64[np.ndarray, " n"]:
    """The frozen sites' charges are the chances that a walker first meets each, and they give the potentials."""
    geometry, frozen, beside = model.geometry, about_centre(model, model.start), _sticky_sites(model)
    charged = frozen[reachable(geometry, frozen, frozen, None, model.width)]
    check_size(len(charged))
    walk = _free_walk(model, np.concatenate([charged, beside]), None)
    charges = first_passage(walk, charged)
    potentials = np.concatenate([charges @ walk.green(charged, block) for block in _in_blocks(beside, charged)])
    potentials = np.maximum(potentials - charges @ walk.green(charged, charged[:1]), 0)
    return reachable(geometry, beside, frozen, None, model.width) * (potentials / potentials.max()) ** eta


def _sticky_sites(model: Model) -> Sites:
    sites = sticky_sites(about_centre(model, model.start), model.rule, model.width)
    return sites[~among(sites, about_centre(model, model.walls))]


def _free_walk(model: Model, special: Sites, source: Sites | None) -> FreeWalk:
    if model.width is None and model.drift is None:
        return open_walk(model.geometry)
    origins = [special - 1, special, special + 1, *([] if source is None else [source])]  # every x and y after a step
    return scene_walk(model.width, model.drift, np.concatenate(origins), special)


def _mean_green(walk: FreeWalk, source: Sites, special: Sites) -> Float64[np.ndarray, " n"]:
    sums = (walk.green(block, special).sum(axis=0) for block in _in_blocks(source, special))
    return functools.reduce(np.add, sums) / len(source)


def _in_blocks(sites: Sites, others: Sites) -> list[Sites]:
    """So that each block makes about BLOCK_PAIRS pairs with the others."""
    return np.array_split(sites, min(len(sites), 1 + len(sites) * len(others) // BLOCK_PAIRS))


def _check_solvable(space: Any) -> Geometry:
    geometry = find_geometry(space)
    if not geometry.is_lattice:
        raise InputError(
            f"harmonic_measure solves for the sites of a lattice, and {geometry.title} has none; "
            "sample its measure with probe."
        )
    return geometry


def _whole_numbers(name: str, values: ArrayLike, form: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must be {form}, but its rows differ in length.") from error
    if array.dtype.kind not in "iuf" or not np.all((np.abs(array.astype(float)) < 2**53) & (array == np.round(array))):
        raise InputError(f"{name} must be {form}, in whole numbers below 2^53.")
    return array.astype(np.int64)


def _check_source(model: Model, source: ArrayLike | str) -> Sites:
    """In the open a source may be on any lattice, and farther away than the engine's."""
    dimension, form = model.geometry.dimension, f"one site ({', '.join(model.geometry.axes)}) or a list of them"
    sites = _whole_numbers("source", model.centre if names_centre(source) else source, form)
    if sites.ndim not in (1, 2) or sites.shape[-1] != dimension or not sites.size:
        raise InputError(f"source must be {form}, but it has shape {sites.shape}.")
    sites = np.unique(sites.reshape(-1, dimension), axis=0)
    relative = about_centre(model, sites)
    if np.abs(relative).max() > MAX_SOURCE_DISTANCE:
        raise InputError(
            f"source is {np.abs(relative).max():,} sites from the cluster's centre and the limit is "
            f"{MAX_SOURCE_DISTANCE:,}; leave it out for a walker from infinity."
        )
    frozen = about_centre(model, model.start)
    if (taken := among(relative.clip(frozen.min() - 1, frozen.max() + 1), frozen)).any():
        raise InputError(f"source {tuple(sites[taken.argmax()].tolist())} is a frozen site; choose an unfrozen one.")
    return sites


def _hits_needed(model: Model, hit_counts: ArrayLike | None, sticky: Sites) -> Int64[np.ndarray, " n"]:
    geometry, hits = model.geometry, model.hits
    needed = np.full(len(sticky), hits, np.int64)
    form = f"rows of {', '.join(geometry.axes)} and count"
    rows = _whole_numbers("hit_counts", [] if hit_counts is None else hit_counts, form)
    if rows.size == 0:
        return needed
    if rows.ndim != 2 or rows.shape[1] != geometry.dimension + 1:
        raise InputError(f"hit_counts must be {form}, but it has shape {rows.shape}.")
    if model.width is not None:
        rows[:, 0] %= model.width
    row_of = {site: row for row, site in enumerate(map(tuple, sticky.tolist()))}
    for *coordinates, count in rows.tolist():
        if (site := tuple(coordinates)) not in row_of:
            raise InputError(f"hit_counts lists {site}; list only sticky, unfrozen sites, each once.")
        if not 0 <= count < hits:
            raise InputError(f"hit_counts gives {site} {count} hits; with hits={hits} a count is 0 to {hits - 1}.")
        needed[row_of.pop(site)] -= count
    return needed
