"""The pure layer, inside a caller's jit and scan."""

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla.engine.field import covered_extent
from jaxdla.growing import grower
from jaxdla.growing.capacity import Capacity


@jax.jit
def many_rounds(key, state):
    return jax.lax.scan(lambda state, _: jaxdla.step(key, state), state, length=60)


@pytest.mark.parametrize(
    ("wide", "settings"),
    [
        (False, {"rule": 3, "start": [(100, -5), (104, -5)]}),
        pytest.param(True, {"sticking": 0.5, "hits": 2}, marks=pytest.mark.slow),
    ],
)
def test_steps_under_scan_give_the_cluster_of_grow(wide, settings):
    key = jax.random.key(3)
    with jax.enable_x64(wide):
        state = jaxdla.init(500, **settings)
        assert all(leaf.dtype.itemsize == 4 for leaf in jax.tree.leaves(state))
        first_mass = int(state.mass)
        state, info = many_rounds(key, state)
    cluster = jaxdla.grow(key, 500, **settings)
    np.testing.assert_array_equal(state.sites, cluster.sites)
    assert (info.arrivals.sum(), info.frozen.sum()) == (cluster.arrivals, 500 - first_mass)
    assert (info.finished[0], info.finished[-1], info.arrivals[-1]) == (False, True, 0)


def test_a_state_that_is_out_of_room_goes_on_once_enlarged(monkeypatch):
    monkeypatch.setattr(grower, "plan", lambda *_: Capacity(1 << 21, root_radius=1))
    start = [(0, 0), (2 * covered_extent(1) - 100, 0)]  # Two needles, of which the right one soon leaves the root.
    key, state, enlarged = jax.random.key(3), jaxdla.init(500, rule="E", start=start), 0
    while state.mass < 500:
        state, info = many_rounds(key, state)
        if info.out_of_room[-1]:
            state, enlarged = jaxdla.enlarge(state), enlarged + 1
    assert enlarged == 1
    np.testing.assert_array_equal(state.sites, jaxdla.grow(key, 500, rule="E", start=start).sites)


def test_a_caller_may_close_over_everything_and_drop_the_state():
    key, state = jax.random.key(3), jaxdla.init(5)
    assert jax.jit(lambda: jaxdla.step(key, state, population=1)[1].frozen)() == 1


def test_grow_under_jit_points_to_the_pure_layer():
    with pytest.raises(jaxdla.InputError, match=r"jaxdla\.step"):
        jax.jit(lambda key: jaxdla.grow(key, 10))(jax.random.key(1))
