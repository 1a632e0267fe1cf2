"""Who takes which cluster. Time is simulated: every call of a nursery takes one second."""

import types
from concurrent import futures

import pytest

from jaxdla.growing.queue import crew, nurseries, workers
from jaxdla.growing.queue.backlog import Backlog
from tests.growing.queue.pretend import Pretend, gained_by, order_of, pretend

MASS, CORE_PACE = 101, 100  # A core grows a cluster a second.


@pytest.fixture
def simulate(monkeypatch):
    clock = types.SimpleNamespace(now=0)
    times = types.SimpleNamespace(monotonic=lambda: clock.now, perf_counter=lambda: clock.now)

    def tick():
        clock.now += 1

    def at_once(job):
        future = futures.Future()
        future.set_result(job())
        return future

    for module in (crew, workers):
        monkeypatch.setattr(module, "time", times)
    monkeypatch.setattr(crew, "_in_background", at_once)

    def run(clusters, device=None, together=None, alone=(1, CORE_PACE), engine=None, cores=2):
        """The seconds that the run takes, and its crew. A nursery is given as its size and pace."""
        kinds = {"alone": alone, "together": together, "device": device}
        makers = {name: lambda order, kind=kind: kind and Pretend(order, *kind, tick) for name, kind in kinds.items()}
        made = pretend(monkeypatch, **makers, cores=cores)
        order = order_of(clusters, MASS, engine=engine or ("all" if device else "threads"))
        backlog, finished, second = Backlog([range(clusters)], {}), [], 0
        team = crew.Crew(order, backlog)
        while backlog.unfinished:
            assert second < 10**4
            for member in team.members:
                clock.now = second
                if (harvest := member.step()) is not None:
                    finished += harvest.indices.tolist()
            second += 1
        assert sorted(finished) == list(range(clusters))
        assert sum(worker.gained for worker in team.workers) == clusters * (MASS - 1)
        assert together or gained_by(made) == clusters * (MASS - 1)  # Only lanes begin a cluster again.
        return second, team

    return run


@pytest.mark.parametrize("clusters", [3, 12, 40, 300])
@pytest.mark.parametrize("device", [(4, 1), (1000, 1), (50, 5), (1000, 20)], ids=str)
def test_a_device_makes_a_run_longer_by_no_more_than_the_call_that_hands_over(simulate, clusters, device):
    assert simulate(clusters, device)[0] <= simulate(clusters)[0] + 1


def test_a_fast_device_adds_its_rate_to_the_cores(simulate):
    seconds, _ = simulate(1200, device=(200, 5))  # Ten clusters a second, beside their two.
    assert seconds <= 1200 / 12 + 20 + 2  # It may end with a batch that is not full.


def test_a_slow_device_hands_its_clusters_over_as_far_as_they_have_grown(simulate):
    seconds, team = simulate(100, device=(8, 1))
    (device,) = team.devices[0].workers
    assert (device.finished, device.held) == (0, 0)
    assert device.gained > 8 * 40
    assert seconds <= 52  # The device would have needed 100.


@pytest.mark.parametrize(("clusters", "is_kept"), [(140, False), (380, True)])
def test_handed_clusters_begin_again_in_lanes_unless_they_are_half_grown(simulate, clusters, is_kept):
    lanes = {"together": (2, CORE_PACE)}
    seconds, team = simulate(clusters, device=(40, 1), **lanes)
    (device,) = team.devices[0].workers
    assert (device.finished, device.gained > 0) == (0, is_kept)
    assert seconds <= simulate(clusters, **lanes)[0] + 1


def test_a_device_begins_nothing_that_the_cores_would_finish_sooner(simulate):
    seconds, team = simulate(100, device=(30, 4))  # A batch takes 25 s, and after the first only 20 clusters are left.
    assert team.devices[0].workers[0].gained == 30 * (MASS - 1)
    assert seconds == 35


def test_beside_the_lockstep_engine_a_core_finishes_only_the_misfits(simulate):
    _, team = simulate(30, device=(8, lambda index: 10 if index % 10 else None), engine="lockstep")
    assert [sum(worker.finished for worker in member.workers) for member in team.members] == [3, 27]


def test_cores_divide_a_few_clusters_evenly(simulate):
    _, team = simulate(40, together=(32, 10))
    assert [sum(worker.finished for worker in core.workers) for core in team.cores] == [20, 20]


def test_clusters_do_not_wait_behind_a_slow_misfit_while_a_core_is_idle(simulate):
    seconds, _ = simulate(10, together=(5, lambda index: 25 if index else None), alone=(1, 2), cores=1)
    assert seconds > 50 + 4
    seconds, _ = simulate(10, together=(5, lambda index: 10 if index else None), alone=(1, 2))
    assert seconds <= 50 + 2


@pytest.mark.parametrize(
    ("engine", "batch", "on_cores", "on_devices"),
    [
        ("threads", 1, [1], []),
        ("threads", 7, [2] * 3, []),
        ("all", 1, [1], []),
        ("all", 13, [2] * 3, [6]),
        ("all", None, [None] * 3, [25]),
        ("lockstep", None, [], [100]),
    ],
)
def test_the_batch_is_divided_among_cores_and_devices(engine, batch, on_cores, on_devices, monkeypatch):
    asked = {"cores": [], "devices": []}
    monkeypatch.setattr(crew, "usable_cores", lambda: 3)
    monkeypatch.setattr(nurseries, "core_nursery", lambda _order, _clusters, most, _: asked["cores"].append(most))
    monkeypatch.setattr(nurseries, "device_nursery", lambda _order, _device, most: asked["devices"].append(most))
    team = crew.Crew(order_of(100, MASS, engine=engine, batch=batch), Backlog([range(100)], {}))
    for core in team.cores:
        core.become_ready()
    for device in team.devices:
        device._prepare()
    assert asked == {"cores": on_cores, "devices": on_devices}
