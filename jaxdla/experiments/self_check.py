"""Checks that this machine's devices grow the clusters that its CPU does."""

from typing import Any

import jax
from absl import flags

from jaxdla.engine.stream import seed_key
from jaxdla.errors import InputError
from jaxdla.files.writing import digest
from jaxdla.growing.compilation import enable_cache, sequential_device
from jaxdla.runs.ensemble import grow_ensemble
from jaxdla.terminal import command_line
from jaxdla.terminal.flag_types import define_count, define_seed

USAGE = """
Grows small ensembles with the lockstep engine on every device of this host, and again with the
CPU's engine, and compares their digests. Run it before a long job on a GPU or TPU.

  python -m jaxdla.experiments.self_check
"""
# Between them they take every move, every level of the field, discarded walkers and hit counts.
CASES: dict[str, dict[str, Any]] = {
    "rule 4": {"particles": 500},
    "rule 2, wide start": {"particles": 100, "rule": 2, "start": [(-20_000, 7), (0, 0), (20_000, -9_000)]},
    "rule 8, sticking, hits": {"particles": 100, "rule": 8, "sticking": 0.3, "hits": 3},
}


def define_flags(values: flags.FlagValues) -> None:
    define_seed("seed", 1, "the ensembles' seed", values)
    define_count("clusters", 8, "clusters on each device", values, 1)


def main(values: flags.FlagValues, positional: list[str]) -> int:
    if positional:
        raise InputError(f"unexpected argument {positional[0]!r}; see --help.")
    enable_cache()
    devices = jax.local_devices()
    if sequential_device().platform != "cpu":
        raise InputError("JAX cannot use the CPU, so there is nothing to compare with; add cpu to JAX_PLATFORMS.")
    print(f"{f'{len(devices)} x {devices[0].device_kind}':>42}{'CPU':>18}")
    agree = True
    for name, settings in CASES.items():
        ensembles = (
            grow_ensemble(seed_key(values.seed), values.clusters * len(devices), engine=engine, **settings)
            for engine in ("lockstep", "threads")
        )
        on_devices, on_cpu = (digest([ensemble.sites, ensemble.arrivals]) for ensemble in ensembles)
        print(f"{name:26}{on_devices:.16}  {on_cpu:.16}  {'same' if on_devices == on_cpu else 'DIFFERENT'}", flush=True)
        agree &= on_devices == on_cpu
    if not agree:
        print("Failed: these devices do not grow the CPU's clusters. Use --engine=threads, and please report this.")
        return command_line.EXIT_FAILED
    no_accelerator = " JAX found no GPU or TPU, so both engines ran on the CPU." * (devices[0].platform == "cpu")
    print(f"Passed.{no_accelerator}")
    return 0


if __name__ == "__main__":
    command_line.run(main, define_flags, USAGE)
