"""Checks that this machine's devices grow the clusters that its CPU does."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from absl import flags

import jaxdla
from jaxdla.errors import InputError
from jaxdla.files.writing import digest
from jaxdla.model.geometry import GEOMETRIES, SQUARE, Geometry, find_geometry
from jaxdla.model.limits import MAX_CLUSTERS, MAX_MASS
from jaxdla.model.settings import make_model
from jaxdla.model.shapes import start_shape
from jaxdla.terminal import command_line
from jaxdla.terminal.flag_types import define_count, define_parsed, define_seed

USAGE = """
Grows small ensembles in every space with the lockstep engine on every device of this host, and again with the
CPU's engine, and compares their digests. Run it before a long job on a GPU or TPU.

  python -m jaxdla.experiments.self_check
"""
FULL_BATCH_MASS = 30  # How far the clusters of the full batch are grown.
_WIDE = {2: [(-20_000, 7), (0, 0), (20_000, -9_000)], 3: [(-60, 7, 0), (0, 0, 0), (60, -25, 40)]}  # By dimension.
_SCENES: dict[str, dict[str, Any]] = {
    "floor": {"particles": 200, "width": 37},
    "floor, drift": {"particles": 100, "width": 37, "drift": (0.2, -0.01), "start": [(0, 0)]},
    "source, walls": {"particles": 100, "source": (7, 0), "walls": start_shape("box", 9)},
    "drift": {"particles": 100, "drift": (0.1, -0.2)},
}


def define_flags(values: flags.FlagValues) -> None:
    define_seed("seed", 1, "the ensembles' seed", values)
    define_parsed("space", None, "check only this space", values, find_geometry)
    define_count("clusters", 8, "clusters on each device", values, 1)
    define_count("particles", 10**5, "the full batch has room for this mass", values, FULL_BATCH_MASS, MAX_MASS)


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

    import jax

    from jaxdla.compiling.compilation import enable_cache, sequential_device

    enable_cache()
    devices = jax.local_devices()
    if sequential_device().platform != "cpu":
        raise InputError("JAX cannot use the CPU, so there is nothing to compare with; add cpu to JAX_PLATFORMS.")
    print(f"{f'{len(devices)} x {devices[0].device_kind}':>54}{'CPU':>18}")
    agree = True
    for geometry in [values.space] if values.space else GEOMETRIES.values():
        for name, *results in _comparisons(geometry, values, devices):
            on_devices, on_cpu = map(digest, results)
            verdict = "same" if on_devices == on_cpu else "DIFFERENT"
            print(f"{geometry.name:12}{name:26}{on_devices:.16}  {on_cpu:.16}  {verdict}", flush=True)
            agree &= on_devices == on_cpu
    if not agree:
        print("Failed: these devices do not grow the CPU's clusters. Use --engine=threads, and please report this.")
        return command_line.EXIT_FAILED
    no_accelerator = " JAX found no GPU or TPU, so both engines ran on the CPU." * (devices[0].platform == "cpu")
    print(f"Passed.{no_accelerator}")
    return 0


def _comparisons(geometry: Geometry, values: flags.FlagValues, devices: list) -> Iterator[tuple[str, Any, Any]]:
    """Each case's name, and its arrays from the devices and from the CPU."""
    from jaxdla.engine.stream import member_keys, seed_key
    from jaxdla.growing.lockstep import Lockstep
    from jaxdla.growing.request import check_request

    key, count = seed_key(values.seed), values.clusters * len(devices)
    for name, settings in cases(geometry).items():
        on_devices, on_cpu = (
            jaxdla.grow_ensemble(key, count, space=geometry, engine=engine, **settings)
            for engine in ("lockstep", "threads")
        )
        yield name, on_devices[:2], on_cpu[:2]

    # The largest batch that a job would get, whose arrays may pass 2^31 elements. Its first sites show enough.
    model = make_model(space=geometry)
    nursery = Lockstep(model, check_request(model, max(values.particles, 1000)), devices[0], MAX_CLUSTERS)
    count = nursery.room
    nursery.add(np.arange(count), member_keys(key, np.arange(count)), {})
    for _ in range(FULL_BATCH_MASS):  # A faulty device may never get there.
        if nursery.grown < 3 * count * FULL_BATCH_MASS and nursery.held == count:
            nursery.advance()
    on_cpu = jaxdla.grow_ensemble(key, count, FULL_BATCH_MASS, space=geometry, engine="threads")
    begun = [snapshot.sites[: FULL_BATCH_MASS - 1] for snapshot in nursery.release().values()]
    yield f"a full batch of {count:,}", [np.concatenate(begun)], [np.concatenate(on_cpu.sites[:, 1:])]


if __name__ == "__main__":
    command_line.run(main, define_flags, USAGE)
