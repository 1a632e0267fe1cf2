"""Growing some members of an ensemble, one after another, on one core."""

import jax
import numpy as np
from jax import Array
from jaxtyping import Int32, UInt32, UInt64

from jaxdla.engine.field import Int
from jaxdla.engine.population import empty_log
from jaxdla.engine.series import grow_series
from jaxdla.engine.state import Goal, Setup, State
from jaxdla.model.settings import Model
from jaxdla.runs.cluster import grow_model
from jaxdla.runs.compilation import compiled, sequential_device
from jaxdla.runs.grower import ROWS_PER_CALL, check_request, join_numbers, log_size, make_setup
from jaxdla.runs.restore import build_state

KEYS_PER_CALL = 1 << 14


def grow_members(
    keys: UInt32[np.ndarray, "members 2"], model: Model, particles: int, population: int | None = None
) -> tuple[Int32[np.ndarray, "members mass 2"], UInt64[np.ndarray, " members"]]:
    """The sites and the arrivals of the cluster that each key gives. Several threads may call this at once."""
    request = check_request(model, particles, None, population)
    sites = np.empty((len(keys), particles, 2), np.int32)
    sites[:, : len(model.start)] = model.start
    arrivals = np.zeros(len(keys), np.uint64)
    grown = particles - len(model.start)
    if grown == 0:
        return sites, arrivals
    # Small clusters share a compiled call, which a call for each would dwarf. This is about a second's work at most.
    per_call = min(KEYS_PER_CALL, int(ROWS_PER_CALL * model.sticking / (grown * model.hits)))
    if per_call:
        device = sequential_device()
        setup, start = make_setup(keys[0], model, device), build_state(model, request.capacity, ROWS_PER_CALL, device)
    first = 0
    while first < len(keys):
        count, done = min(per_call, len(keys) - first), 0
        if count:
            padded = np.resize(keys[first : first + count], (KEYS_PER_CALL, 2))
            arguments = (setup, start, request.goal, padded, np.int32(count), np.int32(request.population))
            run = compiled(_series, device, arguments, donate=None, max_population=log_size(request.population))
            frozen, counts, done = jax.device_get(run(*arguments))
            new_sites = frozen[: done * grown, :2].reshape(done, grown, 2) + np.array(model.centre, np.int32)
            sites[first : first + done, len(model.start) :] = new_sites
            arrivals[first : first + done] = join_numbers(counts[:done])
            first += int(done)
        if done < count or not count:  # Too large to share a call, or it ran out of room there.
            cluster = grow_model(keys[first], model, particles, population)
            sites[first], arrivals[first] = cluster.sites, cluster.arrivals
            first += 1
    return sites, arrivals


def _series(
    setup: Setup, start: State, goal: Goal, keys: Array, count: Int, population: Int, *, max_population: int
) -> tuple[Array, Array, Int]:
    return grow_series(setup, start, goal, keys, count, population, empty_log(setup, max_population))
