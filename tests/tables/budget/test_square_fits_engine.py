"""The budget works from the tables alone. These tests hold the engine to what it assumes."""

import bisect
import random

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxdla.engine.freezing import widen_reach
from jaxdla.engine.space import FIRST_REACH
from jaxdla.engine.state import make_physics
from jaxdla.engine.stream import Words
from jaxdla.model.limits import MAX_EXTENT
from jaxdla.model.settings import make_model
from jaxdla.spaces.square import moves
from jaxdla.spaces.square.space import SQUARE_SPACE
from jaxdla.tables import layout
from jaxdla.tables.budget import square, square_draws
from jaxdla.tables.decode import evaluate_curve, line_distance
from jaxdla.tables.load import load_tables
from jaxdla.theory.fixed import precise


@pytest.fixture
def curves():
    with jax.enable_x64(True):
        yield jnp.asarray(load_tables().curves)


def test_the_budget_covers_every_reach():
    with jax.enable_x64(True):
        widest = widen_reach(
            make_physics(SQUARE_SPACE, make_model()), jnp.int32(FIRST_REACH), (jnp.int32(MAX_EXTENT),) * 2
        )
    assert square.SMALLEST_REACH <= FIRST_REACH < int(widest) <= square.LARGEST_REACH


@pytest.mark.parametrize("reach", [square.SMALLEST_REACH, 5_000, square.LARGEST_REACH])
def test_a_launch_changes_site_within_the_budgets_displacement_of_a_half_integer(curves, reach):
    launch, generator = jax.jit(moves.launch), random.Random(1)
    allowed = square_draws.launch_displacement(square_draws.sine_error(load_tables().curves), reach)
    for _ in range(10):
        angular = generator.randrange(1 << 63, 1 << 64) & ~3

        def x(pair, angular=angular):
            return int(launch(curves, np.int32(reach), np.uint64(2 * pair), np.uint64(angular))[0])

        site = x(generator.randrange(1 << 61, 1 << 62))
        first_below = bisect.bisect(range((1 << 63) - 1), False, key=lambda pair, site=site: x(pair) < site)
        for pair, side in ((first_below - 1, 1), (first_below, -1)):
            depth = precise.ldexp(evaluate_curve(load_tables().curves, layout.KAISER_CURVE, 2 * pair)[0], -62)
            exact = (reach + 66 - 32 * depth) * precise.sinpi(precise.ldexp(angular, -65))
            assert side * (exact - (site - 0.5)) > -allowed


@pytest.mark.parametrize("level", [6, 13, 14, 17, 29, 30, 31])
def test_a_line_step_is_the_one_that_quadrature_checks(curves, level):
    step, generator = jax.jit(moves.walk_to_line), random.Random(level)
    for _ in range(50):
        bits = generator.getrandbits(64)
        x, y, _ = step(curves, np.int32(1000), np.int64(0), np.int64(1000 + 2**level), np.uint64(bits))
        assert (abs(int(x)), int(y)) == (line_distance(load_tables().curves, level, bits), 1000)


def test_the_dipole_of_relaunched_walkers_cancels_to_second_order(curves, monkeypatch):
    monkeypatch.setattr(layout, "RELAUNCH_BITS", 10)  # Near enough for the effect to be measurable.
    reach, start, distance, walkers = jnp.int32(8), 80, 2**14, 100_000

    def dipole_when_lost(number):
        def step(carry):
            x, y, _, count = carry
            bits = SQUARE_SPACE.draw(Words(number, jnp.uint32(7)), count)
            return *moves.walk_to_line(curves, reach, x, y, bits), count + 1

        first = (jnp.int64(start), jnp.int64(0), jnp.bool_(False), jnp.int32(0))
        x, y, lost, _ = jax.lax.while_loop(lambda c: moves.is_far(reach, c[0], c[1]) & ~c[2], step, first)
        return jnp.where(lost, jnp.float64(x) / (jnp.float64(x) ** 2 + jnp.float64(y) ** 2), 0)

    dipoles = np.asarray(jax.lax.map(dipole_when_lost, jnp.arange(walkers, dtype=jnp.uint32)))

    def standard_errors_over_bound(values):
        return (abs(values.mean()) - start / distance**2) / (values.std() / walkers**0.5)

    assert standard_errors_over_bound(dipoles) < 4
    assert standard_errors_over_bound(abs(dipoles)) > 4  # As it would be if walkers kept to their own side.
