import numpy as np
import pytest

from jaxdla.analysis.scaling.harmonic import harmonic_tables
from jaxdla.analysis.specimen import Specimen
from jaxdla.model.geometry import SQUARE, TRIANGULAR

pytestmark = pytest.mark.filterwarnings("error")
POINT = Specimen(np.zeros((1, 2), int), SQUARE)
LEFT, LEVELS = 0.7, 13


def binomial_hits(probes):
    """Each half of a line takes a fixed share of its parent's measure, which makes D(q) known."""
    x = np.arange(2**LEVELS)
    right_turns = np.bitwise_count(x)
    hits = np.random.default_rng(0).multinomial(probes, LEFT ** (LEVELS - right_turns) * (1 - LEFT) ** right_turns)
    return np.column_stack([x, 0 * x])[hits > 0], hits[hits > 0]


@pytest.mark.parametrize("probes", [10**7, 20_000])
def test_the_generalised_dimensions_of_a_binomial_measure_however_few_the_probes(probes):
    table = harmonic_tables([POINT], [binomial_hits(probes)])["generalised_dimensions"]
    shares = np.array([LEFT, 1 - LEFT])
    exact = [-shares @ np.log2(shares), *(np.log2(np.sum(shares**q)) / (1 - q) for q in range(2, 7))]
    assert table["q"].tolist() == [1, 2, 3, 4, 5, 6]
    np.testing.assert_allclose(table["dimension"], exact, atol=0.03)


def test_too_few_probes_give_no_dimension():
    with pytest.warns(UserWarning, match="too few probes"):
        assert not len(harmonic_tables([POINT], [binomial_hits(150)])["generalised_dimensions"]["q"])


def test_hits_and_the_penetration_depth_are_cartesian_and_about_the_centre():
    cluster = Specimen(np.array([(5, 5)]), TRIANGULAR)
    with pytest.warns(UserWarning, match="too few scales"):
        tables = harmonic_tables([cluster], [(np.array([(4, 6), (5, 0)]), np.array([3, 1]))])
    assert list(tables["hits"]) == ["cluster", "i", "j", "x", "y", "hits", "measure"]
    assert (tables["hits"]["x"].tolist(), tables["hits"]["measure"].tolist()) == ([7, 5], [0.75, 0.25])
    row = [tables["penetration"][name][0] for name in ("hits", "mean_radius", "penetration_depth")]
    assert row == pytest.approx([4, 2, 3**0.5])
