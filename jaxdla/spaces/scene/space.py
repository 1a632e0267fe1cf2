"""A scene as a space: the paper's squares, wrapped at a width, folded at mirrors, and tilted by a drift."""

import dataclasses
import functools
import zlib
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxdla.engine.field import Int, Place, look
from jaxdla.engine.space import REACH_GROWTH_BITS, Step
from jaxdla.engine.state import Physics, Setup, State, stamps_of
from jaxdla.engine.stream import CHANCE_BITS, Words, draw_words, join_words
from jaxdla.engine.walker import DISCARDED, FAR, LOST, NEAR, STUCK, Outing, Walker
from jaxdla.engine.xla import choose, once, take
from jaxdla.model.geometry import SQUARE, Rule
from jaxdla.model.limits import MAX_DRAWS_PER_SITE
from jaxdla.model.settings import Model
from jaxdla.spaces.scene import moves
from jaxdla.spaces.scene.arrays import Scene, make_scene
from jaxdla.spaces.scene.mirrors import find_room
from jaxdla.spaces.square import levels
from jaxdla.spaces.square.moves import is_far
from jaxdla.spaces.square.space import SQUARE_SPACE, SquareSpace
from jaxdla.spaces.sticking import touch
from jaxdla.tables.drift import drift_squares
from jaxdla.tables.margins import floor_margins, wind_margins

# The greatest nearnesses of level 0. A wall and its neighbours limit squares as a frozen site and its own do.
BESIDE_WALL, STICKY, WALL, FROZEN = range(levels.FINE_CAP - levels.STICKY, levels.FINE_CAP + 3)
# A walker that has tried all four steps, and met a frozen site, can only stick where it is. Only a source can be so.
MET_FROZEN, SHUT_IN = 0b00100, 0b11111
SIGHT_BITS = 4  # No stamp reaches 2**this cells.
FLOOR_ENTRY_LEVEL = 1  # The launch is just above the top, however high that is.
# What the run-time tables come to for this drift and width is part of the fingerprint.
SAMPLE = {"drift": (0.375, -0.25), "width": 5}


class Draw(NamedTuple):
    move: Array
    sticking: Array | None  # A drift's single step needs all of `move`. Otherwise it leaves enough for this.


