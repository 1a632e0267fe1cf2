"""Small clusters share a compiled call, since a call for each would dwarf their growth."""

import jax
import numpy as np
from jax import Array
from jaxtyping import Int32, UInt32, UInt64

from jaxdla.compiling.compiler_check import TRIAL_KEY, is_pinned
from jaxdla.engine.field import Int
from jaxdla.engine.population import empty_log
from jaxdla.engine.series import grow_series
from jaxdla.engine.state import Limits, Setup, State
from jaxdla.engine.stream import host_numbers
from jaxdla.growing.grower import ROWS_PER_CALL, Grower, read_rows
from jaxdla.model.settings import Model

KEYS_PER_CALL = 1 << 14


def blank_sites(model: Model, clusters: int, mass: int) -> Int32[np.ndarray, "clusters mass dimension"]:
    """Room for the sites of so many clusters, with the start filled in."""
    sites = np.empty((clusters, mass, model.geometry.dimension), model.start.dtype)
    sites[:, : len(model.start)] = model.start
    return sites


def clusters_per_call(model: Model, mass: int) -> int:
    """The most that a `Series` takes at once; 0 if they are too large for it."""
    return min(KEYS_PER_CALL, ROWS_PER_CALL // max(1, mass - len(model.start)))


class Series:
    """Grows a `Grower`'s start to its mass, again and again."""

    def __init__(self, start: Grower) -> None:
        self._start = start

    def grow(self, keys: UInt32[np.ndarray, "n 2"]) -> tuple[np.ndarray, UInt64[np.ndarray, " done"]]:
        """Each key's sites and arrivals, up to the first cluster that runs out of room, which needs a `Grower`."""
        start, model, request = self._start, self._start.model, self._start.request
        padded = np.pad(keys, ((0, KEYS_PER_CALL - len(keys)), (0, 0)))
        arguments = (
            start.setup,
            start.state,
            request.limits,
            padded,
            np.int32(len(keys)),
            np.int32(request.population),
        )
        run = start.program(_series, arguments, None, self._passes_trial, max_population=request.log_size)
        frozen, arrivals, done = jax.device_get(run(*arguments))
        sites = blank_sites(model, done, int(request.limits.mass))
        grown = sites[:, len(model.start) :]
        grown[:] = read_rows(model, frozen[: done * grown.shape[1]]).sites.reshape(grown.shape)
        return sites, host_numbers(arrivals[:done].T)

    def _passes_trial(self, plain: bool) -> bool:
        trial = self._start.trial(len(self._start.state.field.pool), plain)
        sites, _ = Series(trial).grow(np.tile(TRIAL_KEY, (2, 1)))
        return len(sites) == 2 and all(is_pinned(trial.model, each[1:]) for each in sites)


def _series(
    setup: Setup, start: State, limits: Limits, keys: Array, count: Int, population: Int, *, max_population: int
) -> tuple[Array, Array, Int]:
    return grow_series(setup, start, limits, keys, count, population, empty_log(setup, max_population))
