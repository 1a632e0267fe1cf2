"""What the compiled code carries: the fixed `Setup`, the growing `State`, and the `Limits` at which it stops."""

import functools
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Int32, UInt32

from jaxdla.engine.field import Field, Int
from jaxdla.engine.grid import Grid
from jaxdla.engine.marking import Stamps, make_stamps
from jaxdla.engine.space import FIRST_REACH, Space
from jaxdla.engine.stream import CHANCE_BITS, Words, add_to_words, host_words
from jaxdla.model.endings import Ending
from jaxdla.model.geometry import Rule
from jaxdla.model.limits import MAX_DRAWS_PER_SITE
from jaxdla.model.settings import Model


class Physics(NamedTuple):
    """A model as arrays. A feature that is None is left out of the compiled code."""

    space: Space
    stamps: Stamps
    sticky_box: Int32[Array, "2 dimension"]  # How far the rule marks beyond a frozen site, and before it.
    sticking: Words | None  # The chance, in units of 2**-CHANCE_BITS.
    hits: Int | None
    scene: Any


class Setup(NamedTuple):
    """What stays the same while a cluster grows."""

    key: Words
    tables: Any
    physics: Physics

    @property
    def space(self) -> Space:
        return self.physics.space


class Course(NamedTuple):
    """What can end growth in a scene."""

    top: Int  # The highest row with a frozen site.
    source_frozen: Int
    spent: Int  # Draws since the last site froze.


class State(NamedTuple):
    """A growing cluster, in coordinates about its centre. Every leaf has 32 bits."""

    field: Field
    reach: Int
    extent: Int  # The farthest marked site from the centre, along any coordinate.
    mass: Int
    arrivals: Words  # Walkers that have ended, and so the number of the next.
    frozen: Int32[Array, "rows words"]  # Each site's words, in order of arrival, and the two of its walker's number.
    listed: Int  # Rows of `frozen` in use. The host may take them and start again from row 0.
    course: Course | None


class Limits(NamedTuple):
    """Growth stops at the first of these."""

    mass: Int
    extent: Int
    top: Int | None = None


def make_physics(space: Space, model: Model, like: Physics | None = None) -> Physics:
    """With `like`, its lists are padded to the lengths of that one's, so that the two share their programs."""
    scene = space.scene_of(model)
    if like is not None:
        scene = jax.tree.map(lambda ours, theirs: pad_rows(ours, len(theirs)) if ours.ndim else ours, scene, like.scene)
    marked = np.array([(0,) * space.grid.dimension, *model.rule], np.int32)
    arrays: Any = (
        stamps_of(space.grid, space.nearness_at, model.rule),
        np.array([marked.max(axis=0), -marked.min(axis=0)]),
    )
    # Walls need what low sticking does, and so scenes share one program whatever the sticking.
    takes_back = model.sticking < 1 or model.has_scene
    sticking = Words(*host_words(round(model.sticking * 2**CHANCE_BITS))) if takes_back else None
    hits: Any = np.int32(model.hits) if model.hits > 1 else None
    return Physics(space, *arrays, sticking, hits, scene)  # type: ignore[call-arg]


def pad_rows(rows: np.ndarray, length: int) -> np.ndarray:
    """With the last one."""
    return np.concatenate([rows, np.repeat(rows[-1:], length - len(rows), axis=0)])


@functools.lru_cache(maxsize=8)
def stamps_of(grid: Grid, nearness_at: Callable[[Rule, np.ndarray], np.ndarray], rule: Rule) -> np.ndarray:
    return make_stamps(grid, functools.partial(nearness_at, rule))


def empty_state(
    physics: Physics, pool: UInt32[Array, " words"], root_radius: int, rows: int, arrivals: int = 0, spent: int = 0
) -> State:
    """A state with no site, on a pool of zeros."""
    grid = physics.space.grid
    used, radius, reach, zero = np.array([grid.reserved_words, root_radius, FIRST_REACH, 0], np.int32)
    frozen: Any = np.zeros((rows, grid.site_words + 2), np.int32)
    course = None if physics.scene is None else Course(*np.array([-(2**31), 0, spent], np.int32))
    return State(Field(pool, used, radius, grid), reach, zero, zero, Words(*host_words(arrivals)), frozen, zero, course)


def can_afford(state: State, draws: Int | int) -> Any:
    """Whether the next site may cost so many more draws."""
    return True if state.course is None else draws <= MAX_DRAWS_PER_SITE - state.course.spent


def count_walker(state: State, draws: Int, ends: Bool[Array, ""] | bool, freezes: Bool[Array, ""]) -> State:
    """If the next walker `ends`, counts its draws, and counts it as an arrival unless they are too many."""
    arrivals, course = add_to_words(state.arrivals, ends & can_afford(state, draws)), state.course
    if course is not None:
        spent = jnp.minimum(course.spent + draws * jnp.int32(ends), MAX_DRAWS_PER_SITE + 1)
        course = course._replace(spent=jnp.where(freezes, 0, spent))
    return state._replace(arrivals=arrivals, course=course)


def ending(course: Course, limits: Limits, arrays: ModuleType = jnp) -> Any:
    """An `Ending`, as a number. On the host, `arrays` is NumPy."""
    found = arrays.zeros_like(course.top)
    if limits.top is not None:
        found = arrays.where(course.top >= limits.top, int(Ending.HEIGHT), found)
    found = arrays.where(course.spent > MAX_DRAWS_PER_SITE, int(Ending.EXHAUSTED), found)
    return arrays.where(course.source_frozen > 0, int(Ending.SOURCE), found)


def state_ending(state: State, limits: Limits) -> Int:
    return jnp.zeros_like(state.mass) if state.course is None else ending(state.course, limits)


def field_has_room(state: State) -> Bool[Array, ""]:
    """Whether any marked site can freeze without a larger pool or root."""
    pool, used, root_radius, grid = state.field
    free = pool.shape[-1] - grid.root_words(root_radius) - used
    return (free >= grid.most_words_per_site) & (state.extent <= root_radius * grid.page_side)


def can_grow(state: State, limits: Limits) -> Bool[Array, ""]:
    """Whether the cluster is short of its limits and has room for one more site."""
    short = (state.mass < limits.mass) & (state.extent < limits.extent) & (state_ending(state, limits) == 0)
    return short & (state.listed < state.frozen.shape[-2]) & field_has_room(state)
