"""What XLA needs to run a long sequential loop fast, kept here so that the rest reads as plain JAX.

docs/architecture.md gives the reasons.
"""

import functools
import os
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxdla.jax_settings import usual_jax

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., Any])

# Do not add xla_cpu_copy_insertion_use_region_analysis: with it, jaxlib 0.12.1 grows wrong sites.
CPU_COMPILER_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    # Level 3 unrolls short loops over the lanes before they can become vectors, and nothing joins them up again.
    "xla_backend_optimization_level": 2,
    # Each hoisted value costs a store on every turn of its loop, and is computed even if the loop never turns.
    "xla_disable_hlo_passes": "while-loop-invariant-code-motion",
}


class Region(NamedTuple):
    """Consecutive rows of an array, which the functions below read and write as an array of their own.

    XLA has no views: a slice that is written to would be copied out and back.
    """

    whole: Array
    first: Array
    length: Array

    @property
    def shape(self) -> tuple[Any, ...]:
        return self.length, *self.whole.shape[1:]


class Folded(NamedTuple):
    """A run of words that is kept in rows, and that `take` and `window` read as if it were flat.

    A TPU stores a batch of flat runs in tiles that mix them, and would copy them all for each scatter.
    """

    rows: Array

    @property
    def shape(self) -> tuple[int]:
        return (self.rows.shape[-2] * self.rows.shape[-1],)

    def locate(self, index: Any) -> tuple[Array, Array]:
        """The row and the column of a word."""
        return divmod(jnp.uint32(index), self.rows.shape[-1])


def take(array: Array | Region | Folded, index: Any) -> Array:
    """`array[index]` for indices known to be in bounds. Unsigned ones need only half of XLA's clamp."""
    if isinstance(array, Region):
        return take(array.whole, jnp.uint32(array.first) + jnp.uint32(index))
    if isinstance(array, Folded):
        return array.rows.at[array.locate(index)].get(mode="promise_in_bounds")
    index = jnp.uint32(index)
    rows = lax.GatherDimensionNumbers(tuple(range(index.ndim, index.ndim + array.ndim - 1)), (0,), (0,))
    return lax.gather(array, index[..., None], rows, (1, *array.shape[1:]), mode="promise_in_bounds")


def window(array: Array | Region | Folded, start: Array, length: int) -> Array:
    """`array[start : start + length]`. Consecutive words vectorise; a window of a 2-D array does not."""
    if isinstance(array, Region):
        return window(array.whole, jnp.uint32(array.first) + jnp.uint32(start), length)
    if isinstance(array, Folded):
        return take(array, jnp.uint32(start) + jnp.arange(length, dtype=jnp.uint32))
    return lax.dynamic_slice(array, (jnp.uint32(start),), (length,))


def put_window(array: Any, start: Any, values: Array) -> Any:
    """Overwrites the rows from `start` on, without the scatter that a single kernel cannot hold."""
    if isinstance(array, Region):
        return array._replace(whole=put_window(array.whole, jnp.uint32(array.first) + jnp.uint32(start), values))
    return lax.dynamic_update_slice(array, values, [jnp.uint32(start)] + [jnp.uint32(0)] * (array.ndim - 1))


def once(tree: T) -> T:
    """The same integers, computed once and not again for each use.

    The CPU back end copies cheap operations into every consumer, and drops optimization barriers first. It never copies
    a division, and LLVM then sees that this one is by 1.
    """

    def divide(value: Array) -> Array:
        return lax.div(value, (value | 1) & 1)

    return lax.platform_dependent(tree, cpu=lambda tree: jax.tree.map(divide, tree), default=lambda tree: tree)


def in_one_pass(tree: T) -> T:
    """`once` for arrays of one shape and type that share their work, which XLA would otherwise repeat for each."""
    arrays, structure = jax.tree.flatten(tree)
    columns, merged = jnp.arange(len(arrays), dtype=jnp.int32), arrays[0][..., None]
    for column, array in enumerate(arrays[1:], 1):
        merged = jnp.where(columns == column, array[..., None], merged)
    return jax.tree.unflatten(structure, jnp.unstack(once(merged), axis=-1))


def row(tree: T, index: Any) -> T:
    """One row of every array in a tree."""
    return jax.tree.map(lambda array: take(array, index), tree)


def put_row(tree: T, index: Any, values: T) -> T:
    """Overwrites one row of every array in a tree."""
    return jax.tree.map(lambda array, value: put_window(array, index, value[None]), tree, values, is_leaf=_is_region)


def _is_region(node: Any) -> bool:
    return isinstance(node, Region)


def choose(condition: Array, if_true: T, if_false: T) -> T:
    """`jnp.where` over a tree."""
    return jax.tree.map(functools.partial(jnp.where, condition), if_true, if_false)


def blend(condition: Array, if_true: T, if_false: T) -> T:
    """`choose` for integers that replace `if_false` in a loop, where a choice would become a slow masked store."""
    mask = once(-jnp.int32(condition))
    return jax.tree.map(lambda new, old: old ^ (old ^ new) & mask.astype(old.dtype), if_true, if_false)


def repeat(count: Any, body: Callable[[Array, T], T], carry: T) -> T:
    """`lax.fori_loop` from 0 with a 32-bit index, whatever the 64-bit mode."""
    return lax.while_loop(lambda c: c[0] < count, lambda c: (c[0] + 1, body(*c)), (jnp.int32(0), carry))[1]


