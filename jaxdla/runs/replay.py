"""Growing a stored run again from its key, and retracing one of its walkers."""

import dataclasses
import hashlib
from typing import Any, TypeAlias

import jax
import numpy as np
from etils import epath

from jaxdla.analysis.blocks import blocks
from jaxdla.engine.stream import member_keys
from jaxdla.errors import InputError, StorageError
from jaxdla.files.access import list_folder
from jaxdla.growing.growth import ClusterGrowth, Keep
from jaxdla.growing.order import Order, Rows, make_order
from jaxdla.growing.queue.ensemble import EnsembleGrowth
from jaxdla.growing.retrace import Path, Path3D, retrace
from jaxdla.model.endings import Ending
from jaxdla.model.geometry import Geometry
from jaxdla.model.quantities import check_count
from jaxdla.runs.cluster import grow_in_memory
from jaxdla.spaces import identity
from jaxdla.storage.damage import DamageError
from jaxdla.storage.goals import Goal, padded
from jaxdla.storage.load import CLUSTERS, SITES, WALKER_DTYPE, EnsembleRun, Run, load
from jaxdla.storage.measurements import site_digests
from jaxdla.storage.record import RECORD, Record, check_stream, ending_name

_ENGINE_BLOCK_SITES = 2**20
_ROUNDING = " The breakdown model is solved in floating point, so a sound run from another machine can differ."

AnyRun: TypeAlias = Run | EnsembleRun | epath.PathLike


@dataclasses.dataclass(frozen=True)
class Replay:
    """What growing a run again showed. It is true if the run is confirmed."""

    confirmed: bool
    message: str
    sha256: str | None = None  # Of the regrown sites, unless a difference cut the replay short.
    first_difference: int | None = None  # The first row of sites.npy that is not the regrown site.
    cluster: int | None = None  # In an ensemble, the cluster that differs.

    def __bool__(self) -> bool:
        return self.confirmed


class _DifferenceError(Exception):
    """Ends a replay early. Its arguments are the fault, the site and the cluster."""


def replay(
    run: AnyRun,
    *,
    cluster: int | None = None,
    population: int | None = None,
    progress: bool = False,
    device: Any = None,
) -> Replay:
    """Grows `run` again, and compares it with its arrays, if they are there, and with its run.json. Writes nothing.

    Of an ensemble, only the member `cluster` is grown if that is given.
    """
    run, cluster = _opened(run, cluster)
    counts, present = run.info["counts"], list_folder(run.folder)
    files = {name: file for name, file in run.files.items() if name in (SITES, CLUSTERS) and name in present}
    if cluster is not None and not files:
        raise InputError(f"without {CLUSTERS}, {RECORD} can confirm only the whole ensemble; leave out --cluster.")
    clusters = counts.get("clusters") if cluster is None else 1
    particles, height = _goal_of(run)
    order = make_order(
        run.key, run.model, particles, height=height, clusters=clusters, population=population, device=device
    )
    caveat = _ROUNDING * (run.model.eta is not None)
    faults: dict[str, str] = {}

    def compare(rows: Rows) -> None:
        for name in [name for name in files if name not in faults]:
            try:
                stored = files[name].read(rows.first, len(rows.sites))
            except DamageError as damage:
                faults[name] = damage.fault
            else:
                (_compare_sites if name == SITES else _compare_clusters)(stored, rows, run.folder / name)

    try:
        regrow = _regrow_cluster if clusters is None else _regrow_ensemble
        sha256, found = regrow(order, compare, cluster, progress)
    except _DifferenceError as difference:
        return Replay(False, f"Not confirmed: {difference.args[0]}.{caveat}", None, *difference.args[1:])
    recorded = run.info | counts
    for name, value in found.items():
        if recorded.get(name, value) != value:
            faults[name] = f"{RECORD} has {name} {recorded[name]}, but the key gives {value}"
    if faults:
        return Replay(False, f"Not confirmed: {'; '.join(faults.values())}.{caveat}", sha256)
    if cluster is not None:
        return Replay(True, f"Confirmed: cluster {cluster} matches {' and '.join(files)}.\nSHA-256 {sha256}", sha256)
    what = f"{counts['mass']:,} regrown sites" if clusters is None else f"{clusters:,} regrown clusters"
    against = " and ".join([*files, RECORD]) + f" (there is no {SITES})" * (SITES in run.files and SITES not in files)
    label = "SHA-256" if clusters is None else "SHA-256 of their digests"
    return Replay(True, f"Confirmed: the {what} match {against}.\n{label} {sha256}", sha256)


def _goal_of(run: Run | EnsembleRun) -> Goal:
    """One that ends growth as it ended in the results."""
    if isinstance(run, EnsembleRun):
        return Goal.of_results(run.info)
    counts = run.info["counts"]
    return Goal(
        counts["mass"] + (run.ending == Ending.EXHAUSTED), counts["top"] if run.ending == Ending.HEIGHT else None
    )


def _regrow_cluster(order: Order, compare: Keep, _cluster: Any, progress: bool) -> tuple[str, Record]:
    """The digest to report, and the fields that the record must have."""
    sites, walkers, start = hashlib.sha256(), hashlib.sha256(), order.model.start

    def keep(rows: Rows) -> None:
        compare(rows)
        sites.update(np.ascontiguousarray(rows.sites, order.model.geometry.site_dtype).data)
        walkers.update(np.ascontiguousarray(rows.walkers, WALKER_DTYPE).data)

    keep(Rows(0, start, np.zeros(0, np.uint64)))
    growth = ClusterGrowth(order, keep)
    growth.run(progress, leave=False)
    grower, found = growth.grower, {"sha256": sites.hexdigest(), "walkers_sha256": walkers.hexdigest()}
    counts = {"mass": grower.mass, "arrivals": grower.arrivals, "marked": grower.marked()}
    return sites.hexdigest(), found | counts | {"ending": ending_name(grower.ending)}


