"""The triangular and cubic lattices against exact chances, and against ensembles of an independent program."""

import jax
import pytest

import jaxdla
from tests.exactness import variants
from tests.exactness.starts import LATTICE_STARTS
from tests.exactness.statistics import LIMIT, assert_rejected, mean_sigmas, radii, site_sigmas

pytestmark = pytest.mark.slow
both = pytest.mark.parametrize("space", LATTICE_STARTS)

KEY = jax.random.key(1)
CLUSTERS = 40_000
OTHER_RULES = {"triangular": [3, "E,NE,SW"], "cubic": [18, 26]}
# From linear algebra on the Green functions: the chance that the third site is at a given end of the first two, and
# the mean radius of gyration at mass 4.
EXACT = {"triangular": (0.145219052709995, 0.936519795615581), "cubic": (0.124426508327885, 0.859252877138708)}
# By mass, the mean radius of gyration and its standard error, from experiments/spaces.cpp.
BASELINE_RADII = {
    "triangular": {1000: (28.229, 0.006), 10**4: (108.22, 0.05), 10**5: (415.3, 0.5)},
    "cubic": {1000: (10.533, 0.004), 10**4: (26.471, 0.019), 10**5: (66.45, 0.11)},
}


def first_arrival_sigmas(space, name, clusters=CLUSTERS, **model):
    start = LATTICE_STARTS[space][name]
    drawn = jaxdla.grow_ensemble(KEY, clusters, len(start) + 1, start=start, space=space, **model).sites
    return site_sigmas(drawn[:, -1], *jaxdla.harmonic_measure(start, space=space, **model))


def small_cluster_sigmas(space):
    ensemble = jaxdla.grow_ensemble(KEY, CLUSTERS, 4, space=space)
    beyond_the_second = (ensemble.sites[:, 2] == 2 * ensemble.sites[:, 1]).all(axis=1)
    return mean_sigmas(beyond_the_second, EXACT[space][0]), mean_sigmas(radii(ensemble), EXACT[space][1])


@pytest.mark.parametrize(
    ("space", "name"), [(space, name) for space in LATTICE_STARTS for name in LATTICE_STARTS[space]]
)
@pytest.mark.sampled("triangular-off centre", "cubic-hollow")
def test_first_arrivals(space, name):
    assert first_arrival_sigmas(space, name) < LIMIT


@pytest.mark.parametrize(("space", "rule"), [(space, rule) for space in OTHER_RULES for rule in OTHER_RULES[space]])
@pytest.mark.sampled("triangular-3")
def test_first_arrivals_under_other_rules(space, rule):
    assert first_arrival_sigmas(space, "off centre", rule=rule) < LIMIT


@both
@pytest.mark.sampled("triangular")
def test_first_arrivals_with_sticking_and_hits(space):
    assert first_arrival_sigmas(space, "off centre", 10_000, sticking=0.2, hits=3) < LIMIT


@both
def test_the_smallest_clusters(space):
    assert max(small_cluster_sigmas(space)) < LIMIT


@both
@pytest.mark.parametrize(("clusters", "mass"), [(1000, 1000), (100, 10**4), (16, 10**5)])
@pytest.mark.sampled("1000-1000-")
def test_mean_radius_of_gyration(space, clusters, mass):
    sample = radii(jaxdla.grow_ensemble(KEY, clusters, mass, space=space))
    assert mean_sigmas(sample, *BASELINE_RADII[space][mass]) < LIMIT


@pytest.mark.parametrize(
    ("variant", "space", "name", "walkers"),
    [
        (variants.rounded_sphere, "triangular", "off centre", 2_000_000),
        (variants.rounded_sphere, "cubic", "off centre", 200_000),
        (variants.early_relaunch, "cubic", "one-sided", 1_000_000),
    ],
)
@pytest.mark.sampled("rounded_sphere-cubic")
def test_many_walkers_pass_the_engine_and_reject_a_wrong_one(variant, space, name, walkers):
    """These faults are of high order, and take more first arrivals than an ensemble gives cheaply."""
    start = LATTICE_STARTS[space][name]
    exact = jaxdla.harmonic_measure(start, space=space)

    def sigmas():
        sites, hits = jaxdla.probe(KEY, start, walkers, space=space)
        return site_sigmas(sites, *exact, hits)

    assert sigmas() < LIMIT
    with variant():
        assert_rejected(sigmas())
