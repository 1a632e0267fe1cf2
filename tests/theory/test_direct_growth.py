import numpy as np
import pytest

from jaxdla.errors import InputError
from jaxdla.model.settings import make_model
from jaxdla.theory.direct_growth import DirectGrowth, grow_directly
from jaxdla.theory.harmonic import harmonic_measure
from tests.exactness.statistics import LIMIT, shape_sigmas


@pytest.mark.parametrize(
    ("space", "rule"),
    [*(("square", rule) for rule in (2, 4, 8, "diagonal")), ("triangular", 3), ("triangular", 6), ("cubic", 6)],
)
def test_updates_keep_to_the_solver(space, rule):
    rng = np.random.default_rng(1)
    growth = DirectGrowth(make_model(rule, space=space))
    for _ in range(120):
        sites, chance = growth.measure()
        growth.freeze(rng.choice(sites, p=chance))
    sites, chance = growth.measure()
    order = np.lexsort(sites.T)
    exact_sites, exact_chance = harmonic_measure(growth.frozen, rule, space=space)
    assert np.array_equal(sites[order], exact_sites)
    assert chance[order] == pytest.approx(exact_chance, abs=1e-12)


@pytest.mark.slow
def test_tetromino_frequencies_hold_and_eden_growth_fails_them(monkeypatch):
    rng = np.random.default_rng(1)
    assert shape_sigmas([grow_directly(rng, 4) for _ in range(1000)], 4) < LIMIT

    def uniform(growth, measure=DirectGrowth.measure):
        sites = measure(growth)[0]
        return sites, np.full(len(sites), 1 / len(sites))

    monkeypatch.setattr(DirectGrowth, "measure", uniform)
    assert shape_sigmas([grow_directly(rng, 4) for _ in range(1000)], 4) > LIMIT


def test_the_start_comes_first_in_the_callers_coordinates():
    start = [[10**9 + 3, -7], [10**9, -7]]
    sites = grow_directly(np.random.default_rng(1), 20, rule=3, start=start)
    assert sites[:2].tolist() == start
    assert len(np.unique(sites, axis=0)) == 20
    assert np.abs(sites - start[0]).max() < 25


def test_a_cubic_cluster_is_connected_by_its_rule():
    sites = grow_directly(np.random.default_rng(1), 30, space="cubic")
    assert sites.shape == (30, 3)
    assert all(np.abs(sites[:n] - sites[n]).sum(axis=1).min() == 1 for n in range(1, 30))


def test_a_mass_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="memory"):
        grow_directly(np.random.default_rng(1), 10**7)