def _regrow_ensemble(order: Order, compare: Keep, cluster: Any, progress: bool) -> tuple[str, Record]:
    first, count = cluster or 0, order.clusters or 0
    digests, arrivals = np.empty((count, 32), np.uint8), []

    def keep(rows: Rows) -> None:
        compare(rows)
        digests[rows.first - first :][: len(rows.sites)] = site_digests(rows.sites, rows.masses)
        arrivals.append(int(rows.walkers.sum()))

    EnsembleGrowth(order, keep, [range(first, first + count)], {}).run(progress, leave=False)
    if cluster is not None:
        return digests.tobytes().hex(), {}
    sha256 = hashlib.sha256(digests.data).hexdigest()
    return sha256, {"members_sha256": sha256, "arrivals": sum(arrivals)}


def _compare_sites(stored: np.ndarray, rows: Rows, path: epath.Path) -> None:
    regrown = rows.sites
    if rows.masses is not None:
        mass = max(stored.shape[1], regrown.shape[1])
        stored, regrown = padded(stored, mass), padded(regrown, mass)
    if (differs := stored != regrown).any():
        place = np.unravel_index(differs.argmax(), differs.shape)[:-1]
        *cluster, site = rows.first + int(place[0]), *map(int, place[1:])
        where = f"site {site} of {f'cluster {cluster[0]} in ' if cluster else ''}{path}"
        held, given = (tuple(sites[place].tolist()) for sites in (stored, regrown))
        raise _DifferenceError(f"{where} is {held}, but the key gives {given}", site, *cluster)


def _compare_clusters(stored: np.ndarray, rows: Rows, path: epath.Path) -> None:
    differs = (stored["sha256"] != site_digests(rows.sites, rows.masses)).any(axis=1)
    differs |= stored["arrivals"] != rows.walkers
    if rows.masses is not None:
        differs |= (stored["mass"] != rows.masses) | (stored["ending"] != rows.endings)
    if differs.any():
        index = rows.first + int(differs.argmax())
        raise _DifferenceError(f"cluster {index} in {path} is not the one that the key gives", None, index)


def replay_particle(run: AnyRun, particle: Any, *, cluster: int | None = None, device: Any = None) -> Path | Path3D:
    """The walk that froze `run.sites[particle]`, retraced on the cluster as it then stood, without regrowing it.

    An ensemble needs the `cluster`, which is regrown that far if its sites or its walkers' numbers are not stored.
    """
    return retraced(run, particle, cluster, device)[0]


def retraced(run: AnyRun, particle: Any, cluster: int | None, device: Any) -> tuple[Path | Path3D, np.ndarray]:
    """The walk, and the sites that stood when it began."""
    run, cluster = _opened(run, cluster)
    if run.model.eta is not None:
        raise InputError("the breakdown model has no walkers, so no particle has a path; leave out --particle.")
    first, mass = len(run.model.start), run.info["counts"]["mass"]
    if isinstance(run, EnsembleRun) and cluster is not None and run.model.has_scene:
        mass = int(run.masses[cluster])
    particle = check_count("particle", particle)
    if not first <= particle < mass:
        walked = f"use {first:,} to {mass - 1:,}" if mass > first else "this run has no other sites"
        cause = "belongs to the start, so no walker froze it" if particle < first else "is past the end of the run"
        raise InputError(f"particle {particle:,} {cause}; particles are the rows of {SITES}, from 0, and {walked}.")
    if isinstance(run, EnsembleRun) and cluster is None:
        raise InputError(f"{run.folder} holds an ensemble; say whose particle it is, with --cluster.")
    key = run.key if cluster is None else member_keys(run.key, [cluster])[0]
    order = make_order(key, run.model, particle + 1, device=device)
    sites = run.sites if run.sites is None or cluster is None else run.sites[cluster]
    walkers = run.walkers if isinstance(run, Run) else None
    if sites is None or (run.model.discards and walkers is None):
        grown = grow_in_memory(order)
        sites, walkers = grown.sites if sites is None else sites, grown.walkers
    walker = particle - first if walkers is None else int(walkers[particle - first])
    with jax.default_device(order.devices[0]):
        path = retrace(key, run.model, blocks(sites[first:particle], _ENGINE_BLOCK_SITES), walker, mass=particle)
    end, site = end_of(path), _as_in_paths(sites[particle], run.model.geometry)
    if end != site:
        raise StorageError(
            f"walker {walker:,} ends at {end}, but particle {particle:,} of {run.folder} is {site}; "
            "replay the whole run to find the first difference."
        )
    return path, sites[:particle]


def end_of(path: Path | Path3D) -> tuple:
    return tuple(column[-1].item() for column in path[1:-1])


def _as_in_paths(site: np.ndarray, geometry: Geometry) -> tuple:
    return tuple((site if geometry.is_lattice else geometry.positions(site)).tolist())


def _opened(run: AnyRun, cluster: Any) -> tuple[Run | EnsembleRun, int | None]:
    run = run if isinstance(run, Run | EnsembleRun) else load(run)
    if isinstance(run, Run) and cluster is not None:
        raise InputError(f"{run.folder} holds a single cluster; leave out --cluster.")
    check_stream(run.info, *identity(run.model), run.folder)
    return run, None if cluster is None else check_count("cluster", cluster, 0, run.info["counts"]["clusters"] - 1)
