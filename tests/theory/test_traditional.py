import numpy as np
import pytest

from jaxdla.errors import InputError
from jaxdla.theory.harmonic import harmonic_measure
from jaxdla.theory.traditional import grow_traditionally, sharp_circle_law, traditional_measure
from tests.exactness.statistics import LIMIT, site_sigmas

# Lopsided, which is what a killing circle gets most wrong.
CORNER = [(x, 0) for x in range(21)] + [(0, y) for y in range(1, 21)]


@pytest.mark.parametrize("radius", [5, 7.5, 20, 5 + 2**0.5])
def test_sharp_circle_law_matches_a_fine_grid_of_angles(radius):
    angles = 2 * np.pi * (np.arange(100_000) + 0.5) / 100_000
    rounded = np.rint(radius * np.cos(angles)) + 1j * np.rint(radius * np.sin(angles))
    sites, chance = sharp_circle_law(radius)
    assert chance.sum() == pytest.approx(1, abs=1e-15)
    assert chance == pytest.approx([np.mean(rounded == complex(*site)) for site in sites], abs=2e-5)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_walkers_follow_the_solved_law_and_not_the_harmonic_measure():
    rng = np.random.default_rng(1)
    drawn = [grow_traditionally(rng, len(CORNER) + 1, start=CORNER, killing_ratio=1.5)[-1] for _ in range(10_000)]
    assert site_sigmas(drawn, *traditional_measure(CORNER, killing_ratio=1.5)) < LIMIT
    assert site_sigmas(drawn, *harmonic_measure(CORNER)) > LIMIT


def test_the_bias_falls_as_the_killing_circle_recedes():
    exact = harmonic_measure(CORNER)[1]
    near, far = (np.abs(traditional_measure(CORNER, killing_ratio=ratio)[1] - exact).sum() / 2 for ratio in (2, 8))
    assert near > 0.01
    assert near / 30 < far < near / 10


@pytest.mark.parametrize("rule", [2, 4])
def test_every_site_was_sticky_when_it_froze(rule):
    sites = grow_traditionally(np.random.default_rng(1), 40, rule=rule, start=[(100, -50)])
    for mass in range(1, 40):
        assert sites[mass].tolist() in harmonic_measure(sites[:mass], rule)[0].tolist()


@pytest.mark.parametrize("ratio", [1, -2, np.nan, np.inf, "2"])
def test_a_bad_killing_ratio_is_refused(ratio):
    with pytest.raises(InputError, match="killing_ratio"):
        grow_traditionally(np.random.default_rng(1), 5, killing_ratio=ratio)
