"""The public moves follow their exact laws, and not those of their neighbours."""

import functools

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla.model.geometry import GEOMETRIES
from jaxdla.theory.lattice.green import green
from jaxdla.theory.line import line_law
from jaxdla.theory.square import square_law

SAMPLES = 200_000
TOLERANCE = 4.5  # Standard errors, in the worst of up to 100 bins.


def sample(move, size):
    return np.asarray(jax.jit(jax.vmap(lambda key: move(key, size)))(jax.random.split(jax.random.key(1), SAMPLES)))


def worst_deviation(counts, chances):
    return abs((counts - SAMPLES * chances) / np.sqrt(SAMPLES * chances * (1 - chances))).max()


def test_a_square_follows_its_law():
    x, y = sample(jaxdla.walk_to_square, 4).T
    assert (np.maximum(abs(x), abs(y)) == 4).all()
    sides = [along[across == edge] for along, across in ((x, y), (y, x)) for edge in (-4, 4)]
    counts = np.array([np.bincount(side + 3, minlength=7) for side in sides])
    assert worst_deviation(counts, np.asarray(square_law(4), float)) < TOLERANCE
    assert worst_deviation(counts, np.full(7, 1 / 28)) > TOLERANCE


def test_a_line_follows_its_law():
    x, bins = sample(jaxdla.walk_to_line, 64), np.arange(-400, 400).reshape(-1, 20)
    counts = np.array([np.isin(x, sites).sum() for sites in bins])
    assert worst_deviation(counts, line_law(bins, 64).sum(axis=1)) < TOLERANCE
    assert worst_deviation(counts, line_law(bins, 70).sum(axis=1)) > TOLERANCE


def test_a_launch_is_on_the_annulus_at_any_angle():
    x, y = sample(jaxdla.launch, 1000).T
    radius, angle = np.hypot(x, y), np.arctan2(y, x)
    assert 1001 < radius.min() < radius.max() < 1067
    for harmonic in range(1, 9):
        assert abs(np.exp(1j * harmonic * angle).mean()) * np.sqrt(2 * SAMPLES) < TOLERANCE
    on_a_square = np.arctan2(np.linspace(-1, 1, SAMPLES), 1)
    assert abs(np.exp(4j * on_a_square).mean()) * np.sqrt(2 * SAMPLES) > TOLERANCE


@pytest.mark.parametrize("space", ["triangular", "cubic"])
def test_a_jump_and_a_launch_average_a_harmonic_function(space):
    geometry = GEOMETRIES[space]

    def potential_sigmas(sites, source, expected):
        values = green(geometry, sites.astype(np.int64) - source)
        return abs(values.mean() - expected) / values.std() * SAMPLES**0.5

    source = np.eye(geometry.dimension, dtype=np.int64)[0]
    short, long = (sample(functools.partial(jaxdla.jump, space=space), radius) for radius in (4, 6))
    at_origin = green(geometry, 4 * source[None])[0]
    assert potential_sigmas(short, 4 * source, at_origin) < TOLERANCE < potential_sigmas(long, 4 * source, at_origin)
    launches = sample(functools.partial(jaxdla.launch, space=space), 20)
    at_centre = green(geometry, launches.astype(np.int64)).mean()  # The same everywhere inside, and not beyond.
    assert (
        potential_sigmas(launches, 20 * source, at_centre)
        < TOLERANCE
        < potential_sigmas(launches, 30 * source, at_centre)
    )


@pytest.mark.parametrize(
    ("move", "size", "remedy"),
    [
        (jaxdla.walk_to_square, 9, "such as 8"),
        (jaxdla.walk_to_line, 100, "such as 64"),
        (jaxdla.launch, 2, "least 8"),
        (functools.partial(jaxdla.jump, space="square"), 4, "use walk_to_square"),
    ],
)
def test_a_size_without_a_table_is_refused(move, size, remedy):
    with pytest.raises(jaxdla.InputError, match=remedy):
        move(jax.random.key(1), size)
