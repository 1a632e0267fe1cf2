"""Off the lattice: a walker jumps on a clear sphere, by the field or the nearest particle, until it touches."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int64, UInt64

from jaxdla.engine import buckets
from jaxdla.engine.device.search import Search, search_on
from jaxdla.engine.field import OCCUPIED, Field, Int, Place, Reading, look
from jaxdla.engine.grid import Grid
from jaxdla.engine.space import FIRST_REACH, REACH_GROWTH_BITS, Estimates, Space, Step
from jaxdla.engine.state import Setup, State
from jaxdla.engine.stream import CHANCE_BITS, Words, draw_words, join_words, split_words
from jaxdla.engine.walker import NEAR, STUCK, Walker
from jaxdla.engine.xla import choose, once, skipping_zeros
from jaxdla.model.geometry import CONTINUUM_2D, CONTINUUM_3D, FRACTION_BITS, Rule
from jaxdla.spaces import grades
from jaxdla.spaces.continuum import moves

DIAMETER = 1 << FRACTION_BITS
CONTACT = DIAMETER >> 20  # A walker touches a particle when the gap is less.
OFF_CENTRE = DIAMETER // 8  # Within this gap it jumps in a larger ball, which about squares the gap.
HOP = DIAMETER // 4  # After it fails to stick.
MARGIN = 4  # A jump is so much shorter than it might be, which is more than rounding can add.
GAP_BITS = 26  # After the point, in a gap that is measured in cells.
GAPS = [math.isqrt(square << 2 * GAP_BITS - 1) for square in (2, 3, 4, 6)]  # By grade; four more double them.
LABEL_SHIFT = FRACTION_BITS - 2  # Quarters of a diameter tell any two particles apart, and fit 32 bits.
# Beyond the reach, in 2**-these of it: the sphere of launches and returns, and where a walker is far. The first gap
# keeps their rounding, which grows with the reach, from mattering.
LAUNCH_BITS, FAR_BITS = 4, 2


class Draw(NamedTuple):
    way: moves.Direction
    key: Words
    number: Int

    @property
    def choice(self) -> UInt64[Array, ""]:
        """Whether to stick, which end of a chord to take, and whether to escape. Few steps need it."""
        return join_words(draw_words(self.key, self.number, part=1))


class View(NamedTuple):
    """What a walker sees of the field."""

    grade: Int
    reading: Reading
    block: Int  # The one whose buckets it must search, or 0 if it is not so close.
    inside: list[Int]  # Its offset within its block.


@dataclasses.dataclass(frozen=True)
class ContinuumSpace(Space):
    grades: grades.Grades

    sticky_nearness = OCCUPIED
    tables = ()
    draws_by_the_leg = False  # Each step would copy its draws for the loops over the lanes.
    has_short_draws = False

    def decisive(self) -> tuple[str, dict[str, Any]]:
        return "", {
            "levels": [self.grid.finest_bits, *self.grid.coarse_cell_bits, *self.grades, *GAPS],
            "reach": [FIRST_REACH, REACH_GROWTH_BITS, LAUNCH_BITS, FAR_BITS],
            "lengths": [DIAMETER, CONTACT, OFF_CENTRE, HOP, MARGIN, buckets.SIDE_BITS],
            "directions": [self.geometry.dimension, *moves.SINE_TERMS],
        }

    def nearness_at(self, rule: Rule, offsets: np.ndarray) -> np.ndarray:
        tops = self.grades.fine_top, self.grades.coarse_top
        return np.array([grades.nearness_by_gap(self.geometry, top, offsets) for top in tops])

    def draw(self, key: Words, count: Any) -> Draw:
        words = draw_words(key, count)  # Joined, since XLA would run the generator again for each word.
        needed = [once(words.high)] if self.geometry.dimension == 2 else split_words(once(join_words(words)))
        way = moves.direction(*needed)
        high, low, count = (jnp.broadcast_to(each, way.signs.shape) for each in (*key, jnp.int32(count)))
        return Draw(way, Words(high, low), count)

    short_draw = draw

    def launch(self, setup: Setup, reach: Int, draws: Int, *bits: Draw) -> Place:
        return moves.on_sphere(_launch_radius(reach), bits[0].way)

    def entry_level(self, reach: Int) -> Int:
        return grades.entry_level(self.grades, self.grid, reach)

    def far_step(self, setup: Setup, reach: Int, place: Place, bits: Draw) -> tuple[Place, Int, Array]:
        radius = _launch_radius(reach)
        return moves.return_to_sphere(radius, place, bits.way, bits.choice), jnp.int32(NEAR), radius

    def near_step(self, setup: Setup, state: State, walker: Walker, bits: Draw) -> Step:
        view, beside = self._look(state.field, walker), skipping_zeros(self._beside, lane_by_lane=False)
        return self._move(setup, state, walker, bits, view, *beside(state.field.pool, view.block, view.inside, bits))

    def bounded_step(
        self, setup: Setup, state: State, walker: Walker, bits: Draw, search: Search | None
    ) -> tuple[Step, Search]:
        assert search is not None
        view = self._look(state.field, walker)
        search = search_on(state.field, view.block, view.inside, search)
        first, second, offset = search.nearest
        gap = _gap(first, view.inside)
        chord = _chord(first, second, offset, gap, bits)
        step = self._move(setup, state, walker, bits, view, gap, _length_beside(gap, chord))
        return step._replace(walker=choose(search.is_under_way, walker, step.walker)), search

    def _look(self, field: Field, walker: Walker) -> View:
        nearness, reading = look(field, walker.level, walker.place)
        grade = jnp.maximum(grades.top(self.grades, walker.level) - nearness, grades.NO_GAP)
        # Once a cell is so close it stays so, and the step depends on the buckets alone.
        close = (walker.level == 0) & (grade == grades.NO_GAP) & (walker.status == NEAR)
        block = once(jnp.where(close, buckets.find_block(field, walker.level, walker.place), 0))
        return View(grade, reading, block, once(buckets.within_block(self.grid, walker.place)))

    def _move(self, setup: Setup, state: State, walker: Walker, bits: Draw, view: View, gap: Int, chord: Int) -> Step:
        """`gap` and `chord` are what `_beside` gives, and count only for a walker that is close."""
        grade, reading, block, inside = view
        close, origin = block != 0, walker.place
        length, shift = once(choose(close, (chord, jnp.int32(0)), self._clear_length(walker, inside, once(grade))))
        ends = close & (gap < CONTACT)
        if setup.physics.sticking is not None:
            # A hop into a particle is taken back, and the walker touches again.
            origin, touches = choose(close & (gap < 0), walker.previous or origin, origin), ends
            ends &= bits.choice >> 64 - CHANCE_BITS < join_words(setup.physics.sticking)
            length = jnp.where(touches, HOP, length)
        way = bits.way._replace(signs=once(bits.way.signs ^ jnp.uint32(length >> 31)))
        length, shift = once((jnp.uint32(jnp.where(ends, 0, abs(length))), shift))
        offset = moves.along(way, length, shift)
        place = once(tuple(map(jnp.add, origin, offset)))
        status = jnp.where(ends, STUCK, jnp.int32(self._is_far(state.reach, place)))
        level = grades.next_level(self.grades, self.grid, walker.level, grade)
        moved = Walker(place, level, status, walker.draws + 1, walker.previous and origin)
        reading = choose(close, buckets.read_changes(state.field, block), reading)
        return Step(moved, reading, jnp.int64(length) << jnp.int64(shift), jnp.bool_(False))

    def settle(self, field: Field, place: Place, sticks: Bool[Array, ""]) -> Place:
        return self.settle_beside(place, buckets.nearest_offset(field, place, sticks))

    def settle_beside(self, place: Place, offset: list[Int]) -> Place:
        return tuple(map(jnp.add, place, moves.to_contact(offset, DIAMETER)))

    def touched(self, field: Field, place: Place, sticks: Bool[Array, ""]) -> Place:
        return self.touched_beside(place, buckets.nearest_offset(field, place, sticks))

    def touched_beside(self, place: Place, offset: list[Int]) -> Place:
        return tuple(jnp.int32(at + jnp.int64(part) >> LABEL_SHIFT) for at, part in zip(place, offset, strict=True))

    def _beside(self, pool: Array, block: Int, inside: list[Int], bits: Draw) -> tuple[Int, Int]:
        """The gap, and the length of the jump. A negative one is against the draw's direction."""
        found, gap = skipping_zeros(self._nearest)(pool, block, inside)
        block = jnp.where(_is_off_centre(gap), block, 0)
        chord = skipping_zeros(self._off_centre)(pool, block, inside, found, gap, bits)
        return gap, _length_beside(gap, chord)

    def _nearest(self, pool: Array, block: Int, inside: list[Int]) -> tuple[buckets.Found, Int]:
        found = buckets.nearest(self.grid, pool, block, inside)
        return found, _gap(found.square, inside)

    def _off_centre(
        self, pool: Array, block: Int, inside: list[Int], found: buckets.Found, gap: Int, bits: Draw
    ) -> Int:
        second = buckets.nearest(self.grid, pool, block, inside, besides=found)
        return _chord(found.square, second.square, buckets.offset_to(self.grid, pool, found, inside), gap, bits)

    def _clear_length(self, walker: Walker, in_block: list[Int], grade: Int) -> tuple[Int, Int]:
        """What the field leaves clear, as `length << shift`: the way out of the walker's cell, and the gap beyond."""
        cell_bits, last = self.grid.cell_bits(walker.level), (1 << GAP_BITS) - 1
        shift = cell_bits + FRACTION_BITS - GAP_BITS
        halves = zip(self.grid.whole(walker.place), in_block, strict=True)  # Of 32 bits each, and overlapping.
        inside = [(whole << FRACTION_BITS - shift | low >> shift) & last for whole, low in halves]
        to_edge = functools.reduce(jnp.minimum, (jnp.minimum(at, last - at) for at in inside))
        rung = jnp.where(grade == grades.LEAST_GAP, 0, grade)
        gap = lax.select_n(rung & 3, *map(jnp.int32, GAPS)) << (rung >> 2)
        return jnp.where(grade > 0, gap + to_edge - (DIAMETER >> shift) - MARGIN, 0), shift

    def _is_far(self, reach: Int, place: Place) -> Bool[Array, ""]:
        whole = [jnp.int64(coordinate) for coordinate in self.grid.whole(place)]
        return self.geometry.squared_length(whole) >= jnp.int64(reach + (reach >> FAR_BITS) + 4) ** 2


