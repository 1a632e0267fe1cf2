"""Growing a stored ensemble, or one of its members, again from the key."""

import hashlib
from typing import Any, NamedTuple

import numpy as np

from jaxdla.engine.stream import member_keys
from jaxdla.errors import InputError, StorageError
from jaxdla.growing.crew import Crew
from jaxdla.growing.task import Backlog, Members, make_task
from jaxdla.model.settings import check_count
from jaxdla.runs.cluster import grow_model
from jaxdla.runs.ensemble.stored import CLUSTERS, EnsembleRun
from jaxdla.runs.ensemble.table import site_digests
from jaxdla.runs.record import RECORD
from jaxdla.runs.stored import SITES, Replay
from jaxdla.terminal.progress import Progress


class _Difference(NamedTuple):
    cluster: int
    fault: str
    row: int | None = None


def member_history(run: EnsembleRun, cluster: Any, mass: int) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """A member's key, its sites up to that mass at least, and their walkers' numbers if the model discards any."""
    if cluster is None:
        raise InputError(f"{run.folder} holds an ensemble; say whose particle it is, with --cluster.")
    index = _check_member(run, cluster)
    key = member_keys(run.key, [index])[0]
    if run.sites is not None and not run.model.discards:
        return key, run.sites[index], None
    grown = grow_model(key, run.model, mass)
    return key, grown.sites if run.sites is None else run.sites[index], grown.walkers


def _check_member(run: EnsembleRun, cluster: Any) -> int:
    return check_count("cluster", cluster, 0, run.info["counts"]["clusters"] - 1)


def replay_ensemble(run: EnsembleRun, cluster: Any, population: int | None, progress: bool) -> Replay:
    """Compares with whichever of the files of arrays are there, and a whole ensemble with run.json too."""
    counts = run.info["counts"]
    indices = range(counts["clusters"])
    files = [name for name in (SITES, CLUSTERS) if name in run.array_files and (run.folder / name).exists()]
    if cluster is not None:
        indices = indices[_check_member(run, cluster) :][:1]
        if not files:
            raise InputError(f"without {CLUSTERS}, {RECORD} can confirm only the whole ensemble; leave out --cluster.")
    digests, arrivals = np.empty((len(indices), 32), np.uint8), []
    differences: list[_Difference] = []

    def compare(members: Members) -> None:
        found = digests[members.first - indices.start :][: len(members.sites)] = site_digests(members.sites)
        differences.extend(filter(None, [_first_difference(run, files, members, found)]))
        arrivals.append((len(found), int(members.arrivals.sum())))

    crew = Crew(make_task(run.key, run.model, counts["mass"], population), Backlog([indices]), compare)
    total = len(indices) * counts["mass"]
    with Progress(0, total, "particles", shown=progress) as meter, crew.working():
        while not crew.wait() and not differences:
            meter.update(sum(count for count, _ in arrivals) * counts["mass"] + crew.grown, total)
    if differences:
        first = min(differences)
        return Replay(False, f"Not confirmed: {first.fault}.", first_difference=first.row, cluster=first.cluster)
    if cluster is not None:
        sha256 = digests.tobytes().hex()
        return Replay(True, f"Confirmed: cluster {indices[0]} matches {' and '.join(files)}.\nSHA-256 {sha256}", sha256)

    sha256 = hashlib.sha256(digests.data).hexdigest()
    regrown = {"members_sha256": sha256, "arrivals": sum(walkers for _, walkers in arrivals)}
    for name, value in regrown.items():
        if (recorded := (run.info | counts)[name]) != value:
            return Replay(False, f"Not confirmed: {RECORD} has {name} {recorded}, but the key gives {value}.", sha256)
    message = f"Confirmed: the {len(indices):,} regrown clusters match {' and '.join([*files, RECORD])}."
    return Replay(True, f"{message}\nSHA-256 of their digests {sha256}", sha256)


def _first_difference(run: EnsembleRun, files: list[str], members: Members, digests: np.ndarray) -> _Difference | None:
    try:
        stored = {name: next(run.read(name, len(digests), members.first)) for name in files}
    except StorageError as error:
        return _Difference(members.first, str(error).rstrip("."))
    if SITES in stored and (differs := (stored[SITES] != members.sites).any(axis=2)).any():
        k, row = map(int, np.unravel_index(differs.argmax(), differs.shape))
        held, given = (tuple(sites[k, row].tolist()) for sites in (stored[SITES], members.sites))
        where = f"site {row} of cluster {members.first + k} in {run.folder / SITES}"
        return _Difference(members.first + k, f"{where} is {held}, but the key gives {given}", row)
    if CLUSTERS in stored:
        differs = (stored[CLUSTERS]["sha256"] != digests).any(axis=1) | (
            stored[CLUSTERS]["arrivals"] != members.arrivals
        )
        if differs.any():
            index = members.first + int(differs.argmax())
            return _Difference(index, f"cluster {index} in {run.folder / CLUSTERS} is not the one that the key gives")
    return None
