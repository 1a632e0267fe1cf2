"""Growing a stored run again from its key, and retracing one of its walkers."""

import hashlib
from typing import Any

import numpy as np
from etils import epath

from jaxdla.analysis.blocks import blocks
from jaxdla.errors import InputError, StorageError
from jaxdla.growing.grower import Grower
from jaxdla.growing.retrace import Path, Path3D, retrace
from jaxdla.model.settings import check_count
from jaxdla.runs.ensemble.replay import member_history, replay_ensemble
from jaxdla.runs.ensemble.stored import EnsembleRun
from jaxdla.runs.folder import SITE_DTYPE
from jaxdla.runs.load import Run, load
from jaxdla.runs.record import RECORD, check_stream
from jaxdla.runs.stored import SITES, Replay
from jaxdla.terminal.progress import Progress

_ENGINE_BLOCK_SITES = 2**20


def replay(
    run: Run | EnsembleRun | epath.PathLike,
    *,
    cluster: int | None = None,
    population: int | None = None,
    progress: bool = False,
) -> Replay:
    """Grows `run` again, and compares it with its sites, if they are there, and with its run.json. Writes nothing.

    Of an ensemble, only the member `cluster` is grown if that is given.
    """
    run = _opened(run, cluster)
    if isinstance(run, EnsembleRun):
        return replay_ensemble(run, cluster, population, progress)
    counts, model = run.info["counts"], run.model
    stored, faults = _stored_sites(run)
    grower = Grower(run.key, model, particles=counts["mass"], population=population)
    sha256, walkers_sha256 = hashlib.sha256(), hashlib.sha256()
    sites, done = model.start, 0
    with Progress(grower.mass, counts["mass"], "particles", shown=progress) as meter:
        while True:
            if (difference := _compare(stored[done : done + len(sites)], sites, done, run)) is not None:
                return difference
            sha256.update(np.ascontiguousarray(sites, SITE_DTYPE).data)
            done += len(sites)
            if grower.finished:
                break
            batch = grower.advance()
            sites = batch.sites
            walkers_sha256.update(np.ascontiguousarray(batch.walkers, "<u8").data)
            meter.update(grower.mass, counts["mass"])

    found: dict[str, object] = {"sha256": sha256.hexdigest(), "walkers_sha256": walkers_sha256.hexdigest()}
    found |= {"arrivals": grower.arrivals, "marked": grower.marked()}
    recorded = run.info | counts
    faults += [
        f"{RECORD} has {name} {recorded[name]}, but the key gives {value}"
        for name, value in found.items()
        if recorded.get(name, value) != value
    ]
    if faults:
        return Replay(False, f"Not confirmed: {'; '.join(faults)}.", sha256.hexdigest())
    against = f"{SITES} and {RECORD}" if len(stored) else f"{RECORD} (there is no {SITES})"
    message = f"Confirmed: the {done:,} regrown sites match {against}.\nSHA-256 {sha256.hexdigest()}"
    return Replay(True, message, sha256.hexdigest())


def replay_particle(
    run: Run | EnsembleRun | epath.PathLike, particle: Any, *, cluster: int | None = None
) -> Path | Path3D:
    """The walk that froze `run.sites[particle]`, retraced on the cluster as it then stood, without regrowing it.

    An ensemble needs the `cluster`, which is regrown that far if its sites or its walkers' numbers are not stored.
    """
    return retraced(run, particle, cluster)[0]


def retraced(
    run: Run | EnsembleRun | epath.PathLike, particle: Any, cluster: int | None
) -> tuple[Path | Path3D, np.ndarray]:
    """The walk, and the sites that stood when it began."""
    run = _opened(run, cluster)
    first, mass = len(run.model.start), run.info["counts"]["mass"]
    particle = check_count("particle", particle)
    if not first <= particle < mass:
        walked = f"use {first:,} to {mass - 1:,}" if mass > first else "this run has no other sites"
        cause = "belongs to the start, so no walker froze it" if particle < first else "is past the end of the run"
        raise InputError(f"particle {particle:,} {cause}; particles are the rows of {SITES}, from 0, and {walked}.")
    key, sites, walkers = (
        (run.key, run.sites, run.walkers) if isinstance(run, Run) else member_history(run, cluster, particle + 1)
    )
    walker = particle - first if walkers is None else int(walkers[particle - first])
    path = retrace(key, run.model, blocks(sites[first:particle], _ENGINE_BLOCK_SITES), walker, mass=particle)
    end, site = (int(path.x[-1]), int(path.y[-1])), tuple(sites[particle].tolist())
    if end != site:
        raise StorageError(
            f"walker {walker:,} ends at {end}, but particle {particle:,} of {run.folder} is {site}; "
            "replay the whole run to find the first difference."
        )
    return path, sites[:particle]


def _opened(run: Run | EnsembleRun | epath.PathLike, cluster: int | None) -> Run | EnsembleRun:
    run = run if isinstance(run, Run | EnsembleRun) else load(run)
    if isinstance(run, Run) and cluster is not None:
        raise InputError(f"{run.folder} holds a single cluster; leave out --cluster.")
    check_stream(run.info, run.folder)
    return run


def _stored_sites(run: Run) -> tuple[np.ndarray, list[str]]:
    """The sites to compare with, and what is already known to be wrong with them."""
    nothing, path = np.empty((0, 2), np.int32), run.folder / SITES
    if not path.exists():
        return nothing, []
    try:
        sites = run.unchecked_sites()
    except StorageError:
        return nothing, [f"{path} is cut short or unreadable"]
    return sites, [f"{path} ends before site {len(sites):,}"] if len(sites) < run.info["counts"]["mass"] else []


def _compare(stored: np.ndarray, regrown: np.ndarray, first_row: int, run: Run) -> Replay | None:
    for block in blocks(stored, max(1, len(stored))):  # One block, whose pages are then released.
        if len(rows := np.flatnonzero(block != regrown[: len(block)]) // 2):
            row = first_row + int(rows[0])
            held, given = (tuple(sites[rows[0]].tolist()) for sites in (block, regrown))
            message = f"Not confirmed: site {row} of {run.folder / SITES} is {held}, but the key gives {given}."
            return Replay(False, message, first_difference=row)
    return None
