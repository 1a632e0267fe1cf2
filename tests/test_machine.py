import pytest

from jaxdla import machine
from jaxdla.errors import InputError


def control_groups(tmp_path, monkeypatch, membership, files):
    for name, text in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_CGROUP_MEMBERSHIP", tmp_path / "membership")


def test_a_request_past_the_memory_names_both_numbers():
    machine.require_memory(1000, "a little")
    with pytest.raises(InputError, match=r"a lot needs about 900.0 TB of memory, but only [\d.,]+ [MGT]B is available"):
        machine.require_memory(9e14, "a lot")


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {
                "job/step/memory.max": "max",
                "job/memory.max": "5000",
                "job/memory.current": "3000",
                "job/memory.stat": "anon 2300\nactive_file 200\ninactive_file 500",
            },
        ),
        ("0::/", {"memory.max": "5000\n", "memory.current": "2300\n"}),
        (
            "5:cpu,cpuacct:/\n4:memory:/outside/the/container",
            {
                "memory/memory.limit_in_bytes": "5000",
                "memory/memory.usage_in_bytes": "3000",
                "memory/memory.stat": "total_inactive_file 700",
            },
        ),
    ],
)
def test_a_control_group_bounds_the_memory_but_its_file_cache_is_free(tmp_path, monkeypatch, membership, files):
    control_groups(tmp_path, monkeypatch, membership, files)
    assert machine.available_memory() == 2700


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/job/step", {"job/step/cpu.max": "max 100000", "job/cpu.max": "250000 100000\n"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "6400000 100000"}, 16),
        ("3:cpuset:/\n2:cpu,cpuacct:/docker/1", {"cpu/cpu.cfs_quota_us": "2000", "cpu/cpu.cfs_period_us": "1000"}, 2),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
        ("", {}, 16),
    ],
)
def test_a_control_group_bounds_the_cores(tmp_path, monkeypatch, membership, files, cores):
    control_groups(tmp_path, monkeypatch, membership, files)
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(16), raising=False)
    assert machine.usable_cores() == cores
