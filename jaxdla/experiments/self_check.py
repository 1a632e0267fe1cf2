"""Checks that this machine's devices grow the clusters that its CPU does, and times one beside the cores."""

import functools
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from absl import flags

import jaxdla
from jaxdla.errors import InputError
from jaxdla.files.writing import digest
from jaxdla.machine import usable_cores
from jaxdla.model.geometry import GEOMETRIES, SQUARE, Geometry, find_geometry
from jaxdla.model.limits import MAX_CLUSTERS, MAX_MASS
from jaxdla.model.settings import make_model
from jaxdla.model.shapes import start_shape
from jaxdla.terminal import command_line
from jaxdla.terminal.flag_types import define_count, define_parsed, define_seed

USAGE = """
Grows ensembles in every space on this host's devices and again on its cores, compares their digests, and times a device
beside the cores. Run it before a long job on a GPU or TPU.

  python -m jaxdla.experiments.self_check
"""
FULL_BATCH_MASS = 30  # Every cluster of the full batch is compared so far, and the first few much further.
MOST_UNTIMED_CALLS = 100  # To reach that mass. A faulty device may never get there.
CORE_SITES_PER_SECOND, CORE_CLUSTERS = 100_000, 32  # What each core is given to be timed on, at least.
_WIDE = {2: [(-20_000, 7), (0, 0), (20_000, -9_000)], 3: [(-60, 7, 0), (0, 0, 0), (60, -25, 40)]}  # By dimension.
_SCENES: dict[str, dict[str, Any]] = {
    "floor": {"particles": 200, "width": 37},
    "floor, drift": {"particles": 100, "width": 37, "drift": (0.2, -0.01), "start": [(0, 0)]},
    "source, walls": {"particles": 100, "source": (7, 0), "walls": start_shape("box", 9)},
    "drift": {"particles": 100, "drift": (0.1, -0.2)},
}


class Comparison(NamedTuple):
    name: str
    on_devices: Any  # Arrays.
    on_cores: Any
    timing: str = ""


def define_flags(values: flags.FlagValues) -> None:
    define_seed("seed", 1, "the ensembles' seed", values)
    define_parsed("space", None, "check only this space", values, find_geometry)
    define_count("clusters", 8, "clusters on each device", values, 1)
    define_count("particles", 10**5, "the full batch has room for this mass", values, FULL_BATCH_MASS, MAX_MASS)
    define_count("seconds", 3, "time the full batch for so long in each space", values, 0)
    define_count("minutes", 10, "leave out the checks that might not end within this time", values, 1)


def cases(geometry: Geometry) -> dict[str, dict[str, Any]]:
    """Between them they take every move, the coarse levels of the field, discarded walkers and hit counts."""
    if not geometry.is_lattice:
        wide = {"particles": 100, "start": _WIDE[geometry.dimension]}
        return {"plain": {"particles": 500}, "wide start": wide, "sticking": {"particles": 100, "sticking": 0.3}}
    fewest, *_, most = sorted(geometry.rules, key=lambda name: len(geometry.rules[name]))
    on_lattice: dict[str, dict[str, Any]] = {
        "plain": {"particles": 500},
        f"rule {fewest}, wide start": {"particles": 100, "rule": fewest, "start": _WIDE[geometry.dimension]},
        f"rule {most}, sticking, hits": {"particles": 100, "rule": most, "sticking": 0.3, "hits": 3},
    }
    return on_lattice | (_SCENES if geometry is SQUARE else {})


def main(values: flags.FlagValues, positional: list[str]) -> int:
    if positional:
        raise InputError(f"unexpected argument {positional[0]!r}; see --help.")

    deadline = time.monotonic() + 60 * values.minutes
    import jax

    from jaxdla.compiling.compilation import enable_cache, sequential_device

    enable_cache()
    devices = jax.local_devices()
    if sequential_device().platform != "cpu":
        raise InputError("JAX cannot use the CPU, so there is nothing to compare with; add cpu to JAX_PLATFORMS.")
    print(f"{f'{len(devices)} x {devices[0].device_kind}':>54}{'CPU':>18}")
    agree, longest, checks = True, 0.0, _checks(values, devices)
    # Most of a check is compiling, and that takes up to three times as long for one space as for another.
    while checks and (began := time.monotonic()) + 3 * longest < deadline:
        geometry, check = checks.pop(0)
        found = check()
        longest = max(longest, time.monotonic() - began)
        on_devices, on_cores = digest(found.on_devices), digest(found.on_cores)
        verdict = "same" if on_devices == on_cores else "DIFFERENT"
        print(f"{geometry.name:12}{found.name:26}{on_devices:.16}  {on_cores:.16}  {verdict}", flush=True)
        if found.timing:
            print(f"{'':12}{found.timing}", flush=True)
        agree &= on_devices == on_cores
    if checks:
        spaces = ", ".join(dict.fromkeys(geometry.name for geometry, _ in checks))
        print(f"There was no time for {len(checks)} more, in {spaces}; give more --minutes, or one --space.")
    if not agree:
        print("Failed: these devices do not grow the CPU's clusters. Use --engine=threads, and please report this.")
        return command_line.EXIT_FAILED
    no_accelerator = " JAX found no GPU or TPU, so both engines ran on the CPU." * (devices[0].platform == "cpu")
    print(f"Passed.{no_accelerator}")
    return 0


