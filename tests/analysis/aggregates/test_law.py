from types import SimpleNamespace

import numpy as np
import pytest

import jaxdla
from jaxdla.analysis.aggregates.law import law_across
from jaxdla.analysis.groups import Group
from jaxdla.analysis.growth import mass_grid
from jaxdla.analysis.summary import summarise
from jaxdla.model.settings import make_model
from tests.analysis.aggregates.samples import aggregate, rod
from tests.analysis.samples import off_lattice_run, touching

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
MASSES = (40, 80, 160, 320, 640)


def rods_law(tables):
    """A long rod of N balls has R = N a / sqrt(3)."""
    law = tables["fractal_law"]
    assert (*law["dimension"], *law["prefactor"]) == pytest.approx((1, 3**0.5), rel=0.003)
    return law["fitted"][0], law["clusters"][0]


def test_the_law_across_pieces_in_any_unit():
    tables = jaxdla.analyze(aggregate(1e-9 * np.vstack([rod(mass, mass) for mass in (*MASSES, 4)]), 1e-9))
    assert rods_law(tables) == ("across aggregates", 5)
    assert tables["answer"]["method"].tolist() == ["fractal_law"]


def test_the_law_across_files_of_different_masses_and_primary_radii():
    tables = jaxdla.analyze([aggregate(n * rod(mass), n) for n, mass in enumerate(MASSES, 1)])
    assert rods_law(tables) == ("across aggregates", 5)
    assert tables["pieces"]["cluster"].tolist() == [4, 3, 2, 1, 0]
    assert tables["by_mass"]["mass"].tolist() == list(MASSES)


@pytest.mark.parametrize("radii", [1, None])
def test_the_law_along_the_growth(radii):
    assert rods_law(jaxdla.analyze(aggregate(rod(2000) + 0.5, radii, ordered=True))) == ("along the growth", 1)


def test_a_small_aggregate_leads_with_its_law_and_a_run_agrees_with_its_file():
    centres = touching(60, 3)[0]
    run, file = jaxdla.analyze(off_lattice_run(centres)), jaxdla.analyze(aggregate(centres, 0.5, ordered=True))
    assert run["answer"]["method"].tolist() == ["fractal_law"]
    for name in ("dimension", "dimension_error", "prefactor", "prefactor_error"):
        assert run["fractal_law"][name] == pytest.approx(file["fractal_law"][name], rel=1e-5)


def test_an_ensembles_errors_are_those_between_its_clusters():
    mass, scatter = mass_grid(10_000), np.array([[-0.03], [0], [0.03]])
    growth = {"mass": mass, "radius_of_gyration": 0.5 * (mass / 0.8) ** (1 / 1.7) * np.exp(scatter)}
    law = summarise(Group([SimpleNamespace(sites=None, model=make_model(), growth=growth)]), 0)["fractal_law"]
    found = [law[name][0] for name in ("dimension", "dimension_error", "prefactor", "prefactor_error", "clusters")]
    assert found == pytest.approx([1.7, 0, 0.8, 0.8 * 1.7 * 0.03 / 3**0.5, 3], abs=1e-9)


def test_scattered_radii_do_not_bias_the_law_and_its_errors_are_true():
    generator, trials, laws, naive = np.random.default_rng(0), 400, [], []
    mass = np.geomspace(20, 500, 100).round()
    for _ in range(trials):
        radius = (mass / 1.3) ** (1 / 1.8) * generator.lognormal(0, 0.12, len(mass))
        laws.append(law_across({"mass": mass, "radius_of_gyration": radius, "primary_radius": np.ones(100)}, 3)[:4])
        naive.append(np.polyfit(np.log(radius), np.log(mass), 1)[0])
    dimensions, dimension_errors, prefactors, prefactor_errors = np.transpose(laws)
    tolerance = 4 * dimensions.std() / np.sqrt(trials)
    assert abs(dimensions.mean() - 1.8) < tolerance < abs(np.mean(naive) - 1.8)
    for values, errors in ((dimensions, dimension_errors), (prefactors, prefactor_errors)):
        assert errors.mean() / values.std() == pytest.approx(1, abs=4 / np.sqrt(2 * trials))


def test_aggregates_of_like_mass_have_no_law():
    assert "fractal_law" not in jaxdla.analyze([aggregate(rod(mass), 1) for mass in (10, 11, 12, 19)])
