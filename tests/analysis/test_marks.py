import numpy as np
import pytest

from jaxdla.analysis import marks
from jaxdla.errors import InputError
from jaxdla.model.geometry import find_geometry
from jaxdla.model.rules import parse_rule
from tests.analysis.samples import beside, eden_cluster

FAR_APART = {
    2: ((2_000_000_000, 5), (2_004_000_000, -40_000), (2_000_000_001, 5)),
    3: ((2_000_000_000, 5, -9), (2_000_020_000, -20_000, 3_000), (2_000_000_001, 5, -9)),
}


def by_definition(sites, offsets, start_mass):
    first_marker, marked, counts, parents = {}, set(), [], []
    for index, site in enumerate(map(tuple, sites.tolist())):
        parents.append(first_marker[site] if index >= start_mass else -1)
        for offset in offsets:
            first_marker.setdefault(beside(site, offset), index)
            marked |= {site, beside(site, offset)}
        counts.append(len(marked))
    return np.array(counts), parents


@pytest.mark.parametrize(
    "limits",
    [{}, {"BAND_SITES": 1}, {"BAND_SITES": 70, "CHUNK_SITES": 7}, {"CODE_BITS": 42, "CHUNK_SITES": 50}],
    ids=str,
)
@pytest.mark.parametrize("far_apart", [False, True])
@pytest.mark.parametrize(
    ("space", "rule"),
    [("square", rule) for rule in (2, 3, 4, "diagonal", 8, "W")]
    + [("triangular", 3), ("triangular", None), ("cubic", None), ("cubic", 26)],
)
def test_counts_and_parents_follow_their_definitions_however_the_work_is_cut(
    monkeypatch, space, rule, far_apart, limits
):
    for name, value in limits.items():
        monkeypatch.setattr(marks, name, value)
    geometry = find_geometry(space)
    start = FAR_APART[geometry.dimension] if far_apart else [(0,) * geometry.dimension]
    sites = eden_cluster(400, rule, start=start, space=space)
    counts, parents = by_definition(sites, parse_rule(rule, geometry), len(start))
    table = marks.marked_table(sites, rule, space=space)
    np.testing.assert_array_equal(table["marked"], counts[table["mass"] - 1])
    assert marks.parents(sites, rule, len(start), space=space).tolist() == parents


def test_a_single_site():
    assert marks.marked_table([(3, 3)], 8)["marked"].tolist() == [9]
    assert marks.parents([(3, 3)]).tolist() == [-1]


@pytest.mark.parametrize("sites", [[(0, 0), (-1, 0)], [(0, 0), (2, 0), (1, 0)], [(0, 0), (0, 9)]])
def test_a_site_that_the_rule_cannot_explain_is_named(sites):
    with pytest.raises(InputError, match="Site 1 was not sticky"):
        marks.parents(sites, 2)


def test_sites_wider_than_any_cluster_are_refused():
    with pytest.raises(InputError, match="span more than"):
        marks.marked_table([(0, 0), (0, 10**9)])
