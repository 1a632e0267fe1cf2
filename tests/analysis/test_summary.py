from types import SimpleNamespace

import numpy as np
import pytest

from jaxdla.analysis import groups
from jaxdla.analysis.groups import Group
from jaxdla.analysis.growth import growth_table, mass_grid
from jaxdla.analysis.specimen import Specimen
from jaxdla.analysis.summary import summarise
from jaxdla.model.geometry import SQUARE
from jaxdla.model.settings import make_model
from tests.analysis.samples import deposit, eden_cluster

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
START = tuple((100 + x, 7) for x in range(11))


def test_summaries_leave_out_the_start_and_do_not_depend_on_batches(monkeypatch):
    model = make_model(rule=3, start=START)
    clusters = np.stack([eden_cluster(300, 3, seed, START) for seed in range(5)])
    whole = summarise(Group([SimpleNamespace(sites=clusters, model=model)]))
    monkeypatch.setattr(groups, "BATCH_CLUSTERS", 3)
    parts = summarise(Group([SimpleNamespace(sites=part, model=model) for part in (clusters[0], clusters[1:])]))
    for name in ("by_mass", "exponents", "marked", "tree"):
        np.testing.assert_allclose(list(parts[name].values()), list(whole[name].values()))
    assert whole["by_mass"]["mass"][0] == whole["marked"]["mass"][0] == 12
    assert whole["exponents"]["mass_from"].tolist() == [100]
    np.testing.assert_allclose(whole["harmonics"]["cos_error"][3], whole["by_mass"]["cos_4phi_error"][-1])


def stored_growth(mass, radius, start_mass=1):
    """An ensemble without its sites, whose radii are a function of the mass."""
    model = make_model(start=[(x, 0) for x in range(start_mass)])
    growth = {"mass": mass_grid(mass), "radius_of_gyration": radius(mass_grid(mass))}
    return Group([SimpleNamespace(sites=None, model=model, growth=growth)])


def test_the_dimension_by_gyration_has_the_error_between_clusters():
    slopes = np.array([0.5, 0.6, 0.7])
    table = summarise(stored_growth(10**6, lambda mass: mass ** slopes[:, None] / 1000 ** slopes[:, None]), 0)[
        "dimensions"
    ]
    assert (table["method"].tolist(), table["scale_from"].tolist()) == (["gyration"], [1])
    assert (*table["dimension"], *table["error"]) == pytest.approx((1 / 0.6, 0.1 / 3**0.5 / 0.36))


def test_no_dimension_is_taken_from_masses_that_the_start_dominates():
    def radius(mass):
        return np.maximum(30, mass**0.6)

    with pytest.warns(UserWarning, match="start dominates .* no dimension yet"):
        early = summarise(stored_growth(1500, radius, 100), 0)
    assert np.isnan(early["exponents"]["dimension"]).all()
    assert not len(early["dimensions"]["method"])
    with pytest.warns(UserWarning, match="start dominates .* below mass 2,000"):
        late = summarise(stored_growth(100_000, radius, 100), 0)
    np.testing.assert_allclose(late["exponents"]["dimension"], [np.nan, np.nan, 1 / 0.6])
    np.testing.assert_allclose(late["dimensions"]["dimension"], [1 / 0.6])


def test_sites_without_an_order_have_only_their_final_size_and_shape():
    with pytest.warns(UserWarning, match="not in an order of arrival"):
        tables = summarise(Group([Specimen(eden_cluster(300), SQUARE, 0, ordered=False)]))
    assert tables["by_mass"]["mass"].tolist() == [300]
    assert np.isnan(tables["by_mass"]["beta"])
    assert "gyration" not in tables["dimensions"]["method"]
    assert not {"exponents", "marked", "branches"} & set(tables)


def test_the_padding_of_members_that_ended_early_counts_nowhere():
    masses = np.array([130, 300, 210])
    clusters = [eden_cluster(mass, seed=seed) for seed, mass in enumerate(masses)]
    padded = np.stack([np.pad(each, [(0, 300 - len(each)), (0, 0)], "edge") for each in clusters])
    tables = summarise(Group([SimpleNamespace(sites=padded, masses=masses, model=make_model())]))
    apart = summarise(Group([SimpleNamespace(sites=each, model=make_model()) for each in clusters]))
    for name in ("by_mass", "exponents", "marked", "angles", "branches", "masses"):
        np.testing.assert_allclose(list(tables[name].values()), list(apart[name].values()))
    by_mass = tables["by_mass"]
    assert by_mass["mass"][-5:].tolist() == [125, 160, 200, 250, 300]
    assert by_mass["clusters"][-5:].tolist() == tables["marked"]["clusters"][-5:].tolist() == [3, 2, 2, 1, 1]
    radii = [growth_table(each[:200])["radius_of_gyration"][-1] for each in clusters[1:]]
    assert by_mass["radius_of_gyration"][-3] == pytest.approx(np.mean(radii))
    assert by_mass["radius_of_gyration_error"][-3] == pytest.approx(np.ptp(radii) / 2)
    assert tables["exponents"]["mass_to"][-1] == 125
    assert [tables["masses"][name].item() for name in ("least", "mass", "greatest")] == [130, masses.mean(), 300]


def test_a_deposit_has_heights_in_place_of_radii_and_angles():
    tables = summarise(Group([deposit(2000, 40, seed) for seed in range(2)]))
    assert [*tables["by_mass"]][2::2] == ["height", "mean_height", "roughness", "density"]
    assert not {"exponents", "angles", "harmonics"} & set(tables)
    assert tables["dimensions"]["method"].tolist() == ["box_counting", "sandbox", "correlation"]
    profile = tables["by_height"]
    assert 40 * profile["density"] @ np.diff(profile["height"], prepend=0) == pytest.approx(2000 - 40)


def test_inward_growth_has_no_dimension_by_its_radius():
    with pytest.warns(UserWarning, match="grows inwards"):
        tables = summarise(stored_growth(5000, lambda mass: 60 - np.log(mass), 100), 0)
    assert np.isnan(tables["exponents"]["dimension"]).all()
