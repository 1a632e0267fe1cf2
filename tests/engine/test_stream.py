"""Stream 1 is pinned here. These values never change: a faster scheme is a new stream."""

import hashlib

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla.engine import stream
from jaxdla.model.settings import make_model
from jaxdla.spaces import identity

PINNED = {
    "rule 4": ({"particles": 1000000}, "ebab63b015a46967", 999999),
    "rule 2": ({"particles": 20000, "rule": 2}, "0a6f29e92186c02a", 53349),
    "rule 3": ({"particles": 20000, "rule": 3}, "90209ce0f560a783", 32862),
    "rule 8": ({"particles": 20000, "rule": 8}, "d2cb7c9149681030", 19999),
    "diagonal": ({"particles": 20000, "rule": "diagonal"}, "110c55351b2e8dc4", 21615),
    "list": ({"particles": 20000, "rule": "E,N,SW"}, "3a83dd694f44af56", 22294),
    "sticking": ({"particles": 20000, "sticking": 0.1}, "47970be0cd8dbb86", 19999),
    "low sticking": ({"particles": 500, "sticking": 0.001}, "53b4a786b2188355", 499),
    "hits": ({"particles": 500, "hits": 200}, "fb41878c8f4c4f54", 140254),
    "both": ({"particles": 5000, "rule": 8, "sticking": 0.3, "hits": 3}, "36a7fac10a880188", 24158),
    "wide": ({"particles": 2000, "start": [(-300000, 1), (300000, -200000)]}, "0262f2b3a7871f9b", 1998),
}


def digest(cluster):
    return hashlib.sha256(cluster.sites.astype("<i4")).hexdigest()[:16], cluster.arrivals


@pytest.mark.parametrize("name", PINNED)
def test_a_key_gives_its_pinned_cluster(name):
    settings, *expected = PINNED[name]
    assert digest(jaxdla.grow(jax.random.key(1), **settings)) == tuple(expected)


def test_the_fingerprint_is_pinned():
    assert identity(make_model()) == (1, "138f6d352417d0b9")


@pytest.mark.parametrize(
    ("key", "counter", "expected"),
    [  # The known answers of Random123.
        ((0, 0), (0, 0), (0x6B200159, 0x99BA4EFE)),
        ((2**32 - 1,) * 2, (2**32 - 1,) * 2, (0x1CB996FC, 0xBB002BE7)),
        ((0x13198A2E, 0x03707344), (0x243F6A88, 0x85A308D3), (0xC4923A9C, 0x483DF7A0)),
    ],
)
def test_the_generator_is_threefry(key, counter, expected):
    words = [stream.Words(*np.array(pair, np.uint32)[:, None]) for pair in (key, counter)]
    assert np.concatenate(stream.threefry(*words)).tolist() == list(expected)


def test_a_members_key_is_the_fold_in():
    key, indices = jax.random.key(7), [0, 1, 2**32 - 1]
    expected = [jax.random.key_data(jax.random.fold_in(key, np.uint32(index))) for index in indices]
    np.testing.assert_array_equal(stream.member_keys(stream.key_words(key), indices), expected)


def test_typed_raw_and_seeded_keys_agree():
    for key in (jax.random.key(5), jax.random.PRNGKey(5), stream.seed_key(5)):
        assert stream.key_words(key).tolist() == [0, 5]
    assert stream.seed_key(2**64 - 2).tolist() == [2**32 - 1, 2**32 - 2]


@pytest.mark.parametrize(
    ("make_key", "cause"),
    [
        (lambda: 1, "must be a JAX key"),
        (lambda: jax.random.key(1, impl="rbg"), "rbg generator"),
        (lambda: jax.random.PRNGKey(1, impl="rbg"), "two words"),
        (lambda: jax.random.split(jax.random.key(1)), "single"),
    ],
)
def test_other_keys_are_refused(make_key, cause):
    with pytest.raises(jaxdla.InputError, match=cause):
        jaxdla.grow(make_key(), 10)