def lane_mask(flags: Array) -> Array:
    """A bit for each of up to 32 lanes."""
    return jnp.sum(jnp.uint32(flags) << jnp.arange(len(flags), dtype=jnp.uint32), dtype=jnp.uint32)


def first_lane(mask: Array) -> Array:
    return jnp.int32(lax.population_count(~mask & (mask - 1)))


def other_lanes(mask: Array) -> Array:
    return mask & (mask - 1)


def for_lanes(flags: Array, body: Callable[[Array, T], T], carry: T, while_: Callable[[T], Any] = lambda _: True) -> T:
    """Runs `body(lane, carry)` for each lane whose flag is set, one after another, as long as `while_(carry)` holds."""

    def visit(both: tuple[Array, T]) -> tuple[Array, T]:
        mask, carry = both
        return other_lanes(mask), body(once(first_lane(mask)), carry)

    return lax.while_loop(lambda both: (both[0] != 0) & while_(both[1]), visit, (lane_mask(flags), carry))[1]


def skipping_zeros(function: Callable[..., T], lane_by_lane: bool = True) -> Callable[..., T]:
    """For a costly `function(shared, index, ...)`, whose result means nothing if the index is 0.

    A CPU then does not run it, and under vmap visits the other lanes in turn. Unless `lane_by_lane`, that is left
    to the function, which then runs on all lanes.
    """

    def in_turn(batched: Any, *arguments: Any) -> T:
        def of_lane(lane: Any) -> Any:
            return jax.tree.map(lambda is_own, array: take(array, lane) if is_own else array, batched, arguments)

        indices, shapes = arguments[1], jax.eval_shape(function, *of_lane(0))
        blank = jax.tree.map(lambda shape: jnp.zeros(len(indices), shape.dtype), shapes)
        return for_lanes(indices != 0, lambda lane, found: put_row(found, lane, function(*of_lane(lane))), blank)

    def in_one_lane(shared: Any, *own: Any) -> T:
        batched = jax.tree.map(lambda _: False, shared), *jax.tree.map(lambda _: True, own)
        return row(in_turn(batched, shared, *jax.tree.map(lambda value: value[None], own)), 0)

    @custom_vmap
    def wrapped(*arguments: Any) -> T:
        return lax.platform_dependent(*arguments, cpu=in_one_lane, default=function)

    @wrapped.def_vmap
    def on_lanes(lanes: int, batched: list, *arguments: Any) -> tuple[T, Any]:
        together = jax.vmap(function, jax.tree.map(lambda is_batched: 0 if is_batched else None, tuple(batched)))
        is_shared = not jax.tree.leaves(batched[0])[0]  # Of a region, the whole.
        if lane_by_lane and is_shared and lanes <= 32 and all(jax.tree.leaves(batched[1:])):
            in_turns = functools.partial(in_turn, tuple(batched))
            results = lax.platform_dependent(*arguments, cpu=in_turns, default=together)
        else:
            results = together(*arguments)
        return results, jax.tree.map(lambda _: True, results)

    return wrapped


@jax.jit
def multiply_high(a: Array, b: Array) -> Array:
    """The high half of the 128-bit product of two int64."""
    return lax.platform_dependent(a, b, cpu=lax.mulhi, default=multiply_high_by_limbs)


def multiply_high_by_limbs(a: Array, b: Array) -> Array:
    """The same from 32-bit limbs, for devices with no 128-bit product."""
    low = 0xFFFFFFFF
    a_high, a_low, b_high, b_low = a >> 32, a & low, b >> 32, b & low
    first = a_high * b_low + ((a_low * b_low >> 32) & low)
    second = a_low * b_high + (first & low)
    return a_high * b_high + (first >> 32) + (second >> 32)


def after_reading(tree: Any, value: int) -> Array:
    """`value` as an int32 that seems to XLA to depend on every array of `tree`.

    XLA aborts on a kernel with an unused argument, and a caller who drops a result could otherwise leave one.
    """
    corners = sum((jnp.int32(leaf[(0,) * leaf.ndim]) for leaf in jax.tree.leaves(tree)), jnp.int32(0))
    return value * ((corners | 1) & 1)


def with_64_bits(function: Function) -> Function:
    """Lets `function` use 64-bit integers, under `usual_jax`, without touching the caller's settings."""

    @functools.wraps(function)
    def scoped(*args: Any, **kwargs: Any) -> Any:
        with usual_jax(), jax.enable_x64(True):
            return function(*args, **kwargs)

    return scoped  # type: ignore[return-value]


def one_kernel(function: Function) -> Function:
    """Has the CPU back end compile `function`, loops and all, into one kernel and not one an operation.

    The request is experimental in JAX. Without it, or with JAXDLA_ONE_KERNEL=0, growth is slower and gives the same
    sites.
    """
    try:
        from jax.experimental.scheduling_groups import xla_metadata_call
    except ImportError:
        return function
    if os.environ.get("JAXDLA_ONE_KERNEL") == "0":
        return function
    traced_once = jax.jit(function, inline=True)
    kernel = xla_metadata_call(traced_once, xla_cpu_small_call="true", inlineable="false")

    @functools.wraps(function)
    def by_platform(*args: Any) -> Any:
        # Folding a constant into the kernel would leave it an unused argument; see `after_reading`.
        return lax.platform_dependent(*lax.optimization_barrier(args), cpu=kernel, default=traced_once)

    return by_platform  # type: ignore[return-value]
