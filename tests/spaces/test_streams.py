"""In every stream after the first, one key gives one cluster, however the work is arranged."""

import dataclasses
import hashlib
import os
import subprocess
import sys

import numpy as np
import pytest

import jaxdla
from jaxdla.compiling.compiler_check import site_digest
from jaxdla.engine import stream
from jaxdla.growing.capacity import Capacity
from jaxdla.growing.grower import Grower
from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.settings import make_model
from jaxdla.spaces import SPACES, identity
from jaxdla.spaces.lattice.space import CUBIC_SPACE
from tests.engine.helpers import KEY, grown

slow = pytest.mark.slow
SPACE_NAMES = ["triangular", "cubic", "continuum2d", "continuum3d"]
BAR = [(x, 12) for x in range(5, 15)]
SETTINGS = [{"space": space} for space in SPACE_NAMES] + [
    {"width": 301},
    {"walls": BAR, "source": (900, 7)},
    {"drift": (0.02, -0.05), "walls": BAR},
    {"width": 64, "drift": (0.1, -0.01), "source": (3, 4000)},
]
# For each of those: the stream, its fingerprint, and how the SHA-256 of 20,000 sites begins. They never change.
PINNED = [
    (2, "ba187f83b6d5afdf", "6a9671970c4a"),
    (3, "2b40590672295d28", "dc36d3c336d7"),
    (4, "f575234ea2c4694b", "a2c07e975e05"),
    (5, "6bdd3562be859c98", "e5da23ae2c4b"),
    (6, "c02c9e734a4234f5", "9c40864b4e57"),
    (6, "c02c9e734a4234f5", "5e3c0997391c"),
    (7, "582cc39f361c608e", "96e1f0a53269"),
    (7, "582cc39f361c608e", "32c5e9ae1c4a"),
]
each_stream = pytest.mark.parametrize(
    "settings", SETTINGS, ids=lambda settings: settings.get("space") or ",".join(settings)
)


@each_stream
def test_the_population_the_capacity_and_an_interruption_change_nothing(settings):
    model = make_model(**settings)
    whole, _ = grown(model, 20_000, population=1)
    assert (*identity(model), site_digest(whole)) == PINNED[SETTINGS.index(settings)]
    for population in (None, 32, 1000):
        np.testing.assert_array_equal(grown(model, 20_000, population=population)[0], whole)
    half, stopped = grown(model, 9_000, walkers=77, capacity=Capacity(1 << 21, root_radius=0))
    snapshot = Snapshot(half[len(model.start) :], stopped.arrivals)
    np.testing.assert_array_equal(Grower(KEY, model, particles=20_000, snapshot=snapshot).finish(), whole[9_000:])


@slow
@pytest.mark.parametrize(
    ("settings", "particles"),
    [(settings, 200 + settings.get("width", 0)) for settings in SETTINGS]
    + [({"space": space, "sticking": 0.2, "hits": 3}, 60) for space in SPACE_NAMES[:2]]
    + [({"space": "continuum2d", "sticking": 0.05}, 100), ({"width": 2, "hits": 2}, 100)],
    ids=str,
)
@pytest.mark.sampled("{'space': 'cubic'}", "{'space': 'continuum2d'}", "'source': (3, 4000)")
def test_the_lockstep_engine_grows_the_same_clusters(settings, particles):
    ensemble = jaxdla.grow_ensemble(KEY, 2, particles, engine="lockstep", **settings)
    for index, key in enumerate(stream.member_keys(KEY, [0, 1])):
        alone = jaxdla.grow(key, particles, **settings)
        np.testing.assert_array_equal(ensemble.sites[index], alone.sites)
        assert ensemble.arrivals[index] == alone.arrivals


@slow
@each_stream
@pytest.mark.sampled("continuum2d", "width,drift")
def test_steps_give_the_cluster_of_grow(settings):
    state, cluster = jaxdla.init(500, **settings), jaxdla.grow(KEY, 500, **settings)
    while state.mass < 500:
        state, _ = jaxdla.step(KEY, state)
    np.testing.assert_array_equal(state.sites, cluster.sites, strict=True)
    np.testing.assert_array_equal(state.positions, cluster.positions)


@slow
@pytest.mark.parametrize(
    ("settings", "isa"), [(each, "SSE4_2") for each in SETTINGS[:4] + SETTINGS[-1:]] + [(SETTINGS[3], "AVX2")], ids=str
)
@pytest.mark.sampled("continuum2d")
def test_the_instruction_set_changes_nothing(settings, isa):
    call = f"jaxdla.grow(jax.random.key(1), 20_000, **{settings})"
    script = f"import hashlib, jax, jaxdla; print(hashlib.sha256({call}.sites).hexdigest())"
    environment = os.environ | {"XLA_FLAGS": f"--xla_cpu_max_isa={isa}", "JAX_ENABLE_COMPILATION_CACHE": "0"}
    result = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)
    assert result.stdout.strip() == hashlib.sha256(jaxdla.grow(KEY, 20_000, **settings).sites).hexdigest()


def test_each_kind_of_move_has_a_stream_of_its_own_whose_fingerprint_follows_its_constants():
    found = [identity(make_model(**settings)) for settings in ({}, *SETTINGS, {"eta": 1})]
    assert [number for number, _ in found] == [1, 2, 3, 4, 5, 6, 6, 7, 7, 8]
    assert len(set(found)) == len({fingerprint for _, fingerprint in found}) == 8
    retuned = dataclasses.replace(CUBIC_SPACE, grades=CUBIC_SPACE.grades._replace(crowded=3))
    assert retuned.fingerprint not in {space.fingerprint for space in SPACES.values()}
