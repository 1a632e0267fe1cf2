import numpy as np
import pytest
from scipy import stats

from jaxdla.errors import InputError
from jaxdla.theory.line import line_law
from jaxdla.theory.rejection import MAX_HEIGHT, acceptance_chance, envelope_law, sample_line
from tests.exactness.statistics import LIMIT, chi_square_sigmas


@pytest.mark.parametrize("height", [1, 2, 3, 10, 59, 60, 61, 1000, 10**6, 10**12, 10**18, MAX_HEIGHT])
def test_the_envelope_covers_the_law_and_wastes_little(height):
    x = np.concatenate([np.arange(200), np.rint(float(height) * np.geomspace(1e-3, 1e16, 200))])
    accepted = acceptance_chance(np.concatenate([x, -x]), height)
    assert accepted.max() <= 1 + 1e-12
    assert accepted.min() > 0.6


@pytest.mark.parametrize("height", [1, 2])
def test_samples_follow_the_lattice_law_and_not_the_envelope(height):
    drawn = sample_line(np.random.default_rng(1), height, 200_000)
    x = np.arange(-30, 31)
    counts = np.array([*(np.sum(drawn == value) for value in x), np.sum(np.abs(drawn) > 30)])

    def sigmas(law):
        return chi_square_sigmas(counts, np.append(law, 1 - law.sum()))

    assert sigmas(line_law(x, height)) < LIMIT < sigmas(envelope_law(x, height))


@pytest.mark.parametrize("height", [10**6, 10**14, MAX_HEIGHT])
def test_great_heights_give_the_cauchy_law(height):
    drawn = sample_line(np.random.default_rng(1), height, 20_000)
    assert np.array_equal(drawn, np.rint(drawn))
    assert stats.kstest(drawn / float(height), "cauchy").pvalue > stats.norm.sf(LIMIT)
    assert stats.kstest(drawn / float(height), "cauchy", (0, 1.2)).pvalue < stats.norm.sf(LIMIT)


@pytest.mark.parametrize(("height", "count"), [(0, 1), (2.5, 1), (3, -1), (3, 10**15)])
def test_bad_input_is_refused(height, count):
    with pytest.raises(InputError):
        sample_line(np.random.default_rng(1), height, count)
