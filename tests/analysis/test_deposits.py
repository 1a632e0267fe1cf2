"""Everything that a periodic x changes."""

import dataclasses

import numpy as np
import pytest

import jaxdla
from jaxdla.analysis import marks
from jaxdla.analysis.branches import branch_tables
from jaxdla.analysis.deposits import deposit_table, profile_table
from jaxdla.analysis.growth import mass_grid
from jaxdla.analysis.scaling.dimensions import mass_scalings
from jaxdla.analysis.specimen import grown_specimen
from jaxdla.model.settings import make_model
from jaxdla.runs.specimens import open_specimen
from tests.analysis import fractals
from tests.analysis.samples import deposit

HOOK = np.array([(0, 5), (1, 5), (2, 5), (0, 6), (0, 7), (2, 7), (1, 4)])  # on a floor at y = 5, and once below it


def turned(specimen, by):
    return dataclasses.replace(specimen, sites=(np.add(specimen.sites, (by, 0))) % (specimen.width, 2**30))


def test_the_surface_is_the_top_of_each_column():
    table = deposit_table(HOOK, 3, base=5)
    assert table["mass"].tolist() == [1, 2, 3, 4, 5, 6, 7]
    assert table["height"].tolist() == [0, 0, 0, 1, 2, 2, 2]
    np.testing.assert_allclose(table["mean_height"], np.array([0, 0, 0, 1, 2, 4, 4]) / 3)
    np.testing.assert_allclose(table["roughness"][3:], np.sqrt([2, 8, 8, 8]) / 3)
    np.testing.assert_allclose(table["density"][2:], [1, 1, 1, 6 / 7, 6 / 7])


def test_a_batch_has_each_clusters_table():
    clusters = np.stack([deposit(200, 7, seed).sites for seed in range(3)])
    together = deposit_table(clusters, 7)
    for name, column in deposit_table(clusters[2], 7).items():
        np.testing.assert_array_equal(np.atleast_2d(together[name])[-1], column)


def test_the_profile_is_the_frozen_share_of_the_rows_above_the_floor():
    assert profile_table(HOOK, 3, 3, base=5)["density"].tolist() == [1 / 3, 2 / 3, 0]
    stripes = np.array([(x, y) for y in range(777) for x in (0, 3)])
    assert profile_table(stripes, 8, 700)["density"].tolist() == [1 / 4] * len(mass_grid(700))


@pytest.mark.parametrize("limits", [{}, {"BAND_SITES": 30, "CHUNK_SITES": 7}], ids=str)
@pytest.mark.parametrize(("width", "rule"), [(2, 4), (3, 8), (11, 4), (11, "diagonal"), (11, "E,N")])
def test_parents_and_marked_sites_wrap_round_and_leave_out_walls(monkeypatch, limits, width, rule):
    for name, value in limits.items():
        monkeypatch.setattr(marks, name, value)
    walls = [(0, 2), (width - 1, 9), (1, 500)] if width > 3 else None
    specimen = deposit(150, width, rule=rule, walls=walls)
    first_marker, counts = {}, []
    for index, (x, y) in enumerate(specimen.sites.tolist()):
        for right, up in (*specimen.rule, (0, 0)):
            first_marker.setdefault(((x + right) % width, y + up), index)
        counts.append(len(first_marker.keys() - set(walls or ())))
    grown = specimen.sites[width:].tolist()
    assert specimen.parents.tolist() == [-1] * width + [first_marker[x, y] for x, y in grown]
    table = marks.marked_table(specimen.sites, rule, width=width, walls=specimen.model.walls)
    assert table["marked"].tolist() == [counts[mass - 1] for mass in table["mass"]]


@pytest.mark.filterwarnings("ignore:too few")
def test_branches_do_not_notice_the_sides():
    specimen = deposit(600, 9)
    here, there = branch_tables([specimen]), branch_tables([turned(specimen, 4)])
    for name in ("branches", "paths"):
        np.testing.assert_allclose(list(here[name].values()), list(there[name].values()))
    assert here["branches"]["branches"] @ here["branches"]["length"] == pytest.approx(600 - 9)


def test_dimensions_do_not_notice_the_sides():
    sites, exact = fractals.self_similar(fractals.RIGHT_TRIANGLE, 2, 8)
    whole = grown_specimen(sites.astype(np.int32), make_model(width=301))
    cut = turned(whole, 200)
    here, there = mass_scalings([whole]), mass_scalings([cut])
    for method, scaling in here.items():
        assert scaling.dimension == pytest.approx(exact, abs=0.05)
        np.testing.assert_allclose(there[method].values, scaling.values, rtol=0.04)
    seen, missed = (mass_scalings([dataclasses.replace(each, box=None)])["sandbox"] for each in (whole, cut))
    assert np.abs(missed.values[:20] / seen.values[:20] - 1).max() > 0.04  # as they would, with x taken as open


@pytest.mark.filterwarnings("ignore:too few")
@pytest.mark.parametrize("form", ["csv", "xyz", "bare"])
def test_a_file_with_its_width_is_measured_as_the_deposit_was(form, tmp_path):
    grown, file = deposit(600, 31), tmp_path / f"deposit.{form}"
    if form == "bare":
        np.savetxt(file, grown.sites - (31, 0), "%d")
    else:
        jaxdla.draw(grown, file)
    expected, found = jaxdla.analyze(grown), jaxdla.analyze(file, width=31)
    for table in ("by_mass", "by_height", "branches", "paths"):
        np.testing.assert_equal(found[table], expected[table])
    assert jaxdla.draw(file, width=31, size=64) == jaxdla.draw(grown, size=64)


def test_a_shuffled_deposit_stands_on_its_lowest_row():
    sites = np.random.default_rng(0).permutation(np.add(deposit(600, 31).sites, (0, 5)))
    with pytest.warns(UserWarning, match="order of arrival|too few"):
        found = jaxdla.analyze(sites, width=31)
    assert found["by_mass"]["height"].tolist() == [sites[:, 1].max() - 5]


def test_a_files_parents_are_found_across_the_side():
    sites = [(0, 0), (0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (8, 4)]  # The last touches only a corner.
    ordered = dataclasses.replace(open_specimen(sites, width=9), ordered=True, start_mass=1)
    assert ordered.parents.tolist() == [-1, 0, 1, 2, 2, 3, 4]
    sites[-1] = (8, 1)
    assert dataclasses.replace(ordered, sites=np.array(sites)).parents[-1] == 1


@pytest.mark.parametrize(("sites", "message"), [(HOOK, "span 3 columns"), (HOOK / 4, "whole numbers")])
def test_a_width_that_does_not_fit_a_file_is_refused(sites, message):
    with pytest.raises(jaxdla.InputError, match=message):
        open_specimen(sites, width=2)
