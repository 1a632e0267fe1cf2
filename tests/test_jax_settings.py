"""The caller's aids to debugging, and forks. A failure here aborts or hangs, so each runs in a process of its own."""

import os
import subprocess
import sys

import jax
import pytest

from jaxdla.jax_settings import usual_jax

GROW = """
import hashlib, sys, jax, jaxdla, numpy as np
from jaxdla.compiling.compilation import enable_cache
enable_cache()
key = np.array([0, 7], np.uint32)
cluster = jaxdla.grow(key, 300, out=sys.argv[1])
assert jaxdla.replay(sys.argv[1]).confirmed
results = [cluster.sites, jaxdla.replay_particle(sys.argv[1], 200).x, *jaxdla.probe(key, cluster.sites, 1000)]
results += [jaxdla.grow_ensemble(key, clusters=3, particles=100, engine=name).sites for name in ("threads", "lockstep")]
results += [jaxdla.grow_ensemble(key, clusters=2, particles=100, out=sys.argv[1] + "-many").sites]
assert jaxdla.replay(sys.argv[1] + "-many").confirmed
results += [jaxdla.step(key, jaxdla.enlarge(jaxdla.init(50)))[0].mass, jaxdla.launch(key, 100)]
print([hashlib.sha256(jax.device_get(each).tobytes()).hexdigest() for each in results])
"""
FORK = """
import multiprocessing, sys, jax, numpy as np
def attempt(call):
    import jaxdla
    key, out = np.array([0, 1], np.uint32), sys.argv[1]
    try:
        return len(eval(call).sites)
    except jaxdla.JaxdlaError as error:
        return error
exec(sys.argv[2])
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map(attempt, sys.argv[3:]), sep="\\n")
"""
CALLS = [
    "jaxdla.grow(key, 20)",
    "jaxdla.grow(key, 20, out=out + '/one')",
    "jaxdla.probe(key, [(0, 0)], 10)",
    *(f"jaxdla.grow_ensemble(key, 20, 20, engine='{name}')" for name in ("threads", "lockstep", "all")),
    "jaxdla.grow_ensemble(key, 20, 20, out=out + '/many')",
]
DEBUGGING = {"JAX_DEBUG_NANS": "1", "JAX_DEBUG_INFS": "1", "JAX_DISABLE_JIT": "1", "JAX_TRANSFER_GUARD": "disallow"}


def printed(script, *arguments, **variables):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_callers_settings_are_back_afterwards():
    def settings():
        return jax.config.jax_debug_nans, jax.config.jax_disable_jit

    with jax.debug_nans(True), jax.disable_jit():
        assert usual_jax()(settings)() == (False, False)
        assert settings() == (True, True)


@pytest.mark.slow
def test_aids_to_debugging_change_no_result(tmp_path):
    assert printed(GROW, tmp_path / "debugged", **DEBUGGING) == printed(GROW, tmp_path / "usual")


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
class TestForks:
    @pytest.mark.parametrize("before", ["import jaxdla; jax.random.key(1)", "jax.random.key(1)"])
    def test_a_child_that_has_lost_jax_is_told_what_to_do(self, before, tmp_path):
        said = printed(FORK, tmp_path, before, *CALLS).splitlines()
        assert ["spawn" in line and "grow_ensemble" in line for line in said] == [True] * len(CALLS), said

    @pytest.mark.slow
    def test_a_child_that_was_forked_before_jax_started_grows(self, tmp_path):
        assert printed(FORK, tmp_path, "import jaxdla; jaxdla.grow", CALLS[0]) == "20"