@dataclasses.dataclass(frozen=True)
class SceneSpace(SquareSpace):
    periodic: bool
    drifts: bool

    sticky_nearness = STICKY

    def decisive(self) -> tuple[str, dict[str, Any]]:
        tables, constants = super().decisive()
        return tables, constants | {"scene": [MAX_DRAWS_PER_SITE, FLOOR_ENTRY_LEVEL, *_sample_tables(self.drifts)]}

    def scene_of(self, model: Model) -> Scene:
        return make_scene(model)

    def nearness_at(self, rule: Rule, offsets: np.ndarray) -> np.ndarray:
        return _nearness(STICKY, FROZEN, rule, offsets)

    def obstacles(self, model: Model) -> list[tuple[np.ndarray, np.ndarray]]:
        kinds = []
        if model.walls is not None:
            walls = model.walls - np.array(model.centre, np.int32)
            inside = find_room(model).holds(walls)
            kinds += [(walls[inside], _around_wall), (walls[~inside], _on_mirror)]
        if model.source is not None:
            sources = model.source - np.array(model.centre, np.int32)
            farthest = [abs(sources[:, 1]).argmax(), SQUARE.squared_length(sources.T.astype(np.int64)).argmax()]
            kinds.append((sources[farthest], _nothing))
        return [(sites, stamps_of(self.grid, nearness, SQUARE.steps)) for sites, nearness in kinds]

    def images(self, physics: Physics, site: Place) -> list[tuple[Place, Int]]:
        """One on each side is enough, since a cell tells only of the nearest site."""
        if not self.periodic:
            return []
        (x, y), width = site, physics.scene.floor.width
        found: list[tuple[Place, Int]] = []
        column = x + (width >> 1)
        for image, gap in ((x + width, column + 1), (x - width, width - column)):
            level = jnp.maximum(33 - SIGHT_BITS - lax.clz(gap), 0) >> 1  # The first whose stamp could reach across.
            found.append(((jnp.where(level < levels.LEVELS, image, x), y), jnp.minimum(level, levels.LEVELS - 1)))
        return found

    def is_source(self, physics: Physics, site: Place) -> Array:
        return moves.is_source(physics.scene, site)

    def outgrows(self, reach: Int, site: Place) -> Array:
        return abs(site[1]) > reach - 2 if self.periodic else super().outgrows(reach, site)

    def next_reach(self, physics: Physics, reach: Int) -> Int:
        return (
            reach + 4 + (jnp.minimum(reach, physics.scene.floor.width if self.periodic else reach) >> REACH_GROWTH_BITS)
        )

    def crowding_mass(self, physics: Physics, mass: Int) -> Int:
        return jnp.minimum(mass, jnp.minimum(physics.scene.floor.width >> 1, 1 << 15) ** 2) if self.periodic else mass

    def draw(self, key: Words, count: Any) -> Draw:  # type: ignore[override]
        bits = super().draw(key, count)
        return Draw(bits, join_words(draw_words(key, count, part=1)) if self.drifts else None)

    def short_draw(self, key: Words, count: Any) -> Draw:  # type: ignore[override]
        return self.draw(key, count) if self.drifts else Draw(super().short_draw(key, count), None)

    def launch(self, setup: Setup, reach: Int, draws: Int, *drawn: Draw) -> Place:  # type: ignore[override]
        scene, bits = setup.physics.scene, [each.move for each in drawn]
        from_source = scene.source_count > 0
        if self.periodic:
            from_afar: Place = moves.uniform(scene.floor.width, *bits) - (scene.floor.width >> 1), reach
        elif self.drifts:
            from_afar = moves.launch_upstream(scene.wind, reach, *bits)
        else:
            # In the still plane a walker that is lost does come back, as if from infinity.
            from_afar, from_source = super().launch(setup, reach, draws, *bits), from_source & (draws == 0)
        return choose(from_source, tuple(take(scene.sources, moves.uniform(scene.source_count, *bits))), from_afar)

    def entry_level(self, reach: Int) -> Int:
        return jnp.int32(FLOOR_ENTRY_LEVEL) if self.periodic else super().entry_level(reach)

    def far_step(self, setup: Setup, reach: Int, place: Place, drawn: Draw) -> tuple[Place, Int, Array]:  # type: ignore[override]
        """On a floor, to any x of the reach's row. Against a drift, one more step first settles if it gets there."""
        bits = drawn.move
        if not self.periodic:
            return super().far_step(setup, reach, place, bits)
        floor, (x, y) = setup.physics.scene.floor, place
        edge = jnp.clip(y, -jnp.int64(reach), jnp.int64(reach))
        back = (jnp.int64(moves.uniform(floor.width, bits) - (floor.width >> 1)), edge), jnp.int32(NEAR)
        if self.drifts:
            status = jnp.where(moves.rises(floor, jnp.int32(edge - y), bits), jnp.int32(FAR), LOST)
            back = choose(y < edge, ((x, edge), status), back)
        return *back, abs(y - edge)

    def far_shortcut(self, setup: Setup, reach: Int, outing: Outing, drawn: Draw) -> Outing:  # type: ignore[override]
        return outing if self.periodic or self.drifts else super().far_shortcut(setup, reach, outing, drawn.move)

    def near_step(self, setup: Setup, state: State, walker: Walker, drawn: Draw) -> Step:  # type: ignore[override]
        scene, sticking, previous = setup.physics.scene, setup.physics.sticking, walker.previous
        assert sticking is not None
        assert previous is not None
        # The field may not extend to a walker far outside the reach, and shows nothing there.
        sight = state.reach + (1 << SIGHT_BITS + 2 * walker.level)
        x, y = (jnp.clip(at, -sight, sight) for at in walker.place)
        nearness, reading = look(state.field, walker.level, once((walker.place[0] if self.periodic else x, y)))
        kind = jnp.where(walker.level == 0, nearness, 0)
        chance_bits = drawn.move if drawn.sticking is None else drawn.sticking
        touched = touch(sticking, walker, (kind == STICKY) | (kind == FROZEN), kind == FROZEN, chance_bits)
        discarded = (kind == FROZEN) & (join_words(sticking) == 1 << CHANCE_BITS)
        origin = choose(kind == WALL, previous, touched.origin)  # A step onto a wall is taken back too.
        tried = jnp.where(kind >= WALL, walker.tried | MET_FROZEN * jnp.int32(kind == FROZEN), 0)
        ends = touched.ends | discarded | (tried == SHUT_IN)
        clearance, steps = levels.cap(walker.level) - nearness, kind >= BESIDE_WALL
        half_side = jnp.minimum(levels.half_side(walker.level, clearance), scene.largest) + jnp.int32(steps & ~ends)
        dx, dy, tie = self.exit_square(setup, once(half_side), drawn.move)
        place: Place = once((origin[0] + dx, origin[1] + dy))
        # Folding a single step would give a walker that stays on a sticky site a second chance.
        place = choose(steps, place, moves.fold(scene, place))
        if self.periodic:
            place = once((moves.wrap(scene.floor, place[0]), place[1]))
        status = jnp.where(
            ends, jnp.where(discarded, jnp.int32(DISCARDED), STUCK), self._status(scene, state.reach, place)
        )
        tried = jnp.where(steps, tried | 1 << dx + 2 * dy + 2, 0)
        moved = Walker(place, levels.next_level(walker.level, clearance), status, walker.draws + 1, origin, tried)
        return Step(moved, reading, half_side, touched.tie | tie)

    def exit_square(self, setup: Setup, half_side: Int, bits: Array) -> tuple[Int, Int, Array]:
        if self.drifts:
            return *moves.walk_to_square(setup.physics.scene.squares, half_side, bits), jnp.bool_(False)
        return super().exit_square(setup, half_side, bits)

    def _status(self, scene: Any, reach: Int, place: Place) -> Int:
        if self.periodic:
            return jnp.int32((place[1] >= reach + scene.floor.above) | (place[1] <= -reach - scene.floor.below))
        if self.drifts:
            return jnp.where(moves.is_blown_away(scene.wind, reach, place), jnp.int32(LOST), NEAR)
        return jnp.int32(is_far(reach, *place))


