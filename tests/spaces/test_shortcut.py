"""The square lattice's shortcut for far walkers must change no bit."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxdla.engine.walker import FAR, LOST, Outing
from jaxdla.spaces.square import moves, shortcut
from jaxdla.tables import layout
from jaxdla.tables.load import load_tables

WALKERS, DRAWS = 20_000, 8
ROUNDING = 8  # Each polynomial loses under 2 in its products, and a blend under 2 in its terms.


@pytest.mark.parametrize("height_bits", range(layout.LOWEST_LINE, layout.CAUCHY_LINE + 1))
def test_the_margin_covers_the_gap_between_the_curves_for_every_draw(height_bits):
    curves = load_tables().curves
    own = height_bits if height_bits == layout.CAUCHY_LINE else min(height_bits, layout.BLENDED_LINE)
    lattice, cauchy = (curves[layout.curve_slice(layout.line_curve(level))] for level in (own, layout.CAUCHY_LINE))
    terms = abs(lattice - cauchy).astype(object)
    # The place in a segment is at most a half in size.
    gaps = sum((terms[:, power] >> (power + 2 * (height_bits - own))) + 1 for power in range(layout.TERMS))
    gaps = gaps.reshape(layout.OCTAVES, -1).max(axis=1) + ROUNDING + shortcut.OCTAVE_MASK
    for octave in range(layout.FARTHEST_BITS - height_bits + 1):  # Further out, a walker may be lost.
        assert gaps[octave] < shortcut.margin(height_bits, layout.VALUE_BITS - height_bits - octave)


def _both_ways(reach):
    """Walkers at all distances up to the relaunch, some on the diagonals: by the shortcut, and step by step."""
    generator = np.random.default_rng(1)
    border, limit = int(moves.far_border(np.int32(reach))), int(moves.relaunch_bits(np.int32(reach)))
    across = np.int64(border * (2.0**limit / border) ** generator.random(WALKERS) ** 3)
    along = np.int64(across * np.minimum(1.2 * generator.random(WALKERS), 1))
    places = generator.permuted([across, along], axis=0) * generator.choice([-1, 1], (2, WALKERS))
    bits = generator.integers(2**64, size=(WALKERS, DRAWS), dtype=np.uint64)
    bits[::50, 1] >>= generator.integers(64, size=WALKERS // 50, dtype=np.uint64)  # The tail of the law.

    def walk(curves, reach, x, y, bits):
        def step(outing):
            x, y, lost = moves.walk_to_line(curves, reach, *outing.place, bits[outing.draws])
            return Outing((x, y), jnp.where(lost, LOST, jnp.int32(moves.is_far(reach, x, y))), outing.draws + 1)

        first = Outing((x, y), jnp.int32(FAR), jnp.int32(0))
        slow = jax.lax.while_loop(lambda now: (now.status == FAR) & (now.draws < DRAWS), step, first)
        return shortcut.walk_to_lines(curves, reach, first, bits), slow

    found = jax.jit(jax.vmap(walk, (None, None, 0, 0, 0)))(load_tables().curves, np.int32(reach), *places, bits)
    return (np.column_stack(jax.tree.leaves(each)) for each in found)


@pytest.mark.parametrize("reach", [8, 2**21])
def test_it_is_nearly_always_taken_and_then_ends_where_single_steps_do(reach):
    with jax.enable_x64(True):
        fast, slow = _both_ways(reach)
    taken = fast[:, -1] > 0
    assert taken.mean() > 0.8
    assert (slow[:, -2] == LOST).any()
    np.testing.assert_array_equal(fast[taken], slow[taken])


def test_without_its_margin_it_would_be_wrong(monkeypatch):
    monkeypatch.setattr(shortcut, "margin", lambda *_: shortcut.ROUNDING_MARGIN)
    with jax.enable_x64(True):
        fast, slow = _both_ways(8)
    assert ((fast[:, -1] > 0) & (fast != slow).any(axis=1)).any()
