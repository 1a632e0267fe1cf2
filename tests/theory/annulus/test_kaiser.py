import numpy as np
import pytest
from scipy import integrate

from jaxdla.errors import InputError
from jaxdla.theory.annulus.bias import annulus_bias
from jaxdla.theory.annulus.kaiser import annulus_law, kaiser_tail, kaiser_tail_slope, kaiser_window
from jaxdla.theory.fixed import to_fixed, to_float
from jaxdla.theory.green import green


@pytest.mark.parametrize("beta", [0, 15, 24, 1000])
def test_window_is_a_density_on_its_interval(beta):
    assert integrate.quad(kaiser_window, -1, 1, args=(beta,), points=[0])[0] == pytest.approx(1, abs=1e-12)
    assert not kaiser_window([-1.01, 1.01], beta).any()


@pytest.mark.parametrize("depth", [2**-10, 0.25, 0.75, 1])
def test_tail_series_integrates_the_window(depth):
    tail = 2 * integrate.fixed_quad(kaiser_window, -1, depth - 1, args=(24,), n=40)[0]
    assert to_float(kaiser_tail(to_fixed([depth]), 24)) == pytest.approx([tail], rel=1e-13, abs=0)
    slope = to_float(kaiser_tail_slope(to_fixed([depth]), 24))
    assert slope == pytest.approx([2 * kaiser_window(depth - 1, 24)], rel=1e-13, abs=0)


@pytest.mark.parametrize("annulus", [(2, 5, 0), (7.3, 12.9, 3), (16, 24, 15), (10, 74, 24)])
def test_annulus_law_lists_each_site_once_and_sums_to_one(annulus):
    sites, chance = annulus_law(*annulus)
    listed = [(y, x) for x, y in sites.tolist()]
    assert listed == sorted(set(listed))
    assert chance.sum() == pytest.approx(1, abs=1e-15)


def test_annulus_law_is_that_of_a_rounded_point():
    sites, chance = annulus_law(3, 7, 2)
    radius, angle = np.meshgrid(3 + 4 * (np.arange(1000) + 0.5) / 1000, 2 * np.pi * (np.arange(2001) + 0.5) / 2001)
    x, y = (np.rint(radius * wave(angle)).astype(int) for wave in (np.cos, np.sin))
    counted = np.zeros((15, 15))
    np.add.at(counted, (x, y), kaiser_window((radius - 5) / 2, 2))
    np.testing.assert_allclose(chance, counted[tuple(sites.T)] / counted.sum(), rtol=0, atol=0.01 * chance.max())


def test_annulus_bias_is_the_gap_between_two_hitting_laws():
    disc = np.array([(x, y) for x in range(-5, 6) for y in range(-5, 6) if x * x + y * y <= 25])
    system = np.pad(green(*(disc[:, None] - disc).T), (0, 1), constant_values=1)
    system[-1, -1] = 0
    sites, chance = annulus_law(7, 10, 3)
    from_annulus = np.linalg.solve(system, [*chance @ green(*(disc[:, None] - sites).T), 1])
    from_infinity = np.linalg.solve(system, [*np.zeros(len(disc)), 1])
    gap = np.abs(from_annulus - from_infinity)[:-1].sum() / 2
    assert gap > 1e-6
    assert annulus_bias(5, 7, 10, 3) == pytest.approx(gap, rel=1e-6)


@pytest.mark.parametrize("annulus", [(1, 5, 3), (5, 5, 3), (5, 9, -1), (5, np.inf, 3), (5, 9, np.nan)])
def test_refuses_an_impossible_annulus(annulus):
    with pytest.raises(InputError, match="An annulus needs"):
        annulus_law(*annulus)
