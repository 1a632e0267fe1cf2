"""`benchmark --work=compiled`: what a real compiler makes of the program that an ensemble would get on its device."""

import dataclasses
import functools
import json
import math
import time
from typing import Any

import jax
import numpy as np
from etils import epath

from jaxdla.compiling.call_costs import count_costs
from jaxdla.compiling.compilation import enable_cache, sequential_device
from jaxdla.compiling.targets import TARGETS, compile_for
from jaxdla.engine import lockstep
from jaxdla.engine.state import make_physics
from jaxdla.engine.stream import member_keys, seed_key
from jaxdla.files.writing import whole_file, writing
from jaxdla.growing.device.batch import call_arguments
from jaxdla.growing.device.plan import Hardware, compact_state, hardware_of, make_plan
from jaxdla.growing.grower import Grower
from jaxdla.growing.lockstep import Lockstep
from jaxdla.growing.request import check_request
from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.settings import Model
from jaxdla.spaces import space_of

SAMPLE_CLUSTERS, SAMPLE_CALLS = 8, 4  # On the CPU, to find how many sites a call gains.
LARGEST_SAMPLE = 10**6  # A walk grows only slowly with the mass, so larger clusters are sampled at this one.


def study(model: Model, particles: int, clusters: int, target_name: str, folder: epath.Path) -> None:
    """Prints the costs, and writes the program and a report of them."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    target, request = TARGETS[target_name], check_request(model, particles)
    start = compact_state(model, request)
    plan = make_plan(model, request, start, Hardware(target.platform, target.usable_bytes, math.inf), clusters)
    arguments = call_arguments(make_physics(space_of(model), model), request.limits, start, plan)
    began = time.perf_counter()
    program = compile_for(target, functools.partial(lockstep.advance, pace=plan.pace), arguments, donate=2)
    seconds, text = time.perf_counter() - began, program.as_text()
    with whole_file(folder / "program.hlo", "w") as file:
        file.write(text)

    costs, sites_each = count_costs(text), sites_per_call(model, particles, plan.pace)
    report: dict[str, Any] = {
        "target": target_name,
        "space": space_of(model).name,
        "particles": particles,
        "jax": jax.__version__,
        "batch": plan.batch,
        "walkers": plan.pace.walkers,
        "field_bytes": plan.field_bytes,
        "temporary_bytes": program.memory_analysis().temp_size_in_bytes,
        "sites_per_call": round(sites_each * plan.batch),
        **{f"{name}_per_call": count for name, count in dataclasses.asdict(costs).items()},
        "indices_per_site": round(costs.indices / (sites_each * plan.batch)),
        "kernels_per_site_each": round(costs.kernels / sites_each),
        "data_loops_per_site_each": round(costs.data_loops / sites_each, 2),
        "compile_seconds": round(seconds, 1),
    }
    with whole_file(folder / "report.json", "w") as file:
        file.write(json.dumps(report, indent=1) + "\n")
    for name, value in report.items():
        print(f"{name.replace('_', ' '):<28}{value if isinstance(value, str) else format(value, ',')}")


def sites_per_call(model: Model, particles: int, pace: lockstep.Pace) -> float:
    """What one cluster gains at this pace: the mean of a few on the CPU, at masses spread over their growth."""
    enable_cache()
    device, first = sequential_device(), len(model.start)
    span = min(particles - first, LARGEST_SAMPLE)
    # With room to spare, so that none ends while it is watched.
    request = check_request(model, first + span + (SAMPLE_CALLS + 1) * pace.most_sites)
    plan = make_plan(model, request, compact_state(model, request), hardware_of(device), SAMPLE_CLUSTERS)
    nursery = Lockstep(model, request, device, SAMPLE_CLUSTERS, plan._replace(pace=pace._replace(unrolled=False)))
    indices = np.arange(nursery.room)
    keys, begun = member_keys(seed_key(1), indices), {}
    for index, key in enumerate(keys):
        grower = Grower(key, model, particles=first + math.ceil(span * (index + 0.5) / len(keys)))
        begun[index] = Snapshot(grower.finish(), grower.arrivals, grower.hit_counts(), grower.spent)
    nursery.add(indices, keys, begun)
    nursery.rebuild(math.inf)

    def masses_after(calls: int) -> dict[int, int]:
        for _ in range(calls):
            nursery.advance()
        return {index: len(snapshot.sites) for index, snapshot in nursery.snapshots().items()}

    # In the first call all the walkers begin at once, which is not typical.
    before, after = masses_after(1), masses_after(SAMPLE_CALLS)
    return float(np.mean([after[index] - before[index] for index in after])) / SAMPLE_CALLS
