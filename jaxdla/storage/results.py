"""The files that a finished run leaves, written in bounded memory. The writers return their fields of run.json."""

import contextlib
import hashlib
from collections.abc import Collection, Iterator

import numpy as np
from etils import epath

from jaxdla.analysis.csv_files import write_table
from jaxdla.analysis.growth import Table, ensemble_table
from jaxdla.files.access import read_from
from jaxdla.files.writing import array_file, whole_file, write_array
from jaxdla.model.settings import Model
from jaxdla.storage.arrays import Pause
from jaxdla.storage.cluster_checkpoints import ClusterCheckpoints, SavePoint
from jaxdla.storage.ensemble_checkpoints import EnsembleCheckpoints
from jaxdla.storage.load import (
    CLUSTERS,
    GROWTH,
    HIT_COUNTS,
    PICTURE,
    SITE_DTYPE,
    SITES,
    WALKER_DTYPE,
    WALKERS,
    EnsembleRun,
)
from jaxdla.storage.measurements import growth_of
from jaxdla.storage.record import Record
from jaxdla.storage.views import png_of

REPORTS = (GROWTH, PICTURE)
AVERAGED_AT_ONCE = 4096  # A fixed number, so that the sums do not depend on how the work was divided.


def write_cluster(
    folder: epath.Path, model: Model, saved: ClusterCheckpoints, point: SavePoint, pause: Pause
) -> Record:
    mass = point.counts.mass
    with contextlib.ExitStack() as stack:
        files = {"sites": stack.enter_context(array_file(folder / SITES, SITE_DTYPE, (mass, model.geometry.dimension)))}
        if model.discards:
            files["walkers"] = stack.enter_context(
                array_file(folder / WALKERS, WALKER_DTYPE, (mass - len(model.start),))
            )
        files["sites"].append(model.start)
        for rows in saved.rows(point, pause):
            for name, file in files.items():
                file.append(rows[name])
    fields: Record = {"counts": point.counts._asdict(), "sha256": files["sites"].sha256.hexdigest()}
    if model.discards:
        fields["walkers_sha256"] = files["walkers"].sha256.hexdigest()
    if model.hits > 1:
        fields["hit_counts_sha256"] = write_array(folder / HIT_COUNTS, point.hit_counts, SITE_DTYPE)
    return fields


def write_ensemble(
    folder: epath.Path, model: Model, saved: EnsembleCheckpoints, settings: Record, pause: Pause
) -> Record:
    clusters, mass = settings["clusters"], settings["particles"]
    arrivals, members = 0, hashlib.sha256()
    with contextlib.ExitStack() as stack:
        table = stack.enter_context(array_file(folder / CLUSTERS, saved.dtype, (clusters,)))
        if settings["sites"]:
            sites = stack.enter_context(
                array_file(folder / SITES, SITE_DTYPE, (clusters, mass, model.geometry.dimension))
            )
        for block in saved.blocks(clusters):
            pause()
            table.append(block.rows)
            members.update(block.rows["sha256"].tobytes())
            arrivals += int(block.rows["arrivals"].sum())
            if settings["sites"]:
                sites.append(block.sites)
    return {
        "counts": {"clusters": clusters, "mass": mass, "arrivals": arrivals},
        "sha256": sites.sha256.hexdigest() if settings["sites"] else None,
        "members_sha256": members.hexdigest(),
        "table_sha256": table.sha256.hexdigest(),
    }


def mean_growth(run: EnsembleRun, pause: Pause) -> Table:
    def growths() -> Iterator[Table]:
        for rows in run.files[CLUSTERS].blocks(AVERAGED_AT_ONCE):
            pause()
            yield growth_of(rows, run.info["counts"]["mass"])

    return ensemble_table(growths())


def write_reports(folder: epath.Path, names: Collection[str], table: Table, sites: np.ndarray, model: Model) -> None:
    if GROWTH in names:
        with whole_file(folder / GROWTH, "w") as file:
            write_table(file, table)
    if PICTURE in names:
        write_picture(folder, png_of(sites, model))


def write_picture(folder: epath.Path, png: bytes) -> None:
    with whole_file(folder / PICTURE) as file:
        file.write(png)


def missing_reports(folder: epath.Path) -> list[str]:
    """The table and the picture are the user's to edit, so they need only be there."""
    return [name for name in REPORTS if not read_from(folder / name, lambda file: file.read(1))]
