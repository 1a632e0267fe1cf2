"""Floors, sources, walls and drifts against a sparse solve of the same scene."""

import functools

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla.theory.solver.race import first_to_finish
from tests.exactness import scene_variants as wrong
from tests.exactness.scenes import SCENES, frame, row
from tests.exactness.sparse_walk import sparse_measure
from tests.exactness.statistics import LIMIT, assert_rejected, mean_sigmas, quantile_sigmas, site_sigmas

slow = pytest.mark.slow

KEY = jax.random.key(1)
PROBES = 100_000
# The first two have long walks. In the last, a fault touches only the few walkers that stray very far.
OTHER_PROBES = {"room with a door": 10_000, "weak wind": 30_000, "source": 500_000}
# Each kind of space is a program to compile. The quick tests take the one that has every setting.
QUICK = [name for name, (_, settings) in SCENES.items() if {"width", "drift"} <= settings.keys()]
# Of the Markov chain of a floor's front, by the method of Kol and Aharony (cond-mat/0009297).
STEADY_DENSITIES = {2: 0.573223, 3: 0.440774}


@functools.cache
def exact(name):
    start, settings = SCENES[name]
    return sparse_measure(start, **settings)


def first_arrival_sigmas(name):
    start, settings = SCENES[name]
    sites, hits = jaxdla.probe(KEY, start, OTHER_PROBES.get(name, PROBES), **settings)
    return site_sigmas(sites, *exact(name), hits)


def density_sigmas(width):
    """From the rows that it takes to hold the later sites, when the front has forgotten the floor."""
    settled, mass = 200, 20_000
    heights = jaxdla.grow_ensemble(KEY, 50, mass, width=width).sites[..., 1]
    rows = heights.max(axis=1) - heights[:, :settled].max(axis=1)
    return mean_sigmas(rows, (mass - settled) / (width * STEADY_DENSITIES[width]))


@pytest.mark.parametrize("name", [pytest.param(name, marks=[] if name in QUICK else [slow]) for name in SCENES])
@pytest.mark.sampled("floor 37", "raft, roof", "inward", "room, baffle", "oblique wind")
def test_first_arrivals(name):
    assert first_arrival_sigmas(name) < LIMIT


@slow
@pytest.mark.parametrize("name", ["floor, rule diagonal", "everything"])
@pytest.mark.sampled("everything")
def test_first_sites_with_several_hits(name):
    (start, settings), (sites, rate) = SCENES[name], exact(name)
    grown = jaxdla.grow_ensemble(KEY, 10_000, len(start) + 1, start=start, hits=3, **settings)
    assert site_sigmas(grown.sites[:, -1], sites, first_to_finish(rate, np.full(len(rate), 3))) < LIMIT


@slow
@pytest.mark.parametrize(
    ("start", "settings"),
    [
        (row(0, 4, 0), {"width": 5, "rule": 8}),
        (row(0, 2, 0), {"width": 7, "drift": (0.2, -0.1), "walls": row(3, 4, 3)}),
        (row(0, 0, 0), {"walls": frame(-3, 20, -2, 17), "source": [(19, 16)], "sticking": 0.3}),
    ],
    ids=["floor", "raft in a drift", "room"],
)
@pytest.mark.sampled("room")
def test_every_arrival_follows_the_measure_of_the_scene_before_it(start, settings):
    """Each new site's quantile, with the sites nearest the newest first, since a stale walker is most wrong there."""
    rng, quantiles = np.random.default_rng(1), []
    for member in range(50):  # One at a time, so that they pass through the commit step.
        key = jax.random.fold_in(KEY, member)
        cluster = jaxdla.grow(key, len(start) + 20, start=start, population=32, **settings).sites
        for mass in range(len(start), len(cluster)):
            sites, chance = jaxdla.harmonic_measure(cluster[:mass], **settings)
            order = np.argsort(abs(sites - cluster[mass - 1]).sum(axis=1), kind="stable")
            (rank,) = np.flatnonzero((sites[order] == cluster[mass]).all(axis=1))
            quantiles.append(chance[order[:rank]].sum() + rng.random() * chance[order[rank]])
    assert quantile_sigmas(quantiles) < LIMIT


@slow
def test_a_source_that_the_cluster_has_closed_in_still_freezes():
    """A walker that fails to stick there has nowhere to go."""
    start, source = frame(-2, 2, -2, 2), (0, 0)
    grown = jaxdla.grow_ensemble(KEY, 200, len(start) + 9, start=start, source=source, sticking=0.05)
    closed_in = [(abs(sites).sum(axis=1) == 1).sum() == 4 for sites in grown.sites]
    assert any(closed_in)
    assert (grown.sites[:, -1] == source).all()


@slow
@pytest.mark.parametrize("width", STEADY_DENSITIES)
@pytest.mark.sampled("3")
def test_the_steady_density_on_a_narrow_floor(width):
    assert density_sigmas(width) < LIMIT


@slow
def test_the_densities_reject_a_blind_seam():
    with wrong.blind_seam():
        assert_rejected(density_sigmas(3))


@slow
@pytest.mark.parametrize(
    ("variant", "name"),
    [
        (wrong.blind_seam, "floor 37"),
        (wrong.early_forgetting, "raft"),
        (wrong.back_to_the_source, "source"),
        (wrong.mirror_on_the_last_site, "room, start in its wall"),
        (wrong.wall_step_sticks_again, "room, sticking"),
        (wrong.tilted_squares, "wind, sources"),
        (wrong.narrow_launch, "weak wind"),
        (wrong.no_way_back, "weak wind"),
    ],
)
@pytest.mark.sampled("blind_seam", "tilted_squares")
def test_wrong_engines_are_rejected(variant, name):
    with variant():
        assert_rejected(first_arrival_sigmas(name))
