"""Finding the furthest point from which a cluster can go on."""

import dataclasses
import itertools

import numpy as np

from jaxdla.analysis.blocks import blocks
from jaxdla.model.settings import Model
from jaxdla.runs.checkpoints import DamagedCheckpointError
from jaxdla.runs.history import SEGMENT, STATE, Counts, History, State, segment_name
from jaxdla.runs.load import NO_HITS, Run
from jaxdla.runs.results import damage_to_arrays
from jaxdla.terminal.progress import say

_COPY_SITES = 2**20


def furthest_state(history: History, model: Model, results: Run | None, damaged: set[str]) -> State:
    """The furthest of the last good checkpoint, the earlier results, the full segments, and the bare start.

    The checkpoints named in `damaged` are passed over. Segments are not read here: reading them for the engine checks
    them, and the caller comes back if one fails.
    """
    present = set(history.store.names(SEGMENT)) - damaged
    segments = next(index for index in itertools.count() if segment_name(index) not in present)
    start = State(Counts(len(model.start), 0), 0, history.no_rows, NO_HITS)
    best = start
    for name in reversed(history.store.names(STATE)):
        if name not in damaged:
            state = history.load_state(name)
            if state.segments <= segments:
                best = state
                break
            if segment_name(segments) not in damaged:
                raise DamagedCheckpointError(history.store.directory / segment_name(segments), "it is missing")
    if results is not None and results.arrivals > best.counts.arrivals and not damage_to_arrays(results):
        return _from_results(history, start, results, damaged)
    if segments > best.segments and model.hits == 1:  # A segment holds no hit counts.
        return _from_segments(history, start, segments)
    return best


def _from_results(history: History, start: State, run: Run, damaged: set[str]) -> State:
    """Makes checkpoints out of the result files."""
    columns = {"sites": run.sites[start.counts.mass :]}
    if run.walkers is not None:
        columns["walkers"] = run.walkers[:, None]
    history.go_on_from(start)
    for block in zip(*(blocks(column, _COPY_SITES) for column in columns.values()), strict=True):
        rows = dict(zip(columns, block, strict=True))
        history.append({name: rows[name].reshape(-1, *like.shape[1:]).copy() for name, like in history.no_rows.items()})
    state = history.save(stored_counts(run), np.array(run.hit_counts), run.info)
    history.wait()
    say(f"Made a checkpoint from the results in {run.folder}.")
    damaged.clear()
    return state


def _from_segments(history: History, start: State, segments: int) -> State:
    """The cluster as it stood when the last site of these segments froze."""
    state = dataclasses.replace(start, segments=segments)
    (last,) = history.rows(state, first_segment=segments - 1)
    grown = segments * len(last["sites"])
    arrivals = int(last["walkers"][-1]) + 1 if "walkers" in last else grown
    return dataclasses.replace(state, counts=Counts(start.counts.mass + grown, arrivals))


def stored_counts(run: Run) -> Counts:
    return Counts(*(run.info["counts"][field.name] for field in dataclasses.fields(Counts)))
