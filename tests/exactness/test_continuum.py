"""Discs and balls against exact laws, a plain float walker, and ensembles of an independent program."""

import functools

import jax
import numpy as np
import pytest
from scipy import spatial

import jaxdla
from jaxdla.spaces.continuum import moves
from tests.exactness import brownian, variants
from tests.exactness.starts import CONTINUUM_STARTS, close_packed
from tests.exactness.statistics import (
    LIMIT,
    assert_rejected,
    chi_square_sigmas,
    mean_sigmas,
    radii,
    two_sample_sigmas,
)

slow = pytest.mark.slow
both = pytest.mark.parametrize("space", CONTINUUM_STARTS)

KEY = jax.random.key(1)
# The chance that the third centre is within each distance of the first pair's middle, measured along the pair: by
# conformal mapping in the plane, and by boundary elements in space.
THIRD_DISTANCES = (0.5, 1, 1.25)
THIRD_CHANCES = {"continuum2d": (0.17548, 0.43269, 0.60461), "continuum3d": (0.2613, 0.6193, 0.8079)}
# By mass, the mean radius of gyration and its standard error, from experiments/spaces.cpp.
BASELINE_RADII = {
    "continuum2d": {1000: (28.534, 0.006), 10**4: (109.39, 0.06), 10**5: (420.3, 0.6)},
    "continuum3d": {1000: (11.169, 0.004), 10**4: (28.070, 0.022), 10**5: (70.45, 0.11)},
}


def second_and_third_sigmas(space, clusters=20_000):
    """The second particle's direction, in cells of equal area, and the third's place along the pair."""
    _, second, third = jaxdla.grow_ensemble(KEY, clusters, 3, space=space).positions.swapaxes(0, 1)
    uniform = np.column_stack([np.arctan2(second[:, 1], second[:, 0]) / np.pi, second[:, 2:]])
    cells = np.histogramdd(uniform, (24, 6)[: uniform.shape[1]], [(-1, 1)] * uniform.shape[1])[0].ravel().astype(int)
    along = abs((third * second).sum(axis=1) - 0.5)
    bands = np.bincount(np.digitize(along, THIRD_DISTANCES))
    return (
        chi_square_sigmas(cells, np.full(len(cells), 1 / len(cells))),
        chi_square_sigmas(bands, np.diff([0, *THIRD_CHANCES[space], 1])),
    )


def radius_sigmas(space, clusters, mass):
    return mean_sigmas(radii(jaxdla.grow_ensemble(KEY, clusters, mass, space=space)), *BASELINE_RADII[space][mass])


@functools.cache
def float_touches(space, name, sticking, walkers):
    return brownian.touches(np.random.default_rng(1), CONTINUUM_STARTS[space][name], walkers, sticking)


def touch_sigmas(space, name, sticking=1.0, walkers=100_000):
    """Which particle is touched, by the engine's walkers and by the float ones: one by one, and in bands of x."""
    start = CONTINUUM_STARTS[space][name]
    centres, hits = jaxdla.probe(KEY, start, 4 * walkers, space=space, sticking=sticking)
    counts = np.bincount(spatial.KDTree(start).query(centres)[1], hits, len(start))
    samples = counts, float_touches(space, name, sticking, walkers)
    bands = np.digitize(start[:, 0], np.linspace(start[:, 0].min(), start[:, 0].max(), 9)[1:-1])
    return max(two_sample_sigmas(*samples), two_sample_sigmas(*(np.bincount(bands, each) for each in samples)))


@pytest.mark.parametrize("space", ["continuum2d", pytest.param("continuum3d", marks=slow)])
def test_the_second_and_third_particles(space):
    assert max(second_and_third_sigmas(space)) < LIMIT


@slow
@both
@pytest.mark.parametrize(("clusters", "mass"), [(1000, 1000), (100, 10**4), (12, 10**5)])
@pytest.mark.sampled("1000-1000-")
def test_mean_radius_of_gyration(space, clusters, mass):
    assert radius_sigmas(space, clusters, mass) < LIMIT


