"""The paper's steps as a space: launch on an annulus, walk to lines while far, walk to squares while near."""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import UInt32, UInt64

from jaxdla.engine.field import Int, Place, look
from jaxdla.engine.grid import Grid
from jaxdla.engine.space import FIRST_REACH, REACH_GROWTH_BITS, Estimates, Space, Step
from jaxdla.engine.state import Setup, State
from jaxdla.engine.stream import Words, draw_words, join_words
from jaxdla.engine.walker import LOST, Outing, Walker
from jaxdla.engine.xla import once
from jaxdla.model.geometry import SQUARE, Rule
from jaxdla.spaces.aliases import shorten
from jaxdla.spaces.square import levels, moves, shortcut
from jaxdla.spaces.sticking import touch
from jaxdla.tables import layout
from jaxdla.tables.load import load_tables, tables_digest


class Samplers(NamedTuple):
    """The shipped tables, and the short form of the squares that speculation uses."""

    squares: UInt64[Array, " n"]
    curves: moves.Curves
    short_squares: UInt32[Array, " n"]


class SquareSpace(Space):
    sticky_nearness = levels.FINE_CAP - levels.STICKY

    def decisive(self) -> tuple[str, dict[str, Any]]:
        lines = [layout.LOWEST_LINE, layout.BLENDED_LINE, layout.CAUCHY_LINE]
        return tables_digest(), {
            "levels": [levels.LEVELS, levels.FINE_CAP, levels.COARSE_CAP, levels.CROWDED],
            "reach": [FIRST_REACH, REACH_GROWTH_BITS, moves.MAX_MARGIN],
            "annulus": [layout.ANNULUS_GAP, layout.ANNULUS_WIDTH],
            "lines": [*lines, layout.RELAUNCH_BITS, layout.FARTHEST_BITS],
        }

    @functools.cached_property
    def tables(self) -> Samplers:
        squares, curves = load_tables()
        return Samplers(squares, curves, shorten(squares))  # type: ignore[arg-type]

    def nearness_at(self, rule: Rule, offsets: np.ndarray) -> np.ndarray:
        fine, coarse = levels.clearances_around(rule, *offsets)
        return np.array([levels.FINE_CAP - fine, levels.COARSE_CAP - coarse])

    def draw(self, key: Words, count: Any) -> moves.Bits:
        return join_words(draw_words(key, count))

    def short_draw(self, key: Words, count: Any) -> UInt32[Array, ""]:
        """The high word, ending in the lowest bits that pick a square's symmetry."""
        high, low = draw_words(key, count)
        return high ^ ((high ^ low) & ((1 << layout.SYMMETRY_BITS) - 1))

    def launch(self, setup: Setup, reach: Int, draws: Int, *bits: moves.Bits) -> Place:
        return moves.launch(setup.tables.curves, reach, *bits)

    def entry_level(self, reach: Int) -> Int:
        return levels.entry_level(reach)

    def far_step(self, setup: Setup, reach: Int, place: Place, bits: moves.Bits) -> tuple[Place, Int, Array]:
        from_x, from_y = place
        x, y, lost = moves.walk_to_line(setup.tables.curves, reach, from_x, from_y, bits)
        height = abs(jnp.where(abs(from_x) > abs(from_y), x - from_x, y - from_y))
        return (x, y), jnp.where(lost, LOST, jnp.int32(moves.is_far(reach, x, y))), height

    def far_shortcut(self, setup: Setup, reach: Int, outing: Outing, bits: moves.Bits) -> Outing:
        return shortcut.walk_to_lines(setup.tables.curves, reach, outing, bits)

    def near_step(self, setup: Setup, state: State, walker: Walker, bits: Array) -> Step:
        nearness, reading = look(state.field, walker.level, walker.place)
        clearance = levels.cap(walker.level) - nearness
        marked = (walker.level == 0) & (clearance <= levels.STICKY)
        touched = touch(setup.physics.sticking, walker, marked, clearance == levels.FROZEN, bits)
        half_side = levels.half_side(walker.level, clearance)
        if setup.physics.sticking is not None:
            half_side += jnp.int32(marked & ~touched.ends)
        dx, dy, tie = self.exit_square(setup, once(half_side), bits)
        x, y = touched.origin[0] + dx, touched.origin[1] + dy
        status = jnp.where(touched.ends, touched.ending, jnp.int32(moves.is_far(state.reach, x, y)))
        level = levels.next_level(walker.level, clearance)
        moved = Walker((x, y), level, status, walker.draws + 1, touched.previous)
        return Step(moved, reading, half_side, touched.tie | tie)

    def exit_square(self, setup: Setup, half_side: Int, bits: Array) -> tuple[Int, Int, Array]:
        """The displacement, and whether a short draw leaves it in doubt."""
        if bits.dtype == jnp.uint32:
            return moves.guess_square(setup.tables.short_squares, half_side, bits)
        return *moves.walk_to_square(setup.tables.squares, half_side, bits), jnp.bool_(False)


SQUARE_SPACE = SquareSpace(
    name=SQUARE.name,
    geometry=SQUARE,
    stream=1,
    grid=Grid(
        dimension=2,
        levels=levels.LEVELS,
        first_level_bits=2,
        fine_radius=levels.FINE_CAP - 1,
        coarse_radius=levels.COARSE_CAP - 1,
        tile_bits=4,
        sheet_bits=2,
        page_bits=5,
    ),
    estimates=Estimates(
        steps=64, words_per_site=1.6, most_words_per_site=3.0, extent_factor=0.6, extent_exponent=0.62, far_steps=8
    ),
    launch_draws=2,
    move_names=("square", "line"),
)
