"""Hosts that are threads of one process."""

import json
import math
import threading
import time
from concurrent import futures

import numpy as np

from jaxdla.growing import growth
from jaxdla.growing.hosts import Hosts, share_of, surpluses
from jaxdla.growing.order import ENGINES
from jaxdla.growing.queue import crew
from jaxdla.growing.queue.ensemble import EnsembleGrowth
from jaxdla.growing.snapshots import Snapshot
from jaxdla.terminal.progress import Progress
from tests.growing.queue.pretend import Pretend, expected_sites, order_of, pretend


class ThreadHost(Hosts):
    def __init__(self, index, board, barrier):
        super().__init__()
        self.count, self.index, self._board, self._barrier = len(board), index, board, barrier

    def _gather(self, value):
        self._board[self.index] = json.dumps(value)
        self._barrier.wait()
        values = list(map(json.loads, self._board))
        self._barrier.wait()
        return values


def test_what_is_left_is_divided_by_the_rates():
    assert surpluses(unfinished=[100, 20], fresh=[90, 0], rates=[1, 5]) == [80, -80]
    assert surpluses(unfinished=[100, 20], fresh=[7, 0], rates=[1, 5]) == [7, -80]
    assert surpluses(unfinished=[30, 0, 0], fresh=[30, 0, 0], rates=[4, 0, 0]) == [20, -10, -10]
    assert surpluses(unfinished=[1, 4], fresh=[0, 4], rates=[0, 0]) == [0, 0]


def test_the_first_division_counts_the_engines_workers(monkeypatch):
    monkeypatch.setattr(crew, "usable_cores", lambda: 5)
    counts = [crew.count_members(order_of(9, 5, engine=engine, device="cpu:0")) for engine in ENGINES]
    assert dict(zip(ENGINES, counts, strict=True)) == {"threads": 5, "lockstep": 1, "all": 6}
    assert [share_of([range(2, 7)], [1, 3], host) for host in (0, 1)] == [[range(2, 3)], [range(3, 7)]]


def test_a_fast_host_takes_over_from_a_slow_one(monkeypatch):
    monkeypatch.setattr(growth, "TICK_SECONDS", 0.01)
    order, sites, kept, growths = order_of(200, 5), expected_sites(200, 5), ([], []), []
    for host, seconds in enumerate([0.1, 0]):
        pretend(monkeypatch, alone=lambda order, s=seconds: Pretend(order, 1, 2, lambda: time.sleep(s)), cores=1)
        # The slow host finishes cluster 90 first, and then gives away those before it.
        begun = {90: Snapshot(sites[90, 1:3], 1)} if host == 0 else {}
        growths.append(EnsembleGrowth(order, kept[host].append, share_of([range(200)], [1, 1], host), begun))
    board, barrier = [None, None], threading.Barrier(2, timeout=300)

    def run(host):
        return growths[host].run_for(math.inf, ThreadHost(host, board, barrier), Progress(None, 0, "", False))

    with futures.ThreadPoolExecutor(2) as threads:
        assert list(threads.map(run, [0, 1])) == [True, True]
    slow, fast = ([index for rows in each for index in rows.indices] for each in kept)
    assert sorted(slow + fast) == list(range(200))
    assert 90 in slow
    assert len(slow) < 50
    for rows in kept[0] + kept[1]:
        np.testing.assert_array_equal(rows.sites, sites[rows.indices])
