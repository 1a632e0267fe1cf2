"""Programs come back from the disk untraced, and never when they could be the wrong ones."""

import dataclasses
import subprocess
import sys
import time
import types
from collections.abc import Callable

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from jaxdla import process
from jaxdla.compiling import compilation, program_cache
from jaxdla.compiling.compilation import altered_engine, compiled, sequential_device

VALUES = np.arange(4, dtype=np.int32)


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Bundle:
    name: str
    apply: Callable = dataclasses.field(repr=False)


@jax.tree_util.register_static
class Outsider(Bundle):
    pass


def scale(bundle, values, factor):
    ENGINE.traces += 1
    return bundle, bundle.apply(values) * factor + ENGINE.offset


ENGINE = types.ModuleType("jaxdla.stand_in")
ENGINE.scale, ENGINE.Bundle = scale, Bundle
scale.__module__ = Bundle.__module__ = ENGINE.__name__
DOUBLE, SQUARE = Bundle("double", lambda values: 2 * values), Bundle("square", lambda values: values * values)


def use_folder(folder):
    jax.config.update("jax_compilation_cache_dir", folder)
    reset_cache()


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    """An empty cache, and one source file."""
    (source := tmp_path / "source.py").write_text("first")
    monkeypatch.setattr(program_cache, "_sources", lambda: [source])
    monkeypatch.setattr(program_cache, "_digest", program_cache._digest.__wrapped__)
    monkeypatch.setattr(process, "IMPORTED_AT", time.time() + 1000)
    monkeypatch.setitem(sys.modules, ENGINE.__name__, ENGINE)
    monkeypatch.delenv("JAXDLA_PROGRAM_CACHE", raising=False)
    ENGINE.offset = ENGINE.traces = 0
    before = jax.config.values["jax_compilation_cache_dir"]
    use_folder(str(tmp_path / "cache"))
    yield
    use_folder(before)


def as_a_new_process(function=scale, bundle=DOUBLE, values=VALUES, donate=None, factor=1, **options):
    """The program, its result, and whether it had to be traced."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compilation, "_programs", {})
        ENGINE.traces = 0
        program = compiled(function, sequential_device(), (bundle, values), donate, factor=factor, **options)
    returned, result = program(bundle, values)
    assert returned is bundle
    return types.SimpleNamespace(program=program, result=result.tolist(), traced=ENGINE.traces > 0)


def entries(tmp_path):
    return list(tmp_path.glob("cache/jaxdla*/*"))


def test_a_program_is_traced_once_and_kept_once(tmp_path):
    first, second = as_a_new_process(), as_a_new_process()
    assert (first.traced, second.traced, second.result) == (True, False, [0, 2, 4, 6])
    assert len([path for path in (tmp_path / "cache").rglob("*") if path.is_file()]) == 1


@pytest.mark.parametrize(
    "change", [{"factor": 3}, {"bundle": SQUARE}, {"values": VALUES[:3]}, {"donate": 1}, {"plain": True}], ids=str
)
def test_another_request_is_another_program(change):
    as_a_new_process()
    assert as_a_new_process(**change).traced


def test_other_surroundings_give_another_program(tmp_path, monkeypatch):
    as_a_new_process()
    for change in (
        lambda: (tmp_path / "source.py").write_text("second"),
        lambda: monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_max_isa=AVX"),
        lambda: monkeypatch.setenv("JAXDLA_ONE_KERNEL", "0"),
        lambda: monkeypatch.setattr(program_cache.jaxlib, "__version__", "99"),
        lambda: monkeypatch.setattr(program_cache, "_cpu", lambda: ["another"]),
    ):
        change()
        assert as_a_new_process().traced
    with jax.default_matmul_precision("highest"):
        assert as_a_new_process().traced


def test_the_key_covers_the_engine_and_the_tables(monkeypatch):
    monkeypatch.undo()
    assert {"xla.py", "compilation.py", "SHA256SUMS"} <= {path.name for path in program_cache._sources()}


def test_the_real_engine_comes_back_untraced():
    script = """