def _nearness(beside: int, itself: int, rule: Rule, offsets: np.ndarray) -> np.ndarray:
    fine, coarse = SQUARE_SPACE.nearness_at(rule, offsets)
    return np.array([np.array([*range(BESIDE_WALL), beside, itself])[fine], coarse])


_around_wall = functools.partial(_nearness, BESIDE_WALL, WALL)


def _nothing(_: Rule, offsets: np.ndarray) -> np.ndarray:
    return np.zeros((2, *offsets.shape[1:]), np.uint8)


def _on_mirror(rule: Rule, offsets: np.ndarray) -> np.ndarray:
    """It limits no square, and is there for single steps to find."""
    return np.array([WALL * ~offsets.any(axis=0), _nothing(rule, offsets)[1]])


def _sample_tables(drifts: bool) -> list[int]:
    drift = SAMPLE["drift"] if drifts else None
    above, below, powers = floor_margins(SAMPLE["width"], drift)
    found = [above, below, powers]
    if drift:
        found += [*drift_squares(drift), *wind_margins(drift)]
    return [zlib.crc32(np.array(each).astype("<u8").tobytes()) for each in found]


def _scene_space(periodic: bool, drifts: bool) -> SceneSpace:
    fields = {field.name: getattr(SQUARE_SPACE, field.name) for field in dataclasses.fields(SQUARE_SPACE)}
    fields |= {
        "name": ("floor" if periodic else "scene") + " with drift" * drifts,
        "stream": 7 if drifts else 6,
        "grid": dataclasses.replace(SQUARE_SPACE.grid, images=3 if periodic else 1),
        "estimates": SQUARE_SPACE.estimates._replace(far_steps=1) if periodic or drifts else SQUARE_SPACE.estimates,
        "move_names": ("square", "return" if periodic else "line"),
    }
    return SceneSpace(**fields, periodic=periodic, drifts=drifts)


SCENE_SPACES = {
    (periodic, drifts): _scene_space(periodic, drifts) for periodic in (False, True) for drifts in (False, True)
}