def _gap(square: UInt64[Array, ""], inside: list[Int]) -> Int:
    """To the nearest particle, or to where one might be that the buckets do not hold."""
    side = DIAMETER << buckets.SIDE_BITS
    known = jnp.uint64(side // 2 + functools.reduce(jnp.minimum, (jnp.minimum(at, side - at) for at in inside)))
    return jnp.int32(moves.root(jnp.minimum(square, known * known))) - DIAMETER


def _is_off_centre(gap: Int) -> Bool[Array, ""]:
    return (gap >= CONTACT) & (gap < OFF_CENTRE)


def _chord(first: UInt64[Array, ""], second: UInt64[Array, ""], offset: list[Int], gap: Int, bits: Draw) -> Int:
    """Of a jump off centre. If the nearest two tie, the ball is about the walker, so either's offset will do."""
    retreat = once(moves.retreat(first, second, DIAMETER))
    return moves.leave_ball(offset, gap - MARGIN, retreat, bits.way, bits.choice, DIAMETER)


def _length_beside(gap: Int, chord: Int) -> Int:
    return jnp.where(_is_off_centre(gap), chord, jnp.maximum(gap - MARGIN, 0))


def _launch_radius(reach: Int) -> Int64[Array, ""]:
    """The reach is judged from rounded coordinates, so it takes one more to hold every place of contact."""
    return jnp.int64(reach + (reach >> LAUNCH_BITS) + 1) << FRACTION_BITS


CONTINUUM_2D_SPACE = ContinuumSpace(
    name=CONTINUUM_2D.name,
    geometry=CONTINUUM_2D,
    stream=4,
    grid=Grid(
        dimension=2,
        levels=10,
        first_level_bits=2,
        fine_radius=8,
        coarse_radius=12,
        tile_bits=4,
        sheet_bits=1,
        page_bits=6,
        fraction_bits=FRACTION_BITS,
        chunk_slots=8,
    ),
    grades=grades.Grades(fine_top=12, coarse_top=14, crowded=4, entry_cells=4),
    estimates=Estimates(steps=128, words_per_site=7, most_words_per_site=9, extent_factor=1, extent_exponent=0.59),
    launch_draws=1,
    move_names=("jump", "return"),
)
CONTINUUM_3D_SPACE = ContinuumSpace(
    name=CONTINUUM_3D.name,
    geometry=CONTINUUM_3D,
    stream=5,
    grid=Grid(
        dimension=3,
        levels=8,
        first_level_bits=1,
        fine_radius=4,
        coarse_radius=8,
        tile_bits=3,
        sheet_bits=1,
        page_bits=4,
        fraction_bits=FRACTION_BITS,
        chunk_slots=16,
    ),
    grades=grades.Grades(fine_top=8, coarse_top=12, crowded=4, entry_cells=3),
    estimates=Estimates(steps=256, words_per_site=14, most_words_per_site=20, extent_factor=1.3, extent_exponent=0.41),
    launch_draws=1,
    move_names=("jump", "return"),
)
