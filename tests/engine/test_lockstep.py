"""What the programs are made of. That they lower for a TPU or GPU does not show that they compile or run there."""

import functools
import re

import jax
import numpy as np
import pytest

from jaxdla.engine import lockstep, rounds, xla
from jaxdla.engine.population import empty_log
from jaxdla.growing.device.batch import call_arguments
from jaxdla.growing.device.plan import compact_state, hardware_of, make_plan, pace_for
from jaxdla.growing.grower import Grower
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


def lockstep_call(grower, platform):
    model, request = grower.model, grower.request
    start = compact_state(model, request)
    plan = make_plan(model, request, start, hardware_of(jax.devices()[0]), CLUSTERS)
    plan = plan._replace(pace=pace_for({"cuda": "gpu"}.get(platform, platform), plan.batch)._replace(unrolled=False))
    function = jax.jit(functools.partial(lockstep.advance, pace=plan.pace))
    return function, call_arguments(grower.setup.physics, request.limits, start, plan)


def round_call(grower):
    log = jax.eval_shape(lambda: empty_log(grower.setup, 64))
    arguments = (grower.setup, grower.state, grower.request.limits, np.int32(64), log)
    return jax.jit(xla.one_kernel(rounds.one_round)), arguments


def exported(call, *platforms):
    function, arguments = call
    text = jax.export.export(function, platforms=platforms)(*arguments).mlir_module()
    return "\n".join(line.partition(" loc(")[0] for line in text.splitlines() if not line.startswith("#loc"))


def assert_suits_accelerators(text, grower):
    """It has no floats, callbacks or attributes for a CPU."""
    assert "stablehlo.while" in text
    text = text if grower.model.geometry.is_lattice else text.replace("f32", "")  # The guess at a square root.
    assert re.findall(FORBIDDEN, text) == []
    assert set(re.findall(r"custom_call @([\w.]+)", text)) <= {"Sharding"}


def equations(jaxpr):
    for equation in jaxpr.eqns:
        yield equation
        for parameter in equation.params.values():
            for inner in parameter if isinstance(parameter, tuple) else [parameter]:
                if hasattr(inner, "eqns"):
                    yield from equations(inner)


@pytest.mark.parametrize("platform", ["tpu", "cuda"])
@pytest.mark.sampled("3}-tpu")
def test_lockstep_lowers_with_no_loop_that_depends_on_the_data_and_no_window_that_a_tpu_serialises(grower, platform):
    function, arguments = call = lockstep_call(grower, platform)
    assert_suits_accelerators(exported(call, platform), grower)
    traced = list(equations(function.trace(*arguments).jaxpr))
    used = {equation.primitive.name for equation in traced}
    assert ("scan" in used, "while" in used) == (True, False)

    pools = arguments[2].state.field.pool.rows.shape
    on_pools = [each for each in traced if each.invars and each.invars[0].aval.shape == pools]
    assert {each.primitive.name for each in on_pools} - {"jit"} == {"gather", "scatter-max"}  # Order cannot matter.
    windows = {each.params["slice_sizes"] for each in on_pools if each.primitive.name == "gather"}
    assert windows == {(1, 1, 1), (1, 1, pools[-1])}


@pytest.mark.sampled("continuum2d")
def test_a_round_lowers_for_accelerators(grower):
    assert_suits_accelerators(exported(round_call(grower), "tpu", "cuda"), grower)


def test_that_search_finds_what_the_cpu_program_has():
    assert re.search(FORBIDDEN, exported(round_call(Grower(KEY, make_model(), particles=70)), "cpu"))
