"""The guard around libtpu, which is never loaded here: a file stands in for it, and another for the network."""

import os
import subprocess
import sys

import pytest

from jaxdla.compiling import targets
from jaxdla.errors import InputError
from jaxdla.experiments import benchmark
from tests.runs.folders import command

HEADING = "Inter-|   Receive\n face |bytes\n"


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """Makes one with a libtpu that fails if it is imported, and with these interfaces."""
    (tmp_path / "libtpu.py").write_text("raise AssertionError('libtpu was imported')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(os, "environ", {"JAX_PLATFORMS": "tpu", "TPU_SKIP_MDS_QUERY": "0"})
    monkeypatch.setattr(targets, "INTERFACES", tmp_path / "interfaces")
    return lambda *names: targets.INTERFACES.write_text(HEADING + "".join(f"{name:>6}: 0 0\n" for name in names))


@pytest.mark.parametrize(("target", "wheel"), [("h100", "jax-cuda12-plugin"), ("v5e", "libtpu")])
def test_missing_wheels_are_named_with_what_to_install(monkeypatch, tmp_path, target, wheel):
    monkeypatch.setattr(targets, "_is_installed", lambda _: False)
    status, said = command(benchmark, "--work=compiled", f"--target={target}", f"--out={tmp_path / 'out'}")
    assert (status, wheel in said, 'pip install ".[compilers]"' in said, os.listdir(tmp_path)) == (2, True, True, [])


@pytest.mark.parametrize("target", targets.TARGETS.values(), ids=targets.TARGETS)
@pytest.mark.parametrize("interfaces", [("lo", "eth0"), ("eth0",), None], ids=str)
def test_beside_libtpu_every_target_is_refused_if_there_may_be_a_network(machine, target, interfaces):
    if interfaces:
        machine(*interfaces)
    with pytest.raises(InputError, match="unshare -rn"):
        targets.compile_for(target._replace(wheels=()), print, (), 0)


def test_a_libtpu_that_a_variable_names_is_guarded_too(machine, tmp_path):
    machine("lo", "eth0")
    (tmp_path / "libtpu.py").unlink()
    os.environ["TPU_LIBRARY_PATH"] = str(tmp_path / "libtpu.so")
    with pytest.raises(InputError, match="unshare -rn"):
        targets.prepare_for(targets.TARGETS["v5e"])


def test_every_look_up_is_switched_off_before_jax_is_imported(machine, monkeypatch):
    machine("lo")
    with pytest.raises(InputError, match="before JAX was imported"):
        targets.prepare_for(targets.TARGETS["v5e"])
    with monkeypatch.context() as before_jax:
        before_jax.delitem(sys.modules, "jax")
        targets.prepare_for(targets.TARGETS["v5e"])
    off = {"JAX_PLATFORMS": "cpu", "TPU_SKIP_MDS_QUERY": "1", "NO_GCE_CHECK": "true", "ENABLE_TPUNETD_CLIENT": "false"}
    assert off.items() <= os.environ.items()
    targets.prepare_for(targets.TARGETS["v5e"])


def test_the_command_reaches_the_guard_without_importing_jax():
    code = "import sys, jaxdla.__main__, jaxdla.experiments.benchmark; sys.exit('jax' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--work=compiled", "needs a --target"), ("--target=v5e", "are for --work=compiled"), ("--target=a100", "h100")],
)
def test_flags_that_do_not_fit_are_refused(flags, cause):
    status, said = command(benchmark, flags)
    assert (status, cause in said) == (2, True)
