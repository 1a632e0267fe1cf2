"""The pure layer, inside a caller's jit and scan."""

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla.growing import request
from jaxdla.growing.capacity import Capacity
from jaxdla.spaces.square.space import SQUARE_SPACE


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
    monkeypatch.setattr(request, "plan", lambda *_: Capacity(1 << 21, root_radius=1))
    start = [
        (0, 0),
        (2 * SQUARE_SPACE.grid.page_side - 100, 0),
    ]  # Two needles, of which the right one soon leaves the root.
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


@pytest.mark.slow
def test_vmap_gives_each_keys_cluster_and_a_batch_can_be_enlarged(monkeypatch):
    monkeypatch.setattr(request, "plan", lambda *_: Capacity(1 << 21, root_radius=1))
    model = {"rule": "E", "start": [(0, 0), (2 * SQUARE_SPACE.grid.page_side - 100, 0)]}
    keys, rounds = jax.random.split(jax.random.key(3)), jax.jit(jax.vmap(many_rounds))
    states, enlarged = jax.vmap(lambda _, state: state, (0, None))(keys, jaxdla.init(500, **model)), 0
    while (states.mass < 500).any():
        states, info = rounds(keys, states)
        if info.out_of_room.any():
            states, enlarged = jaxdla.enlarge(states), enlarged + 1
    assert enlarged
    np.testing.assert_array_equal(states.sites, [jaxdla.grow(key, 500, **model).sites for key in keys])


def test_vmap_over_keys_alone_needs_no_jit():
    keys = jax.random.split(jax.random.key(3), 3)
    states, info = jax.vmap(lambda key: jaxdla.step(key, jaxdla.init(4)))(keys)
    assert info.finished.all()
    np.testing.assert_array_equal(states.sites, [jaxdla.grow(key, 4).sites for key in keys])
    with pytest.raises(jaxdla.InputError, match=r"write jax.vmap\(jaxdla.step\)"):
        jaxdla.step(keys[0], states)


@pytest.mark.parametrize(
    ("slip", "remedy"),
    [
        (lambda key, state: jaxdla.init(key), "takes no key"),
        (lambda key, state: jaxdla.init(key, 100), "takes no key"),
        (lambda key, state: jaxdla.init(jax.random.PRNGKey(1), particles=100), "takes no key"),
        (lambda key, state: jaxdla.init(100, key=key), "takes no key"),
        (lambda key, state: jaxdla.step(key, (state, None)), "write state, info ="),
        (lambda key, state: jaxdla.enlarge((state, None)), "write state, info ="),
        (lambda key, state: jaxdla.step(state, key), "key comes first"),
        (lambda key, state: jaxdla.step(key, 100), "must come from jaxdla.init"),
        (lambda key, state: jax.jit(lambda: jaxdla.init(100))(), "init.particles. outside"),
        (lambda key, state: jax.jit(jaxdla.init)(100), "init.particles. outside"),
        (lambda key, state: jax.jit(jaxdla.enlarge)(state), "enlarge.state. outside"),
    ],
)
def test_a_slip_is_told_what_to_write(slip, remedy):
    with pytest.raises(jaxdla.InputError, match=remedy):
        slip(jax.random.key(1), jaxdla.init(5))
