"""Many small clusters from the engine for one cluster. An ensemble's grow in lanes, which have no commit step."""

import jax
import numpy as np

from jaxdla.compiling.compilation import compiled, sequential_device
from jaxdla.engine import rounds
from jaxdla.engine.population import empty_log
from jaxdla.engine.stream import Words, member_keys
from jaxdla.growing.capacity import Capacity
from jaxdla.growing.grower import Grower, read_rows
from jaxdla.model.settings import make_model
from tests.engine.helpers import KEY

WORDS, ROWS = 1 << 17, 1024  # Each cluster begins with a copy of the pool and of the list.
AT_ONCE = 200


def grow_in_rounds(clusters, particles, population, **settings):
    """The sites that `grow_ensemble` gives for the key 1."""
    model = make_model(**settings)
    start = Grower(KEY, model, particles=particles, capacity=Capacity(WORDS, 1), plain=False)
    state, new, grown = start.state._replace(frozen=start.state.frozen[:ROWS]), particles - len(model.start), []
    for first in range(0, clusters, AT_ONCE):
        keys = member_keys(KEY, np.arange(first, first + AT_ONCE))
        arguments = start.setup, state, start.request.limits, keys, np.int32(population)
        rows, masses = jax.device_get(compiled(_grow_each, sequential_device(), arguments, None)(*arguments))
        assert (masses == particles).all()
        grown += [np.concatenate([model.start, read_rows(model, each[:new]).sites]) for each in rows]
    return np.array(grown[:clusters])


def _grow_each(setup, start, limits, keys, population):
    def grow_one(log, key):
        own = setup._replace(key=Words(*key))
        state, _, log = rounds.advance(own, start, limits, np.int32(2**31 - 1), population, log)
        return log, (state.frozen, state.mass)

    return jax.lax.scan(grow_one, empty_log(setup, 32), keys)[1]
