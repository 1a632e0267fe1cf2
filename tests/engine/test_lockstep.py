"""What the programs are made of. That they lower for a TPU or GPU does not show that they compile or run there."""

import re

import jax
import numpy as np
import pytest

from jaxdla.engine import lockstep, rounds, xla
from jaxdla.engine.population import empty_log
from jaxdla.growing.grower import make_setup
from jaxdla.growing.lockstep import LockstepWorker, program, sharded_advance
from jaxdla.growing.restore import build_state
from jaxdla.growing.task import Backlog, make_task
from jaxdla.model.settings import make_model

CLUSTERS = 3
FORBIDDEN = r"\bb?f(16|32|64)\b|xb?f(16|32|64)>|callback|xla_cpu|inlineable|mulhi"


@pytest.fixture(scope="module", params=[{}, {"sticking": 0.3, "hits": 3}], ids=["plain", "sticking and hits"])
def task(request):
    return make_task(np.array([0, 1], np.uint32), make_model(**request.param), 70, engine="lockstep")


@pytest.fixture(autouse=True)
def with_64_bits():
    with jax.enable_x64(True):
        yield


def lockstep_call(task):
    worker = LockstepWorker(task, Backlog([range(CLUSTERS)]), task.devices[:1])
    worker._take_batch()
    return jax.jit(sharded_advance(worker._mesh)), (worker._setup, task.request.goal, worker._members)


def round_call(task):
    setup = make_setup(task.key, task.model, task.devices[0])
    state = build_state(task.model, task.request.capacity, 64, task.devices[0])
    arguments = (setup, state, task.request.goal, np.int32(64), jax.eval_shape(lambda: empty_log(setup, 64)))
    return jax.jit(xla.one_kernel(rounds.one_round)), arguments


def exported(call, platform):
    function, arguments = call
    text = jax.export.export(function, platforms=[platform])(*arguments).mlir_module()
    return "\n".join(line.partition(" loc(")[0] for line in text.splitlines() if not line.startswith("#loc"))


def equations(jaxpr):
    for equation in jaxpr.eqns:
        yield equation
        for parameter in equation.params.values():
            for inner in parameter if isinstance(parameter, tuple) else [parameter]:
                if hasattr(inner, "eqns"):
                    yield from equations(inner)


@pytest.mark.parametrize("platform", ["tpu", "cuda"])
@pytest.mark.parametrize("call", [lockstep_call, round_call])
def test_it_lowers_for_accelerators_without_floats_callbacks_or_cpu_attributes(call, platform, task):
    text = exported(call(task), platform)
    assert "stablehlo.while" in text
    assert re.findall(FORBIDDEN, text) == []
    assert set(re.findall(r"custom_call @([\w.]+)", text)) <= {"Sharding"}


def test_that_search_finds_what_the_cpu_program_has(task):
    assert re.search(FORBIDDEN, exported(round_call(task), "cpu"))


def test_every_loop_has_a_fixed_length_and_every_scatter_commutes(task):
    _, arguments = lockstep_call(task)
    traced = jax.make_jaxpr(lockstep.advance)(*arguments).jaxpr
    used = {equation.primitive.name for equation in equations(traced)}
    assert "scan" in used
    assert "while" not in used
    assert {"scatter-max"} <= {name for name in used if "scatter" in name} <= {"scatter-max", "scatter-add"}


def test_no_operation_but_a_scatter_makes_an_array_as_large_as_the_fields(task):
    _, arguments = lockstep_call(task)
    pools = arguments[2].state.field.pool
    words = pools.shape[1]
    text = program(pools.sharding.mesh).lower(*arguments).compile().as_text()
    makers = re.findall(rf"(\S+) = \w+\[[\d,]*\b{words}\b[\d,]*\]\S* ([\w-]+)\(", text)
    others = [name for name, operation in makers if operation not in ("parameter", "get-tuple-element")]
    assert others
    assert all("scatter" in name for name in others)
