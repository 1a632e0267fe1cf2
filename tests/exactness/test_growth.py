"""Later arrivals, which pass through the commit step, have the exact law too."""

import functools
from collections import Counter

import jax
import numpy as np
import pytest

from jaxdla.model.settings import make_model
from jaxdla.runs.ensemble import grow_ensemble
from jaxdla.theory.direct_growth import DirectGrowth
from jaxdla.theory.harmonic import harmonic_measure
from tests.exactness import variants
from tests.exactness.in_rounds import grow_in_rounds
from tests.exactness.statistics import LIMIT, assert_rejected, mean_sigmas, quantile_sigmas, shape_sigmas, site_sigmas

POPULATION = 32  # With it, every walker shares a round with others. With None, the clusters grow in lanes.
# By mass, the mean radius of gyration and its standard error over 7,060 or 1,060 clusters of experiments/loh.cpp.
BASELINE_RADII = {1000: (27.326, 0.013), 10_000: (105.114, 0.034), 100_000: (408.36, 0.30)}
slow = pytest.mark.slow


def grow(clusters, particles, population=POPULATION, **model):
    if population is None:
        return grow_ensemble(jax.random.key(1), clusters, particles, **model).sites
    return grow_in_rounds(clusters, particles, population, **model)


def polyomino_sigmas(clusters):
    sites = grow(clusters, 4)
    return shape_sigmas(sites, 3), shape_sigmas(sites, 4)


def radius_sigmas(clusters, mass, population=POPULATION):
    radii = np.sqrt(grow(clusters, mass, population).var(axis=1).sum(axis=1))
    return mean_sigmas(radii, *BASELINE_RADII[mass])


def every_arrival_sigmas(rule):
    """Each new site's quantile in the exact measure of the cluster before it. These are independent and uniform.

    Sites are ranked newest first, since a stale walker is most wrong about those.
    """
    rng, quantiles = np.random.default_rng(1), []
    for cluster in grow(200, 30, rule=rule):
        growth = DirectGrowth(make_model(rule))
        for site in cluster[1:]:
            sites, chance = growth.measure()
            (rank,) = np.flatnonzero((sites == site).all(axis=1))
            quantiles.append(chance[rank + 1 :].sum() + rng.random() * chance[rank])
            growth.freeze(site)
    return quantile_sigmas(quantiles)


def third_site_law(hits, keeps_counts):
    """Under rule 4, given that the second site is (1, 0): a sum over the hits that the other three had by then."""
    others = [(0, -1), (-1, 0), (0, 1)]
    weights, law = Counter({(0, 0, 0, 0): 1.0}), 0
    for counts in np.ndindex(*[hits] * 4):
        for site in range(4):
            weights[tuple(count + (site == k) for k, count in enumerate(counts))] += weights[counts] / 4
        if counts[0] == hits - 1:
            kept = [(*site, count * keeps_counts) for site, count in zip(others, counts[1:], strict=True)]
            sites, chance = harmonic_measure([(0, 0), (1, 0)], hits=hits, hit_counts=kept)
            law = law + weights[counts] * chance
    return sites, law


def test_tromino_and_tetromino_frequencies():
    assert max(polyomino_sigmas(20_000)) < LIMIT


@pytest.mark.parametrize(
    ("clusters", "mass", "population"),
    [
        (200, 1000, POPULATION),
        *[pytest.param(*case, None, marks=slow) for case in [(4000, 1000), (400, 10**4), (40, 10**5)]],
    ],
)
@pytest.mark.sampled("4000-1000")
def test_mean_radius_of_gyration(clusters, mass, population):
    assert radius_sigmas(clusters, mass, population) < LIMIT


@slow
@pytest.mark.parametrize("rule", [2, 3, 4, 8, "diagonal"])
@pytest.mark.sampled("4")
def test_every_arrival_follows_the_measure_of_the_cluster_before_it(rule):
    assert every_arrival_sigmas(rule) < LIMIT


@slow
def test_other_sites_keep_their_hits():
    sites = grow(40_000, 3, None, hits=3)
    third = sites[(sites[:, 1] == (1, 0)).all(axis=1), 2]
    sigmas = functools.partial(site_sigmas, third)
    assert sigmas(*third_site_law(3, keeps_counts=True)) < LIMIT < sigmas(*third_site_law(3, keeps_counts=False))


@slow
def test_an_engine_without_revalidation_is_rejected():
    with variants.no_revalidation():
        assert_rejected(*polyomino_sigmas(20_000), radius_sigmas(200, 1000), every_arrival_sigmas(4))
