"""A cluster's growth, in stages.

All that a stage begins with is computed from the sites before it, and never from how they were chosen. So a run that
is resumed skips the races of whole stages, runs the last one again, and goes on with the same bits.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Int64, UInt32

from jaxdla.breakdown.basis import Work
from jaxdla.breakdown.conductor import Conductor, Sketch
from jaxdla.breakdown.green import green_of
from jaxdla.breakdown.outline import Outline, Site, as_tuples
from jaxdla.breakdown.race import Race, weights_of
from jaxdla.breakdown.stream import STAGE, STALE_SHARE, uniforms
from jaxdla.errors import StorageError
from jaxdla.model.settings import Model


def origin_of(model: Model) -> Int64[np.ndarray, " dimension"]:
    """What sites are measured from here."""
    return np.array(model.centre if model.width is None else (0, model.centre[1]), np.int64)


def grow_sites(key: UInt32[np.ndarray, "2"], model: Model, known: Sequence[Site] = ()) -> Iterator[Site | None]:
    """The sites that follow the start and `known`, without end; and None wherever the caller may pause."""
    outline, eta = _first_outline(model).copy(), model.eta or 0.0
    first, *sites = as_tuples(outline.exposed)
    conductor = Conductor(green_of(model.geometry, model.width), first) if eta else None
    bounds: dict[Site, float] = {}
    for grown in itertools.count(0, STAGE):
        if conductor:
            for block in range(0, len(sites), STAGE):
                yield from conductor.earth(sites[block : block + STAGE])
        bounds = {site: bounds.get(site, math.inf) for site in sorted(outline.candidates)}
        fresh = yield from _fresh_weights(bounds, conductor, eta)
        bounds |= fresh
        sites = list(known[grown : grown + STAGE])
        if len(sites) == STAGE:
            for site in sites:
                outline.freeze(_checked(site, outline))
            yield None
            continue
        race = Race(outline, Sketch(conductor, STAGE) if conductor else None, eta, uniforms(key, grown))
        for site, bound in bounds.items():
            race.enter(site, bound, site in fresh)
        for number in range(STAGE):
            winner = yield from race.winner()
            if number == len(sites):
                sites.append(winner)
                yield winner
            elif winner != _checked(sites[number], outline):  # Another machine's rounding chose otherwise.
                race.enter(winner, race.weights([winner])[0])
            if number < STAGE - 1:  # The last one's potentials are left to the next stage.
                yield from race.freeze(sites[number])
        outline.freeze(sites[-1])


def _fresh_weights(bounds: dict[Site, float], conductor: Conductor | None, eta: float) -> Work[dict[Site, float]]:
    """Of the candidates that have no bound yet, and of those whose bounds would ring most often."""
    if conductor is None:
        return dict.fromkeys(bounds, 1.0)
    old = [bound for bound in bounds.values() if bound < math.inf]
    least = STALE_SHARE * math.fsum(old) / max(1, len(old))
    stale = [site for site, bound in bounds.items() if bound > least]
    return dict(zip(stale, weights_of((yield from conductor.now.many_potentials(stale)), eta), strict=True))


def _checked(site: Site, outline: Outline) -> Site:
    if site not in outline.candidates:
        raise StorageError("The saved sites cannot have grown from this start by breakdown; grow the cluster again.")
    return site


@functools.lru_cache(maxsize=1)
def _first_outline(model: Model) -> Outline:
    """An ensemble's members share it."""
    return Outline(model.geometry, model.width, model.start - origin_of(model))
