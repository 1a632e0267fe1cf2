import numpy as np
import pytest

from jaxdla.analysis import branches
from jaxdla.analysis.branches import branch_orders, branch_tables, paths_to_roots
from jaxdla.analysis.marks import parents
from jaxdla.analysis.specimen import Specimen
from jaxdla.errors import InputError
from tests.analysis.samples import eden_cluster


def test_orders_follow_their_definition_in_any_numbering():
    links = parents(eden_cluster(3000, start=[(0, 0), (9, 9), (500, 0)]), 4, 3)
    below, expected = [[] for _ in links], np.zeros(len(links), int)
    for site in reversed(range(len(links))):
        highest = max(below[site], default=0)
        expected[site] = highest + (below[site].count(highest) != 1)
        if links[site] >= 0:
            below[links[site]].append(expected[site])
    assert expected.max() >= 5
    np.testing.assert_array_equal(branch_orders(links), expected)
    shuffle = np.random.default_rng(0).permutation(len(links))
    renumbered = np.append(np.argsort(shuffle), -1)[links[shuffle]]
    np.testing.assert_array_equal(branch_orders(renumbered), expected[shuffle])


def h_tree(levels):
    """Each branch ends in two at right angles to it, shorter by the square root of 2."""
    points, links, step = [0j, 1 + 0j], [-1, 0], 1
    for level in range(levels):
        step *= 1j / 2**0.5
        for tip in range(len(points) - 2**level, len(points)):
            points += [points[tip] + step, points[tip] - step]
            links += [tip, tip]
    return Specimen(np.column_stack([np.real(points), np.imag(points)]), None, given_parents=np.array(links))


def test_an_h_tree_has_its_exact_ratios():
    tables = branch_tables([h_tree(8)])
    assert tables["branches"]["branches"].tolist() == [2**level for level in range(8, -1, -1)]
    np.testing.assert_allclose(tables["branches"]["length"], 2 ** (np.arange(-8, 1) / 2))
    assert [*tables["tree"]["bifurcation_ratio"], *tables["tree"]["length_ratio"]] == pytest.approx([2, 2**0.5])


def test_paths_run_along_the_branches_to_each_sites_own_root():
    stairs = np.cumsum([(0, 0), *[(1, 0), (0, 1)] * 500], axis=0)
    sites = np.stack([stairs, stairs + np.array([5000, 0])], axis=1).reshape(-1, 2)
    with pytest.warns(UserWarning, match="too few branches"):
        tables = branch_tables([Specimen(sites, None, start_mass=2)])
    assert tables["branches"]["branches"].tolist() == [2]
    assert tables["paths"]["tortuosity"][[0, -1]] == pytest.approx([1, 2**0.5], abs=1e-4)
    assert tables["tree"]["path_exponent"] == pytest.approx([1], abs=1e-3)
    assert np.isnan(tables["tree"]["bifurcation_ratio"])


def test_an_ensembles_branches_have_standard_errors_and_a_huge_tree_is_taken_early(monkeypatch):
    monkeypatch.setattr(branches, "MAX_TREE_MASS", 300)
    clusters = [eden_cluster(400, seed=seed) for seed in range(4)]
    tips = [300 - len(set(parents(sites[:300])[1:])) for sites in clusters]
    with pytest.warns(UserWarning, match="as they were at mass 300"):
        table = branch_tables([Specimen(sites, None) for sites in clusters])["branches"]
    assert (table["branches"][0], table["branches_error"][0]) == pytest.approx(
        (np.mean(tips), np.std(tips, ddof=1) / 2)
    )


def test_parents_in_a_circle_are_refused():
    links = np.array([-1, 2, 3, 1, 3])
    assert branch_orders(links)[4] == 1
    with pytest.raises(InputError, match="circle"):
        paths_to_roots(links, np.ones(5))
