"""Fails if a report of `jaxdla benchmark --work=compiled`, at 1e5 particles, is over a limit."""

import json
import sys
from pathlib import Path

INDICES = {"square": 2_500, "continuum2d": 5_000}  # For a site.
GPU_KERNELS = {"square": 200, "continuum2d": 1_000}  # While each cluster gains a site.


def excesses(report: dict) -> list[str]:
    limits = {
        "field_copies_per_call": 0,
        "data_loops_per_call": 0,
        "temporary_bytes": report["field_bytes"] // 10,
        "indices_per_site": INDICES[report["space"]],
    }
    if report["target"] == "h100":
        limits["kernels_per_site_each"] = GPU_KERNELS[report["space"]]
    over = [name for name, limit in limits.items() if report[name] > limit]
    where = f"{report['space']} on {report['target']}"
    return [f"{where}: {name} is {report[name]:,}, and the limit is {limits[name]:,}" for name in over]


if __name__ == "__main__":
    sys.exit("\n".join(line for path in sys.argv[1:] for line in excesses(json.loads(Path(path).read_text()))) or None)