@slow
@both
@pytest.mark.parametrize(
    ("name", "sticking", "walkers"),
    [("one-sided", 1.0, 300_000), ("scattered", 1.0, 10_000), ("cup", 1.0, 20_000), ("cup", 0.1, 20_000)],
)
@pytest.mark.sampled("one-sided-1.0-300000-continuum2d", "cup-1.0-20000-continuum3d", "cup-0.1-20000-continuum2d")
def test_walkers_touch_the_particles_that_float_ones_do(space, name, sticking, walkers):
    assert touch_sigmas(space, name, sticking, walkers) < LIMIT


@slow
@both
@pytest.mark.parametrize(
    ("packed", "sticking", "grown"), [(False, 1.0, 200_000), (True, 1.0, 20_000), (True, 0.001, 1000)]
)
@pytest.mark.sampled("True-1.0")
def test_each_particle_touches_its_parent_and_overlaps_nothing(space, packed, sticking, grown):
    start = close_packed(int(space[-2]))[: None if packed else 1]
    cluster = jaxdla.grow(KEY, len(start) + grown, start=start, space=space, sticking=sticking)
    positions, parents, new = cluster.positions, cluster.parents, np.arange(len(start), len(start) + grown)
    assert ((parents[new] >= 0) & (parents[new] < new)).all()
    assert abs(np.linalg.norm(positions[new] - positions[parents[new]], axis=1) - 1).max() < 2**-26
    assert spatial.KDTree(positions).query(positions[new], 2)[0][:, 1].min() > 1 - 2**-20


@slow
@both
@pytest.mark.sampled("continuum2d")
def test_capture_at_a_distance_is_rejected(space):
    with variants.capture_at_a_distance():
        assert_rejected(second_and_third_sigmas(space)[1], radius_sigmas(space, 1000, 1000))


def off_centre_sigmas(dimension, draws=200_000):
    """Harmonic functions keep their means over a jump in an off-centre ball: some with poles just beyond it."""
    rng, one, gap, back = np.random.default_rng(1), 2**28, 0.1, 0.4
    words, choices = (
        rng.integers(2**32, size=(dimension - 1, draws), dtype=np.uint32),
        rng.bit_generator.random_raw(draws),
    )
    offset = np.array([0.6, -0.8] if dimension == 2 else [0.6, -0.64, 0.48]) * (1 + gap)

    def landing(words, choice):
        way = moves.direction(*words)
        arguments = list(np.int32(offset * one)), np.int32(gap * one), np.uint32(back * 2**31), way, choice, one
        return moves.leave_ball(*arguments), moves.along(way, np.uint32(2**31))

    with jax.enable_x64(True):
        lengths, units = jax.jit(jax.vmap(landing))(list(words), choices)
    places, radius = (np.array(units) / 2**31 * np.array(lengths) / one).T, gap + back * (1 + gap)
    np.testing.assert_allclose(np.linalg.norm(places + back * offset, axis=1), radius, atol=4 / one, rtol=0)
    poles = 1.3 * radius * np.vstack([np.eye(dimension), -np.eye(dimension)]) - back * offset
    potential = np.log if dimension == 2 else np.reciprocal
    changes = potential(spatial.distance.cdist(places, poles)) - potential(np.linalg.norm(poles, axis=1))
    return max(abs(changes.mean(axis=0)) / changes.std(axis=0) * draws**0.5)


@pytest.mark.parametrize("dimension", [2, 3])
def test_an_off_centre_jump_has_the_exit_law_and_even_chances_do_not(dimension):
    assert off_centre_sigmas(dimension) < LIMIT
    with variants.even_chords():
        assert_rejected(off_centre_sigmas(dimension))


@slow
@pytest.mark.parametrize(
    ("variant", "space", "arguments"),
    [
        (variants.forgetful_return, "continuum2d", ("one-sided", 1.0, 300_000)),
        (variants.forgetful_return, "continuum3d", ("one-sided", 1.0, 300_000)),
        (variants.short_hop, "continuum2d", ("cup", 0.1, 20_000)),
    ],
)
@pytest.mark.sampled("forgetful_return-continuum2d")
def test_wrong_walkers_are_rejected(variant, space, arguments):
    with variant():
        assert_rejected(touch_sigmas(space, *arguments))
