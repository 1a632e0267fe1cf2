"""The random bits: Threefry-2x32-20 (Salmon, Moraes, Dror and Shaw, SC '11) over the key's two words.

The generator is written out here because `jax.random` does not promise the same values from one version to the next.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import UInt32, UInt64

from jaxdla.errors import InputError
from jaxdla.model.limits import MAX_SEED
from jaxdla.model.settings import check_count

ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
KEY_PARITY = 0x1BD11BDA
WALKER_DOMAIN = 1 << 31  # Set in the counter's high word, which is 0 for an ensemble's members.
CHANCE_BITS = 61  # A draw's highest bits are compared with the chance of sticking.


class Words(NamedTuple):
    """64 bits as two uint32: a key, a counter or a draw."""

    high: Any
    low: Any


def threefry(key: Words, counter: Words) -> Words:
    """Enciphers a counter. The words may be NumPy or JAX arrays."""
    schedule = (key.high, key.low, key.high ^ key.low ^ np.uint32(KEY_PARITY))
    a, b = counter.high + schedule[0], counter.low + schedule[1]
    for block in range(1, 6):
        for turn in ROTATIONS[(block - 1) % 2]:
            a = a + b
            b = (b << turn | b >> (32 - turn)) ^ a
        a, b = a + schedule[block % 3], b + schedule[(block + 1) % 3] + block
    return Words(a, b)


def split_words(value: UInt64[Array, "*shape"]) -> Words:
    return Words(jnp.uint32(value >> 32), jnp.uint32(value))


def join_words(words: Words) -> UInt64[Array, "*shape"]:
    return jnp.uint64(words.high) << 32 | jnp.uint64(words.low)


def add_to_words(words: Words, amount: Any) -> Words:
    return split_words(join_words(words) + jnp.uint64(amount))


def host_words(value: int) -> UInt32[np.ndarray, "2"]:
    """The two words of a Python integer."""
    return np.array(divmod(value, 1 << 32), np.uint32)


def host_numbers(words: Any) -> UInt64[np.ndarray, "*shape"]:
    """64-bit numbers on the host, from their high and their low words."""
    high, low = (np.asarray(word).astype(np.uint32).astype(np.uint64) for word in words)
    return high << np.uint64(32) | low


def walker_key(key: Words, number: UInt64[Array, "*shape"]) -> Words:
    """The key of the walker with that number."""
    high, low = split_words(number)
    return threefry(key, Words(high | np.uint32(WALKER_DOMAIN), low))


def draw_words(key: Words, count: Any, part: int = 0) -> Words:
    """A walker's 64 bits for its draw number `count`. A space that needs more takes further parts."""
    return threefry(key, Words(jnp.uint32(part), jnp.uint32(count)))


def member_keys(words: UInt32[np.ndarray, "2"], indices: Any) -> UInt32[np.ndarray, "n 2"]:
    """The keys of an ensemble's members: what `jax.random.fold_in` gives today, fixed for good."""
    low = np.asarray(indices, np.uint32).reshape(-1)
    return np.stack(threefry(Words(words[:1], words[1:]), Words(np.zeros_like(low), low)), axis=1)


def seed_key(seed: int) -> UInt32[np.ndarray, "2"]:
    """The raw key of a 64-bit seed. `jax.random.key` cuts a seed to 32 bits unless 64-bit mode is on."""
    return host_words(check_count("seed", seed, 0, MAX_SEED))


def is_key(value: Any) -> bool:
    """Whether this looks like a typed or a raw key, or like several."""
    dtype = getattr(value, "dtype", bool)
    return jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key) or (dtype == np.uint32 and value.shape[-1:] == (2,))


def key_data(key: Any) -> Any:
    """The two words of a typed or raw key, which may be traced."""
    dtype = getattr(key, "dtype", None)
    if dtype is not None and jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key):
        generator = str(jax.random.key_impl(key))
        if generator != "threefry2x32":
            raise InputError(f'The key is of the {generator} generator; use jax.random.key(seed, impl="threefry2x32").')
        key = jax.random.key_data(key)
    elif dtype != np.uint32:
        raise InputError(f"The key must be a JAX key, such as jax.random.key(1), not {key!r:.60}.")
    if key.shape != (2,):
        raise InputError(f"The key must be a single Threefry key of two words, not words of shape {key.shape}.")
    return key


def key_words(key: Any) -> UInt32[np.ndarray, "2"]:
    """The two words of a key, on the host."""
    words = key_data(key)
    if isinstance(words, jax.core.Tracer):
        raise InputError("This function cannot run under jit or vmap; use jaxdla.init and jaxdla.step there.")
    return np.array(words)
