"""What a walker does on a marked site, on any lattice."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool

from jaxdla.engine.field import Int, Place
from jaxdla.engine.stream import CHANCE_BITS, Words, join_words
from jaxdla.engine.walker import DISCARDED, STUCK, Walker
from jaxdla.engine.xla import choose


class Touch(NamedTuple):
    ends: Bool[Array, ""]
    ending: Int  # The status if it does.
    origin: Place  # Where its move begins if it does not. From a marked site that is a single step.
    previous: Place | None
    tie: Bool[Array, ""]  # Whether a short draw leaves `ends` in doubt.


def touch(
    sticking: Words | None, walker: Walker, marked: Bool[Array, ""], frozen: Bool[Array, ""], bits: Array
) -> Touch:
    """`frozen` matters only on a marked site. `bits` is uniform, with 64 bits or only the highest 32."""
    ending, tie = jnp.where(frozen, jnp.int32(DISCARDED), jnp.int32(STUCK)), jnp.bool_(False)
    if sticking is None:
        return Touch(marked, ending, walker.place, None, tie)
    chance, fraction = join_words(sticking), bits >> 64 - CHANCE_BITS
    if bits.dtype == jnp.uint32:
        chance, tie = sticking.high, fraction == sticking.high
    # A step onto a frozen site is taken back and drawn again, which makes the unfrozen neighbours equally likely.
    origin = choose(marked & frozen, walker.previous or walker.place, walker.place)
    return Touch(marked & ~frozen & (fraction < chance), ending, origin, origin, tie)
