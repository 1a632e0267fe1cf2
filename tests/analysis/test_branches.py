import numpy as np
import pytest

from jaxdla.analysis.branches import branch_orders
from jaxdla.analysis.marks import parents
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


def test_parents_in_a_circle_are_refused():
    with pytest.raises(InputError, match="circle"):
        branch_orders([-1, 2, 3, 1])
