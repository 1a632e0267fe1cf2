"""The files that a finished ensemble leaves, written a block at a time."""

import contextlib
import hashlib
from collections.abc import Callable, Iterator

import numpy as np
from etils import epath

from jaxdla.analysis.csv_files import write_table
from jaxdla.analysis.growth import Table, ensemble_table
from jaxdla.errors import StorageError
from jaxdla.files.writing import array_file, whole_file
from jaxdla.runs.ensemble.ledger import Block, Ledger
from jaxdla.runs.ensemble.stored import CLUSTERS, EnsembleRun
from jaxdla.runs.ensemble.table import growth_of, row_dtype
from jaxdla.runs.folder import SITE_DTYPE
from jaxdla.runs.record import Record
from jaxdla.runs.results import GROWTH, damage_to_reports, write_picture
from jaxdla.runs.stored import SITES

AVERAGED_AT_ONCE = 4096  # A fixed number, so that the sums do not depend on how the work was divided.


def write_results(folder: epath.Path, settings: Record, ledger: Ledger, between: Callable[[], None]) -> Record:
    """Writes every result but run.json, and returns the fields of run.json that describe them."""
    clusters, mass = settings["clusters"], settings["particles"]
    arrivals, members = 0, hashlib.sha256()
    with contextlib.ExitStack() as stack:
        table = stack.enter_context(array_file(folder / CLUSTERS, row_dtype(mass).descr, (clusters,)))
        if settings["sites"]:
            sites = stack.enter_context(array_file(folder / SITES, SITE_DTYPE, (clusters, mass, 2)))
        for block in ledger.blocks(clusters):
            between()
            table.append(block.rows)
            members.update(block.rows["sha256"].tobytes())
            arrivals += int(block.rows["arrivals"].sum())
            if settings["sites"]:
                sites.append(block.sites)
            if block.first == 0:
                write_picture(folder, block.sites[0])
    fields = {
        "counts": {"clusters": clusters, "mass": mass, "arrivals": arrivals},
        "sha256": sites.sha256.hexdigest() if settings["sites"] else None,
        "members_sha256": members.hexdigest(),
        "table_sha256": table.sha256.hexdigest(),
    }

    def growths() -> Iterator[Table]:
        for rows in EnsembleRun(folder, fields).read(CLUSTERS, AVERAGED_AT_ONCE):
            between()
            yield growth_of(rows, mass)

    means = ensemble_table(growths())
    with whole_file(folder / GROWTH, "w") as file:
        write_table(file, means)
    return fields | {"finished": True}


def damage_to_arrays(run: EnsembleRun, between: Callable[[], None]) -> str | None:
    """What is wrong with the sites or the clusters' values, if anything."""
    try:
        for name in run.array_files:
            run.check(name, between)
    except StorageError as error:
        return str(error).rpartition("; ")[0] or str(error)
    return None


def damage_to_results(run: EnsembleRun, between: Callable[[], None]) -> str | None:
    return damage_to_arrays(run, between) or damage_to_reports(run.folder)


def restore_blocks(run: EnsembleRun, ledger: Ledger, between: Callable[[], None]) -> None:
    """Makes checkpoints out of sound results, for the clusters that have none."""
    has_sites = SITES in run.array_files
    # Without the sites, cluster 0 is left to be grown again for the picture.
    gaps = [range(max(gap.start, not has_sites), gap.stop) for gap in ledger.missing(run.info["counts"]["clusters"])]
    if not any(gaps) or damage_to_arrays(run, between):
        return
    for gap in gaps:
        for first in gap[:: ledger.block_clusters]:
            between()
            count = min(ledger.block_clusters, gap.stop - first)
            no_sites = np.empty((0, run.info["counts"]["mass"], 2), np.int32)
            sites = next(run.read(SITES, count, first)) if has_sites else no_sites
            ledger.save_block(Block(first, next(run.read(CLUSTERS, count, first)), sites))
