"""The files that a finished cluster leaves, written in bounded memory."""

import contextlib
import dataclasses
from collections.abc import Iterable

import numpy as np
from etils import epath

from jaxdla.analysis.csv_files import write_table
from jaxdla.analysis.growth import growth_table
from jaxdla.drawing.picture import render
from jaxdla.errors import StorageError
from jaxdla.files.writing import array_file, whole_file, write_array
from jaxdla.model.settings import Model
from jaxdla.runs.checkpoints import Arrays
from jaxdla.runs.folder import SITE_DTYPE
from jaxdla.runs.history import State
from jaxdla.runs.load import HIT_COUNTS, WALKER_DTYPE, WALKERS, Run
from jaxdla.runs.record import Record
from jaxdla.runs.stored import SITES

GROWTH, PICTURE = "growth.csv", "cluster.png"


def write_results(folder: epath.Path, model: Model, state: State, rows: Iterable[Arrays]) -> Record:
    """Writes every result but run.json, and returns the fields of run.json that describe them."""
    mass = state.counts.mass
    with contextlib.ExitStack() as stack:
        files = {"sites": stack.enter_context(array_file(folder / SITES, SITE_DTYPE, (mass, 2)))}
        if model.discards:
            grown = mass - len(model.start)
            files["walkers"] = stack.enter_context(array_file(folder / WALKERS, WALKER_DTYPE, (grown,)))
        files["sites"].append(model.start)
        for block in rows:
            for name, file in files.items():
                file.append(block[name])
    fields: Record = {"counts": dataclasses.asdict(state.counts), "sha256": files["sites"].sha256.hexdigest()}
    if model.discards:
        fields["walkers_sha256"] = files["walkers"].sha256.hexdigest()
    if model.hits > 1:
        fields["hit_counts_sha256"] = write_array(folder / HIT_COUNTS, state.hit_counts, SITE_DTYPE)

    sites = Run(folder, fields).unchecked_sites()
    with whole_file(folder / GROWTH, "w") as table:
        write_table(table, growth_table(sites, model.centre))
    write_picture(folder, sites)
    return fields | {"finished": True}


def write_picture(folder: epath.Path, sites: np.ndarray) -> None:
    with whole_file(folder / PICTURE) as picture:
        render(sites).save(picture, format="PNG", compress_level=3)  # A little larger than the default, and faster.


def damage_to_arrays(run: Run) -> str | None:
    """What is wrong with the stored truth, if anything."""
    try:
        _ = run.sites, run.walkers, run.hit_counts
    except StorageError as error:
        return str(error).rpartition("; ")[0] or str(error)
    return None


def damage_to_results(run: Run) -> str | None:
    """The same for all results."""
    return damage_to_arrays(run) or damage_to_reports(run.folder)


def damage_to_reports(folder: epath.Path) -> str | None:
    """The table and the picture are the user's to edit, so they need only be there."""
    paths = (folder / GROWTH, folder / PICTURE)
    missing = (f"{path} is missing" for path in paths if not (path.exists() and path.stat().length))
    return next(missing, None)
