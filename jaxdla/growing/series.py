"""Small clusters share a compiled call, since a call for each would dwarf their growth."""

import jax
import numpy as np
from jax import Array
from jaxtyping import UInt32

from jaxdla.compiling.compiler_check import TRIAL_KEY, is_pinned
from jaxdla.engine.field import Int
from jaxdla.engine.population import empty_log
from jaxdla.engine.series import Outcome, grow_series
from jaxdla.engine.state import Limits, Setup, State
from jaxdla.engine.stream import host_numbers
from jaxdla.growing.grower import ROWS_PER_CALL, Grower, read_rows
from jaxdla.growing.nursery import Clusters, blank_sites, padded
from jaxdla.model.settings import Model

KEYS_PER_CALL = 1 << 14


def clusters_per_call(model: Model, mass: int) -> int:
    """The most that a `Series` takes at once; 0 if they are too large for it."""
    return min(KEYS_PER_CALL, ROWS_PER_CALL // max(1, mass - len(model.start)))


class Series:
    """Grows a `Grower`'s start to its mass, again and again."""

    def __init__(self, start: Grower) -> None:
        self._start = start

    def grow(self, keys: UInt32[np.ndarray, "n 2"]) -> Clusters:
        """Each key's cluster, up to the first that runs out of room or time, which needs a `Grower`."""
        start, model, request = self._start, self._start.model, self._start.request
        arguments = (
            start.setup,
            start.state,
            request.limits,
            np.pad(keys, ((0, KEYS_PER_CALL - len(keys)), (0, 0))),
            np.int32(len(keys)),
            np.int32(request.population),
        )
        run = start.program(_series, arguments, None, self._passes_trial, max_population=request.log_size)
        frozen, outcomes, done = jax.device_get(run(*arguments))
        arrivals, masses, endings = jax.tree.map(lambda array: array[:done], outcomes)
        sites, first = blank_sites(model, done, masses.max(initial=len(model.start))), len(model.start)
        is_grown = np.arange(first, sites.shape[1])[None] < masses[:, None]
        sites[:, first:][is_grown] = read_rows(model, frozen[: is_grown.sum()]).sites
        return Clusters(padded(sites, masses), host_numbers(arrivals), masses, endings)

    def _passes_trial(self, plain: bool) -> bool:
        trial = self._start.trial(len(self._start.state.field.pool), plain)
        sites = Series(trial).grow(np.tile(TRIAL_KEY, (2, 1))).sites
        return len(sites) == 2 and all(is_pinned(trial.model, each[len(trial.model.start) :]) for each in sites)


def _series(
    setup: Setup, start: State, limits: Limits, keys: Array, count: Int, population: Int, *, max_population: int
) -> tuple[Array, Outcome, Int]:
    return grow_series(setup, start, limits, keys, count, population, empty_log(setup, max_population))
