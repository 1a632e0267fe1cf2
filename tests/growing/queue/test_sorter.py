import numpy as np
import pytest

import jaxdla
from jaxdla.engine.stream import seed_key
from jaxdla.growing.nursery import Clusters
from jaxdla.growing.order import make_order
from jaxdla.growing.queue import sorter
from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.endings import Ending
from jaxdla.model.settings import make_model
from tests.growing.queue.pretend import expected_sites, order_of

SITES = expected_sites(50, 4)


def add(to, *indices, ending=Ending.NONE):
    """The indices that it passes on."""
    chosen = np.array(indices)
    clusters = Clusters(SITES[chosen], chosen.astype(np.uint64), np.full(len(chosen), 4), np.full(len(chosen), ending))
    passed = to.add(chosen, clusters)
    for rows in passed:
        np.testing.assert_array_equal(rows.sites, SITES[rows.indices])
        assert rows.walkers.tolist() == list(rows.indices)
    return [index for rows in passed for index in rows.indices]


def test_clusters_come_out_in_order_however_they_go_in():
    waiting = sorter.Sorter(order_of(50, 4), [0])
    batches = np.split(np.random.default_rng(1).permutation(50), 10)
    assert [index for batch in batches for index in add(waiting, *batch)] == list(range(50))
    assert not waiting.snapshots()


def test_a_long_chain_and_one_that_follows_another_hosts_clusters_do_not_wait(monkeypatch):
    monkeypatch.setattr(sorter, "LONG_CLUSTERS", 3)
    waiting = sorter.Sorter(order_of(50, 4), [0])
    assert (add(waiting, 12, 10, 20), add(waiting, 11), add(waiting, 13)) == ([], [10, 11, 12], [13])
    assert [rows.first for rows in waiting.stop_waiting([20, 30])] == [20]
    assert add(waiting, 30) == [30]


def test_an_exhausted_cluster_does_not_wait_since_a_snapshot_would_lose_its_ending():
    waiting = sorter.Sorter(make_order(seed_key(0), make_model(width=8), 20, clusters=50), [0])
    assert (add(waiting, 5), add(waiting, 9, ending=Ending.EXHAUSTED)) == ([], [9])


@pytest.mark.parametrize(
    ("settings", "height", "last", "ending"),
    [
        ({"width": 8}, 2, (3, 2), Ending.HEIGHT),
        ({"start": jaxdla.start_shape("box", 2), "source": "centre"}, None, (0, 0), Ending.SOURCE),
        ({}, None, (0, 2), Ending.NONE),
    ],
)
def test_a_snapshot_with_nothing_left_to_grow_is_a_finished_cluster(settings, height, last, ending):
    model, sites = make_model(**settings), np.array([(0, 1), last], np.int32)
    order = make_order(seed_key(0), model, 100 if ending else 3, height=height, clusters=9)
    ((index, found),) = sorter.finished_among(order, {3: Snapshot(sites[:1], 5), 4: Snapshot(sites, 6), 5: Snapshot()})
    assert (index, found.arrivals.tolist(), found.endings.tolist()) == (4, [6], [ending])
    assert found.sites[0].tolist() == [*model.start.tolist(), *sites.tolist()]