def _checks(values: flags.FlagValues, devices: list) -> list[tuple[Geometry, Callable[[], Comparison]]]:
    """The programs that a job would get come first."""
    spaces = [values.space] if values.space else list(GEOMETRIES.values())
    checks: list = [(each, functools.partial(_full_batch, each, values, devices[0])) for each in spaces]
    for each in spaces:
        small = functools.partial(_small_ensemble, each, values.seed, values.clusters * len(devices))
        checks += [(each, functools.partial(small, *case)) for case in cases(each).items()]
    return checks


def _small_ensemble(geometry: Geometry, seed: int, count: int, name: str, settings: dict[str, Any]) -> Comparison:
    from jaxdla.engine.stream import seed_key

    grow = functools.partial(jaxdla.grow_ensemble, seed_key(seed), count, space=geometry, **settings)
    return Comparison(name, grow(engine="lockstep")[:2], grow(engine="threads")[:2])


def _full_batch(geometry: Geometry, values: flags.FlagValues, device: Any) -> Comparison:
    """The largest batch that a job would get, whose arrays may pass 2^31 elements."""
    from jaxdla.engine.stream import seed_key

    key, cores = seed_key(values.seed), usable_cores()
    grown, device_rate = _grow_full_batch(geometry, key, values.particles, values.seconds, device)
    grow = functools.partial(jaxdla.grow_ensemble, key, space=geometry, engine="threads")
    mass = max(FULL_BATCH_MASS, 1 + min(map(len, grown)))
    count = cores * max(CORE_CLUSTERS, math.ceil(CORE_SITES_PER_SECOND * values.seconds / mass))
    on_cores = [*grow(len(grown), FULL_BATCH_MASS).sites[:, 1:], *grow(count, mass).sites[: len(grown), 1:]]
    on_device = [sites[: FULL_BATCH_MASS - 1] for sites in grown] + [sites[: mass - 1] for sites in grown[:count]]

    began = time.perf_counter()
    grow(count, mass)  # Again, with nothing left to compile.
    core_rate = count * (mass - 1) / (time.perf_counter() - began)
    timing = (
        f"particles a second, to a mass of {mass:,}: {device_rate:,.0f} on one device and {core_rate:,.0f} on "
        f"all {cores} cores, so a device is worth {device_rate / core_rate * cores:.2g} cores"
    )
    name = f"a full batch of {len(grown):,}"
    return Comparison(name, [np.concatenate(on_device)], [np.concatenate(on_cores)], timing)


def _grow_full_batch(
    geometry: Geometry, key: np.ndarray, particles: int, seconds: int, device: Any
) -> tuple[list[np.ndarray], float]:
    """The sites that each cluster has gained after about so long, and the rate of all of them."""
    from jaxdla.engine.stream import member_keys
    from jaxdla.growing.lockstep import Lockstep
    from jaxdla.growing.request import check_request

    model = make_model(space=geometry)
    nursery = Lockstep(model, check_request(model, max(particles, 1000)), device, MAX_CLUSTERS)
    indices, left = np.arange(nursery.room), dict[int, np.ndarray]()

    def advance() -> int:
        """Returns all the sites so far."""
        harvest = nursery.advance()
        left.update(zip(harvest.indices.tolist(), harvest.clusters.sites[:, 1:], strict=True))
        left.update({index: snapshot.sites for index, snapshot in harvest.misfits.items()})
        return nursery.grown + sum(map(len, left.values()))

    nursery.add(indices, member_keys(key, indices), {})
    advance()  # This only queues the first call, and the next waits for it.
    first, began = advance(), time.perf_counter()
    sites = advance()
    while not left and time.perf_counter() < began + seconds:
        sites = advance()
    rate = (sites - first) / (time.perf_counter() - began)
    for _ in range(MOST_UNTIMED_CALLS):
        if all(len(snapshot.sites) >= FULL_BATCH_MASS for snapshot in nursery.snapshots().values()):
            break
        advance()
    left.update({index: snapshot.sites for index, snapshot in nursery.release().items()})
    nursery.prepare().close()
    return [left[index] for index in indices.tolist()], rate


if __name__ == "__main__":
    command_line.run(main, define_flags, USAGE)
