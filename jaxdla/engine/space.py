"""All that the engine asks of a space: how a walker is launched, moves and sticks, and what a frozen site stamps."""

import abc
import dataclasses
import functools
import hashlib
import json
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxdla.engine import stream
from jaxdla.engine.field import Field, Int, Place, Reading
from jaxdla.engine.grid import Grid
from jaxdla.engine.stream import Words
from jaxdla.model.geometry import Geometry, Rule
from jaxdla.model.settings import Model

if TYPE_CHECKING:
    from jaxdla.engine.device.search import Search
    from jaxdla.engine.state import Physics, Setup, State
    from jaxdla.engine.walker import Outing, Walker

FIRST_REACH = 8
REACH_GROWTH_BITS = 5  # The reach grows by 1/32 at a time: each change cuts a round short.

Bits = Any  # One draw, in the form that the space's `draw` gives.


class Step(NamedTuple):
    """What one look at the field leads to."""

    walker: "Walker"
    reading: Reading
    size: Array  # Of the move.
    doubtful: Array  # With a short draw: whether the rest of its bits could change the step.


class Estimates(NamedTuple):
    """Measured figures that size buffers and pools. None of them changes a cluster."""

    steps: int  # Of one walker, as a power of two.
    words_per_site: float  # Of the field, under the default rule, with a margin.
    most_words_per_site: float  # Under the other rules, whose clusters are sparser.
    extent_factor: float  # A cluster reaches about extent_factor * mass**extent_exponent from its centre.
    extent_exponent: float
    far_steps: int = 1  # In each leg of the lockstep engine: enough to bring most walkers back.


@dataclasses.dataclass(frozen=True)
class Space(abc.ABC):
    """Pure functions and tables. Places are measured from the cluster's centre.

    Launches and far steps know the cluster only by its `reach`: a radius that holds every marked site.
    """

    name: str
    geometry: Geometry
    stream: int
    grid: Grid
    estimates: Estimates
    launch_draws: int
    move_names: tuple[str, str]  # Of a near and of a far step, in a walker's path.

    draws_by_the_leg: ClassVar[bool] = True  # Whether that is faster than drawing at each step.
    has_short_draws: ClassVar[bool] = True  # If not, a short draw is the whole one, and no step is ever in doubt.

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_static(cls)  # So a space travels with the arguments, and selects the program.

    def __reduce__(self) -> tuple:
        """Without the tables that it has loaded."""
        return type(self), tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    @functools.cached_property
    def fingerprint(self) -> str:
        """A hash of every table and constant that decides which cluster a key gives."""
        tables, constants = self.decisive()
        generator = [stream.ROTATIONS, stream.KEY_PARITY, stream.WALKER_DOMAIN]
        everything = {"tables": tables, "generator": generator} | constants | {"sticking": stream.CHANCE_BITS}
        return hashlib.sha256(json.dumps(everything).encode()).hexdigest()[:16]

    def traced_tables(self) -> Any:
        """The tables as constants of a caller's program, for which they cannot be an argument."""
        return jax.tree.map(jnp.asarray, self.tables)

    @abc.abstractmethod
    def decisive(self) -> tuple[str, dict[str, Any]]:
        """The digest of the tables, and the constants that choose the steps."""

    @property
    @abc.abstractmethod
    def tables(self) -> Any:
        """A tree of NumPy arrays, which the steps get back on their device."""

    @abc.abstractmethod
    def nearness_at(self, rule: Rule, offsets: np.ndarray) -> np.ndarray:
        """What a lone frozen site stamps on the cells at these offsets: on level 0, and on the levels above."""

    @property
    @abc.abstractmethod
    def sticky_nearness(self) -> int:
        """That of a sticky site on level 0. It is at least 8, and a frozen site's is one more."""

    @abc.abstractmethod
    def draw(self, key: Words, count: Any) -> Bits:
        """A walker's bits for its draw number `count`."""

    @abc.abstractmethod
    def short_draw(self, key: Words, count: Any) -> Bits:
        """The part of that draw which fits 32-bit lanes, and nearly always settles a near step."""

    @abc.abstractmethod
    def launch(self, setup: "Setup", reach: Int, draws: Int, *bits: Bits) -> Place:
        """Where a walker starts, or starts again after so many draws."""

    @abc.abstractmethod
    def entry_level(self, reach: Int) -> Int:
        """The level on which a walker looks first."""

    @abc.abstractmethod
    def far_step(self, setup: "Setup", reach: Int, place: Place, bits: Bits) -> tuple[Place, Int, Array]:
        """A FAR walker's next int64 place, its status there, and the size of the move."""

    @abc.abstractmethod
    def near_step(self, setup: "Setup", state: "State", walker: "Walker", bits: Bits) -> Step:
        """A NEAR walker looks at the field, and ends or moves. The draw may be short."""

    def far_shortcut(self, setup: "Setup", reach: Int, outing: "Outing", bits: Bits) -> "Outing":
        """A FAR walker after any number of the far steps that these draws give, if the space has a faster way."""
        return outing

    # What follows suits a cluster alone on a lattice.

    def scene_of(self, model: Model) -> Any:
        """A tree of 32-bit arrays for whatever else walkers meet, which comes back as `physics.scene`."""
        return None

    def settle(self, field: Field, place: Place, sticks: Array) -> Place:
        """The site that freezes if a walker sticks at this place."""
        return place

    def touched(self, field: Field, place: Place, sticks: Array) -> Place:
        """What a probe that sticks at this place reports, as int32."""
        return place

    def bounded_step(
        self, setup: "Setup", state: "State", walker: "Walker", bits: Bits, search: "Search | None"
    ) -> tuple[Step, "Search | None"]:
        """`near_step` with no loop. A walker whose search of the buckets is not complete stays as it is."""
        return self.near_step(setup, state, walker, bits), None

    def settle_beside(self, place: Place, offset: list[Int]) -> Place:
        """`settle`, where there are buckets, given the offset to the nearest particle."""
        raise NotImplementedError

    def touched_beside(self, place: Place, offset: list[Int]) -> Place:
        """The same for `touched`."""
        raise NotImplementedError

    def obstacles(self, model: Model) -> list[tuple[np.ndarray, np.ndarray]]:
        """Sites, about the centre, that the reach must hold although they are not frozen, with the stamps for them."""
        return []

    def images(self, physics: "Physics", site: Place) -> list[tuple[Place, Int]]:
        """Where else a site must be stamped, and from which level up."""
        return []

    def is_source(self, physics: "Physics", site: Place) -> Array:
        return jnp.bool_(False)

    def outgrows(self, reach: Int, site: Place) -> Array:
        """Whether a frozen site's sticky neighbours might lie outside the reach."""
        whole = [jnp.int64(coordinate) for coordinate in self.grid.whole(site)]
        return self.geometry.squared_length(whole) > jnp.int64(reach - 2) ** 2

    def next_reach(self, physics: "Physics", reach: Int) -> Int:
        """Enough for any site inside the present reach to freeze."""
        return reach + 4 + (reach >> REACH_GROWTH_BITS)

    def crowding_mass(self, physics: "Physics", mass: Int) -> Int:
        """That of a free cluster on which walkers would meet each other's sites as often. It changes no cluster."""
        return mass
