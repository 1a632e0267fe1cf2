"""What the programs are made of. That they lower for a TPU or GPU does not show that they compile or run there."""

import re

import jax
import numpy as np
import pytest

from jaxdla.engine import lockstep, rounds, xla
from jaxdla.engine.population import empty_log
from jaxdla.growing.device_batch import call_arguments
from jaxdla.growing.device_plan import compact_state, hardware_of, make_plan
from jaxdla.growing.grower import Grower
from jaxdla.growing.lockstep import Lockstep
from jaxdla.model.settings import make_model
from tests.engine.helpers import KEY

CLUSTERS = 3
FORBIDDEN = r"\bb?f(16|32|64)\b|xb?f(16|32|64)>|callback|xla_cpu|inlineable|mulhi"


@pytest.fixture(
    scope="module",
    params=[
        {},
        {"sticking": 0.3, "hits": 3},
        pytest.param({"space": "triangular"}, marks=pytest.mark.slow),
        pytest.param({"space": "cubic", "sticking": 0.3, "hits": 3}, marks=pytest.mark.slow),
        pytest.param({"space": "continuum2d"}, marks=pytest.mark.slow),
        pytest.param({"space": "continuum3d", "sticking": 0.3}, marks=pytest.mark.slow),
        pytest.param({"width": 9, "drift": (0.1, -0.1), "hits": 2}, marks=pytest.mark.slow),
        pytest.param({"source": (9, 9), "drift": (0.1, -0.1)}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def grower(request):
    return Grower(KEY, make_model(**request.param), particles=70)


@pytest.fixture(autouse=True)
def with_64_bits():
    with jax.enable_x64(True):
        yield


def lockstep_call(grower):
    model, request = grower.model, grower.request
    start = compact_state(model, request)
    plan = make_plan(model, request, start, hardware_of(jax.devices()[0]), CLUSTERS)
    return jax.jit(lockstep.advance), call_arguments(grower.setup.physics, request.limits, start, plan)


def round_call(grower):
    log = jax.eval_shape(lambda: empty_log(grower.setup, 64))
    arguments = (grower.setup, grower.state, grower.request.limits, np.int32(64), log)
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
def test_it_lowers_for_accelerators_without_floats_callbacks_or_cpu_attributes(call, platform, grower):
    text = exported(call(grower), platform)
    assert "stablehlo.while" in text
    text = text if grower.model.geometry.is_lattice else text.replace("f32", "")  # The guess at a square root.
    assert re.findall(FORBIDDEN, text) == []
    assert set(re.findall(r"custom_call @([\w.]+)", text)) <= {"Sharding"}


def test_that_search_finds_what_the_cpu_program_has(grower):
    assert re.search(FORBIDDEN, exported(round_call(grower), "cpu"))


def test_every_loop_has_a_fixed_length_and_every_scatter_commutes(grower):
    _, arguments = lockstep_call(grower)
    traced = jax.make_jaxpr(lockstep.advance)(*arguments).jaxpr
    used = {equation.primitive.name for equation in equations(traced)}
    assert "scan" in used
    assert ("while" in used) != grower.model.geometry.is_lattice  # But for the length of a bucket.
    assert {"scatter-max"} <= {name for name in used if "scatter" in name} <= {"scatter-max", "scatter-add"}


def test_scatters_address_single_words_since_a_tpu_serialises_windows(grower):
    traced = jax.make_jaxpr(lockstep.advance)(*lockstep_call(grower)[1]).jaxpr
    scatters = [equation for equation in equations(traced) if "scatter" in equation.primitive.name]
    assert {equation.params["dimension_numbers"].update_window_dims for equation in scatters} == {()}


def test_no_operation_but_a_scatter_makes_an_array_as_large_as_the_fields(grower):
    _, arguments = lockstep_call(grower)
    pools = arguments[2].state.field.pool
    words = pools.shape[1]
    text = Lockstep(grower.model, grower.request, jax.devices()[0], CLUSTERS).prepare().growth.__wrapped__.as_text()
    makers = re.findall(rf"(\S+) = \w+\[[\d,]*\b{words}\b[\d,]*\]\S* ([\w-]+)\(", text)
    others = [name for name, operation in makers if operation not in ("parameter", "get-tuple-element")]
    assert others
    assert all("scatter" in name for name in others)
