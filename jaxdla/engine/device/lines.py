"""Reading and writing a folded pool by *lines* of LINE_WORDS words, each of which costs a device one index.

A TPU gathers and scatters single words and whole rows, but turns any other window into a serial loop over the batch.
So where a row holds several lines, the whole row is read or written. Every write takes a maximum, which gives the same
result in any order, and one that does not apply takes the maximum with zero.

A GPU's compiler repeats a read in every kernel that uses its result. If one of those writes the pool, or runs after one
that does, it must first copy all the pools. The barriers here and in `stamping.py` make it keep the result instead.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int32, UInt32

from jaxdla.engine.grid import LINE_WORDS
from jaxdla.engine.xla import Folded, take


def fold(words: UInt32[np.ndarray, " words"], row_words: int) -> Folded:
    """The same words in rows, the last of which is filled up with zeros."""
    return Folded(np.pad(words, (0, -len(words) % row_words)).reshape(-1, row_words))  # type: ignore[arg-type]


def read_lines(pool: Folded, starts: Int32[Array, "*shape"], words: int) -> UInt32[Array, "*shape words"]:
    """So many words from each start. Both must be multiples of LINE_WORDS."""
    row, column = pool.locate(_line_starts(starts, words))
    rows = take(pool.rows, row)
    lines = rows.reshape(*row.shape, -1, LINE_WORDS)
    chosen = jnp.where(_is_line(pool, column), lines, 0).max(axis=-2)
    return lax.optimization_barrier(chosen.reshape(*starts.shape, words))


def raise_lines(pool: Folded, starts: Int32[Array, "*shape"], values: UInt32[Array, "*shape words"]) -> Folded:
    """Raises the words that `read_lines` would read to at least these values."""
    row, column = pool.locate(_line_starts(starts, values.shape[-1]))
    lines = jnp.where(_is_line(pool, column), values.reshape(*row.shape, 1, LINE_WORDS), 0)
    return Folded(pool.rows.at[row].max(lines.reshape(*row.shape, -1), mode="promise_in_bounds"))


def raise_words(pool: Folded, addresses: Int32[Array, "*shape"], values: UInt32[Array, "*shape"]) -> Folded:
    """Raises the word at each address to at least its value."""
    return Folded(pool.rows.at[pool.locate(addresses)].max(values, mode="promise_in_bounds"))


def _line_starts(starts: Int32[Array, "*shape"], words: int) -> UInt32[Array, "*shape lines"]:
    return jnp.uint32(starts)[..., None] + np.arange(0, words, LINE_WORDS, dtype=np.uint32).reshape(
        (1,) * starts.ndim + (-1,)
    )


def _is_line(pool: Folded, column: UInt32[Array, "*shape"]) -> Bool[Array, "*shape lines_in_a_row 1"] | bool:
    """Which of a row's lines holds that column."""
    lines = pool.rows.shape[-1] // LINE_WORDS
    if lines == 1:
        return True
    numbers = np.arange(lines, dtype=np.uint32).reshape((1,) * column.ndim + (lines, 1))
    return column[..., None, None] // LINE_WORDS == numbers
