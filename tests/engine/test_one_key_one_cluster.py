"""The cluster is the plain walker's, however the work is arranged."""

import hashlib
import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla.growing.capacity import Capacity
from jaxdla.growing.grower import Grower
from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.settings import make_model
from jaxdla.spaces.square.space import SQUARE_SPACE
from tests.engine import plain_walker
from tests.engine.helpers import KEY, grown

MODELS = {
    "rule 4": ({}, 300),
    "rule 2": ({"rule": 2}, 60),
    "rule 3": ({"rule": 3}, 60),
    "rule 8": ({"rule": 8}, 80),
    "diagonal": ({"rule": "diagonal"}, 80),
    "list": ({"rule": "E,N,SW"}, 60),
    "sticking": ({"sticking": 0.1}, 80),
    "hits": ({"rule": 3, "hits": 4}, 20),
    "sticking and hits": ({"rule": 8, "sticking": 0.3, "hits": 3}, 30),
    "off centre": ({"start": jaxdla.start_shape("ring", 9) + np.array([10**9, -7])}, 100),
    "every level": ({"start": [(-150_000, 3), (150_001, 90_000), (5, -70_000)]}, 12),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_population_grows_the_plain_walkers_cluster(name):
    settings, particles = MODELS[name]
    sites, arrivals = plain_walker.grow(KEY, make_model(**settings), particles)
    for population in (1, 7, 1000):
        cluster = jaxdla.grow(KEY, particles, population=population, **settings)
        np.testing.assert_array_equal(cluster.sites, sites, f"population {population}")
        assert cluster.arrivals == arrivals


def test_walker_numbers_pass_32_bits():
    model, first = make_model(), 2**32 - 20
    grower = Grower(KEY, model, particles=50, population=32, snapshot=Snapshot(arrivals=first))
    batch = grower.advance(49)
    np.testing.assert_array_equal(batch.sites, plain_walker.grow(KEY, model, 50, first)[0][1:])
    assert batch.walkers.tolist() == list(range(first, first + 49))
    assert grower.arrivals == first + 49


@pytest.fixture(scope="module")
def one_at_a_time():
    return jaxdla.grow(KEY, 50_000, population=1).sites


@pytest.mark.parametrize("population", [None, 7, 33, 1000])
def test_the_population_changes_nothing(one_at_a_time, population):
    np.testing.assert_array_equal(jaxdla.grow(KEY, 50_000, population=population).sites, one_at_a_time)


@pytest.mark.parametrize(("walkers", "particles"), [(1, 200), (77, 10_000), (10**6, 50_000)])
def test_the_chunk_size_changes_nothing_and_a_shorter_run_is_a_prefix(one_at_a_time, walkers, particles):
    np.testing.assert_array_equal(grown(make_model(), particles, walkers)[0], one_at_a_time[:particles])


def test_the_pool_and_the_root_grow_by_themselves(one_at_a_time):
    cramped = Capacity(words=SQUARE_SPACE.grid.most_words_per_site + 2_000, root_radius=0)
    sites, grower = grown(make_model(), 50_000, capacity=cramped)
    np.testing.assert_array_equal(sites, one_at_a_time)
    assert len(grower.state.field.pool) > cramped.words
    assert grower.state.field.root_radius > cramped.root_radius


def test_a_root_that_is_widened_again_and_again_changes_nothing():
    model = make_model(rule="E")  # A needle: it outgrows the root at once.
    sites, grower = grown(model, 3_000, capacity=Capacity(1 << 21, root_radius=1))
    np.testing.assert_array_equal(sites, [(x, 0) for x in range(3_000)])
    assert grower.arrivals == grown(model, 3_000, capacity=Capacity(1 << 21, root_radius=40))[1].arrivals


def test_64_bit_mode_changes_nothing(one_at_a_time):
    with jax.enable_x64(True):
        np.testing.assert_array_equal(jaxdla.grow(jax.random.key(1), 50_000).sites, one_at_a_time)


@pytest.mark.parametrize("settings", [{}, {"rule": 2}, {"sticking": 0.3, "hits": 3}], ids=str)
def test_stored_sites_and_counts_are_enough_to_go_on(settings):
    model = make_model(**settings)
    whole, _ = grown(model, 3_000)
    half, stopped = grown(model, 1_500)
    stored = Snapshot([half[1:700], half[700:]], stopped.arrivals, stopped.hit_counts())
    np.testing.assert_array_equal(Grower(KEY, model, particles=3_000, snapshot=stored).finish(), whole[1_500:])


@pytest.mark.parametrize(
    "setting",
    [
        {"XLA_FLAGS": "--xla_cpu_max_isa=SSE4_2"},
        pytest.param({"XLA_FLAGS": "--xla_cpu_max_isa=AVX2"}, marks=pytest.mark.slow),
        pytest.param({"JAX_ENABLE_X64": "1"}, marks=pytest.mark.slow),
        pytest.param({"JAXDLA_ONE_KERNEL": "0"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
@pytest.mark.sampled("AVX2", "ONE_KERNEL")
def test_the_compiler_changes_nothing(one_at_a_time, setting):
    script = (
        "import hashlib, jax, jaxdla; print(hashlib.sha256(jaxdla.grow(jax.random.key(1), 50_000).sites).hexdigest())"
    )
    environment = os.environ | setting | {"JAX_ENABLE_COMPILATION_CACHE": "0"}
    result = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)
    assert result.stdout.strip() == hashlib.sha256(one_at_a_time).hexdigest()
