"""Retracing one walker, move by move, on the cluster as it stood."""

from collections.abc import Iterable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Int32, Int64, UInt32

from jaxdla.engine import walker as life
from jaxdla.engine.state import Setup, State
from jaxdla.engine.stream import draw, join_words, walker_key
from jaxdla.engine.walker import Outing, Walker
from jaxdla.engine.xla import choose, put_row, repeat
from jaxdla.growing.capacity import plan
from jaxdla.growing.compilation import compiled, sequential_device
from jaxdla.growing.grower import make_setup
from jaxdla.growing.restore import Stored, build_state
from jaxdla.model.limits import MAX_EXTENT
from jaxdla.model.settings import Model

MOVES_PER_CALL = 1024

Carry = tuple[Array, Walker, tuple[Array, Array], Array]  # The position, the walker, its next two draws, and the rows.


class Path(NamedTuple):
    """A walker's moves. A "step" is to a neighbouring site: the square of half side 1."""

    move: np.ndarray  # "launch", "line", "square", "step" or "end"
    x: Int64[np.ndarray, " moves"]  # After the move, in the caller's coordinates.
    y: Int64[np.ndarray, " moves"]
    size: Int64[np.ndarray, " moves"]  # A square's half side or a line's height.


def retrace(
    key: UInt32[np.ndarray, "2"],
    model: Model,
    sites: Iterable[Int32[np.ndarray, "n 2"]],
    walker: int,
    mass: int | None = None,
) -> Path:
    """The path of walker number `walker`, once `sites` have frozen on the start. Their `mass` saves reallocating."""
    device = sequential_device()
    setup = make_setup(key, model, device)
    capacity = plan(model, mass or len(model.start), MAX_EXTENT)
    state = build_state(model, capacity, 1, device, Stored(sites, arrivals=walker))
    position, now, pieces = np.zeros(2, np.int64), life.new_walker(setup), []
    while not life.has_ended(now):
        arguments = (setup, state, position, now)
        position, now, rows = compiled(_trace, device, arguments, donate=None)(*arguments)
        pieces.append(np.asarray(rows))
    rows = np.concatenate(pieces)
    return _name_moves(rows[rows[:, 0] < life.STUCK], model)


def _trace(setup: Setup, state: State, position: Array, walker: Walker) -> tuple[Array, Walker, Array]:
    """Rows of the status before a move, the position after it, and whether it was taken back."""
    key = walker_key(setup.key, join_words(state.arrivals))

    def move(index: Array, carry: Carry) -> Carry:
        position, walker, bits, rows = carry
        launched = life.launch_step(setup, state.reach, walker.draws, *bits)
        outing = life.line_step(
            setup, state.reach, Outing(position[0], position[1], walker.status, walker.draws), bits[0]
        )
        outing = choose(walker.status == life.LOST, launched, outing)
        near, _ = life.square_step(setup, state, walker, bits[0])
        away = life.is_away(walker)
        after = choose(away, life.come_in(state.reach, walker, outing), near)
        position = jnp.where(away, jnp.stack(outing[:2]), jnp.int64(jnp.stack(near[:2])))
        origin = near.previous or walker[:2]
        taken_back = (walker.status == life.NEAR) & ((origin[0] != walker.x) | (origin[1] != walker.y))
        record = jnp.stack([jnp.int64(walker.status), *position, jnp.int64(taken_back)])
        return position, after, draws(after), put_row(rows, index, record)

    def draws(walker: Walker) -> tuple[Array, Array]:
        return draw(key, walker.draws), draw(key, walker.draws + 1)

    rows = jnp.zeros((MOVES_PER_CALL, 4), jnp.int64)
    position, walker, _, rows = repeat(MOVES_PER_CALL, move, (position, walker, draws(walker), rows))
    return position, walker, rows


def _name_moves(rows: np.ndarray, model: Model) -> Path:
    status, x, y, _ = rows[~np.append(rows[1:, 3] > 0, False)].T  # Drops the steps that were taken back.
    dx, dy = (abs(np.diff(values, prepend=values[0])) for values in (x, y))
    sideways = np.roll(abs(x) > abs(y), 1)
    size = np.select([status == life.FAR, status == life.NEAR], [np.where(sideways, dx, dy), np.maximum(dx, dy)])
    move = np.select([status == life.LOST, status == life.FAR, size > 1], ["launch", "line", "square"], "step")
    move[-1] = "end"
    kept = (size > 0) | (move != "step")  # A look that only changes the level is no move.
    return Path(move[kept], x[kept] + model.centre[0], y[kept] + model.centre[1], size[kept])