import sys, jax, jaxdla
from jaxdla.compiling import compilation
if sys.argv[1] == "second":
    compilation._build = None
print(jaxdla.grow(jax.random.key(1), 100).sites.tolist())
"""
    first, second = (subprocess.check_output([sys.executable, "-c", script, turn]) for turn in ("first", "second"))
    assert first == second


def test_a_cut_off_program_is_replaced(tmp_path):
    as_a_new_process()
    (path,) = entries(tmp_path)
    path.write_bytes(path.read_bytes()[:1000])
    again, third = as_a_new_process(), as_a_new_process()
    assert (again.traced, third.traced, third.result) == (True, False, [0, 2, 4, 6])


def test_a_program_that_jax_has_cached_is_kept_whole(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("JAXDLA_PROGRAM_CACHE", "0")
        as_a_new_process()
    as_a_new_process()
    assert as_a_new_process().result == [0, 2, 4, 6]


def test_nothing_crosses_the_edges_of_an_altered_engine(tmp_path):
    assert as_a_new_process().program.passes(lambda: True)
    before = entries(tmp_path)
    with altered_engine():
        ENGINE.offset = 1
        wrong = as_a_new_process()
        assert (wrong.result, wrong.program.passes(lambda: False)) == ([1, 3, 5, 7], False)
    right = as_a_new_process()
    assert (right.result, right.program.passes(lambda: False), entries(tmp_path)) == ([0, 2, 4, 6], True, before)


def test_nor_does_a_program_in_memory(monkeypatch):
    def program():
        return compiled(scale, sequential_device(), (DOUBLE, VALUES), None, factor=1)

    monkeypatch.setattr(compilation, "_programs", {})
    outside = program()
    with altered_engine():
        assert program() is not outside
    assert program() is outside


def test_nothing_is_kept_that_the_key_cannot_describe(tmp_path, monkeypatch):
    as_a_new_process(lambda *arguments, factor: scale(*arguments, factor))
    as_a_new_process(bundle=Bundle(repr(object()), abs))
    as_a_new_process(bundle=Outsider("abs", abs))
    monkeypatch.setattr(process, "IMPORTED_AT", 0)  # The source has been edited since.
    as_a_new_process()
    assert entries(tmp_path) == []


def test_the_cache_can_be_switched_off(tmp_path, monkeypatch):
    jax.config.update("jax_enable_compilation_cache", False)
    try:
        as_a_new_process()
    finally:
        jax.config.update("jax_enable_compilation_cache", True)
    monkeypatch.setenv("JAXDLA_PROGRAM_CACHE", "0")
    as_a_new_process()
    assert entries(tmp_path) == []


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is moved by XDG_CACHE_HOME")
def test_the_library_uses_the_users_cache_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    use_folder(None)
    assert [as_a_new_process().traced for _ in range(2)] == [True, False]
    assert len(list(tmp_path.glob("jaxdla/*/*"))) == 1
    assert jax.config.values["jax_compilation_cache_dir"] is None


@pytest.mark.parametrize("verdict", [True, False])
def test_a_verdict_is_kept_with_its_program(verdict):
    assert as_a_new_process().program.passes(lambda: verdict) == verdict
    assert as_a_new_process().program.passes(pytest.fail) == verdict
    assert as_a_new_process(plain=True).program.passes(lambda: not verdict) != verdict


@pytest.mark.filterwarnings("ignore:Error reading persistent compilation cache")
@pytest.mark.parametrize("length", [0, 100])
def test_a_cut_off_entry_of_jaxs_own_cache_is_replaced(tmp_path, length):
    def run():
        assert jax.jit(lambda values: values * 7)(VALUES).tolist() == [0, 7, 14, 21]

    run()
    (path,) = tmp_path.glob("cache/*-cache")
    path.write_bytes(path.read_bytes()[:length])
    run()
    assert path.stat().st_size > 100
