"""The sample behind `benchmark --work=compiled`. `.ci/compile` runs the whole command, with the real compilers."""

import jax
import numpy as np
import pytest

from jaxdla.engine.stream import member_keys
from jaxdla.experiments.timing import compiled
from jaxdla.growing.lockstep import Lockstep
from jaxdla.growing.request import check_request
from jaxdla.model.settings import make_model
from tests.engine.helpers import KEY


@pytest.mark.slow
def test_the_sample_foretells_the_calls_that_whole_clusters_take():
    model, particles, count = make_model(), 2000, compiled.SAMPLE_CLUSTERS
    nursery = Lockstep(model, check_request(model, particles), jax.devices()[0], count)
    nursery.add(np.arange(count), member_keys(KEY, np.arange(count)), {})
    cluster_calls = -count  # The host is one call behind.
    while nursery.held:
        cluster_calls += nursery.held
        nursery.advance()
    foretold = count * particles / compiled.sites_per_call(model, particles, nursery.plan.pace)
    assert 0.85 < foretold / cluster_calls < 1.15
