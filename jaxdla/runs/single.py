"""Growing one cluster in a folder, through any number of interruptions."""

import dataclasses
import time

from etils import epath

from jaxdla.errors import InputError, StorageError
from jaxdla.files.writing import is_local, require_disk
from jaxdla.growing.grower import Grower
from jaxdla.growing.request import check_request
from jaxdla.growing.snapshots import Snapshot
from jaxdla.runs.checkpoints import DamagedCheckpointError
from jaxdla.runs.folder import keep_start, locked, stored_run
from jaxdla.runs.goal import Goal
from jaxdla.runs.history import SEGMENT_SITES, STATES_KEPT, Counts, History, State
from jaxdla.runs.load import Run
from jaxdla.runs.recipe import Recipe
from jaxdla.runs.record import Costs, Record, new_record, write_record
from jaxdla.runs.results import damage_to_results, write_results
from jaxdla.runs.resume import furthest_state, stored_counts
from jaxdla.terminal.progress import Progress, say
from jaxdla.terminal.signals import StopSignals

CHECKPOINT_SECONDS = 60.0
_WORK_PER_SAVE = 50  # The default interval stretches to this many saves' time, so that saves stay under 2%.
_SMALL_FILES_BYTES = 2_000_000  # The picture, the table and Orbax's bookkeeping.
_SLOW_RESULTS_MASS = 10**7  # From here on the results take long enough to be announced.


def grow_in_folder(
    folder: epath.Path,
    recipe: Recipe,
    goal: Goal,
    signals: StopSignals,
    population: int | None = None,
    checkpoint_every: float | None = None,
) -> tuple[Run, bool]:
    """Begins, resumes, extends or repairs the run in `folder`. Returns it, and whether there was anything to do."""
    if not is_local(folder):
        raise InputError(f"a single cluster needs a folder on a disk, not {folder}; copy it to the bucket afterwards.")
    asked = new_record(recipe, **dataclasses.asdict(goal))
    stored, _ = stored_run(folder, asked)
    met, damage = False, None
    if stored is not None and stored["counts"] is not None:
        run = Run(folder, stored)
        goal.refuse_if_passed(stored_counts(run), folder, recipe.model.discards)
        met = goal.is_met(stored_counts(run))
        if met and stored["finished"] and (damage := damage_to_results(run)) is None:
            return run, False
    if not met:
        check_request(recipe.model, goal.particles, goal.lattice_size, population)
    if stored is None:
        require_disk(folder, _disk_needed(recipe, goal, saved_mass=0))

    with locked(folder):
        stored, warning = stored_run(folder, asked)  # Another process may have got here first.
        for message in filter(None, (warning, damage and f"{damage}; writing the results again.")):
            say(f"warning: {message}")
        record = (stored or asked) | {name: asked[name] for name in ("versions", "device", "finished")}
        record["settings"] = record["settings"] | dataclasses.asdict(goal)
        costs = Costs(record)
        with History(folder, record, recipe.model.discards, costs) as history:
            work = _Work(folder, recipe, goal, record, history, costs, signals, population, checkpoint_every)
            return work.finish(resuming=stored is not None), True


def checkpoint_interval(asked: float | None, save_seconds: float = 0.0) -> float:
    """Seconds until the next checkpoint, given what the last one took."""
    return max(CHECKPOINT_SECONDS, _WORK_PER_SAVE * save_seconds) if asked is None else asked


def _disk_needed(recipe: Recipe, goal: Goal, saved_mass: int) -> int:
    """Bytes for the new segments, the states and the results. The mass at a lattice's edge is not known beforehand."""
    mass = max(saved_mass, len(recipe.model.start), goal.particles or 0 if goal.lattice_size is None else 0)
    added = mass - saved_mass
    in_states = (STATES_KEPT + 1) * SEGMENT_SITES if added > SEGMENT_SITES else 0
    return (16 if recipe.model.discards else 8) * (added + in_states + mass) + _SMALL_FILES_BYTES


@dataclasses.dataclass
class _Work:
    """One process's work on a folder that it has locked."""

    folder: epath.Path
    recipe: Recipe
    goal: Goal
    record: Record
    history: History
    costs: Costs
    signals: StopSignals
    population: int | None
    checkpoint_every: float | None

    def finish(self, resuming: bool) -> Run:
        damaged: set[str] = set()
        reported: set[str] = set()
        while True:
            try:
                return self._attempt(resuming or bool(reported), damaged)
            except DamagedCheckpointError as damage:
                if damage.name in reported:
                    raise StorageError(f"{damage}, for the second time; move the run to a sound disk.") from None
                say(f"warning: {damage}; falling back.")
                damaged.add(damage.name)
                reported.add(damage.name)

    def _attempt(self, resuming: bool, damaged: set[str]) -> Run:
        model = self.recipe.model
        with self.costs.timing("resuming"):
            results = None if self.record["counts"] is None else Run(self.folder, self.record)
            state = furthest_state(self.history, model, results, damaged)
        self.goal.refuse_if_passed(state.counts, self.folder, model.discards)
        self.history.store.remove_unfinished()
        if resuming:
            require_disk(self.folder, _disk_needed(self.recipe, self.goal, state.counts.mass))
            say(f"Resuming at {state.counts.mass:,} particles." if state.counts.arrivals else "Growing from the key.")
        else:
            say(f"Growing a cluster in {self.folder}.")
        write_record(self.folder, self.record)
        keep_start(self.folder, self.recipe)
        if not self.goal.is_met(state.counts):
            state = self._grow(state, damaged)

        if state.counts.mass >= _SLOW_RESULTS_MASS:
            say("Writing the results.")
        with self.costs.timing("results"):
            self.record |= write_results(self.folder, model, state, self.history.rows(state))
        self.record.pop("checkpoint", None)
        self.record |= self.costs.fields()
        write_record(self.folder, self.record)
        return Run(self.folder, self.record)

    def _grow(self, state: State, damaged: set[str]) -> State:
        """Grows from `state` to the goal. The engine's memory is free again on return."""
        grower = self._rebuild(state)
        for name in damaged:
            self.history.store.remove(name)
        damaged.clear()
        self.history.go_on_from(state)
        with self.signals.deferred():
            if not grower.finished:
                self._advance(grower)  # The first call compiles, which must not count towards the rate.
            self._advance_until_stopped(grower)
            state = self._save(grower, wait=True)
            if self.signals.received is not None:
                say(f"Saved a checkpoint at {grower.mass:,} particles.")
        return state

    def _advance_until_stopped(self, grower: Grower) -> None:
        due = time.monotonic() + checkpoint_interval(self.checkpoint_every)
        with Progress(grower.mass, self.goal.expected_mass(grower.mass, grower.extent), "particles") as progress:
            while not grower.finished and self.signals.received is None:
                self._advance(grower)
                progress.update(grower.mass, self.goal.expected_mass(grower.mass, grower.extent), self._note(grower))
                if (now := time.monotonic()) >= due and not grower.finished:
                    self._save(grower)
                    due = time.monotonic() + checkpoint_interval(self.checkpoint_every, time.monotonic() - now)

    def _rebuild(self, state: State) -> Grower:
        counts, model = state.counts, self.recipe.model
        sites = (rows["sites"] for rows in self.history.rows(state))
        stored = Snapshot(sites, counts.arrivals, state.hit_counts) if counts.arrivals else None
        with self.costs.timing("setup" if stored is None else "resuming"):
            grower = Grower(
                self.recipe.key, model, **dataclasses.asdict(self.goal), population=self.population, snapshot=stored
            )
        self.goal.refuse_if_passed(dataclasses.replace(counts, extent=grower.extent), self.folder, model.discards)
        return grower

    def _advance(self, grower: Grower) -> None:
        compiled = grower.compile_seconds
        try:
            with self.costs.timing("growth"):
                batch = grower.advance()
        except InputError:  # At a limit: keep what there is.
            self._save(grower, wait=True)
            raise
        self.costs.add("compile", grower.compile_seconds - compiled)
        self.costs.add("growth", compiled - grower.compile_seconds)
        with self.costs.timing("checkpoints"):
            self.history.append({name: getattr(batch, name) for name in self.history.no_rows})

    def _save(self, grower: Grower, wait: bool = False) -> State:
        with self.costs.timing("results"):
            marked = grower.marked() if grower.finished else None
        with self.costs.timing("checkpoints"):
            counts = Counts(grower.mass, grower.arrivals, marked, grower.extent, self.goal.reaches_edge(grower.extent))
            self.record |= self.costs.fields() | {"population": grower.population}
            state = self.history.save(counts, grower.hit_counts(), self.record)
            if wait:
                self.history.wait()
        return state

    def _note(self, grower: Grower) -> str:
        notes = [f"{grower.arrivals:,} walkers"] if self.recipe.model.discards else []
        if self.goal.lattice_size is not None:
            notes.append(f"extent {grower.extent:,}")
        return ", ".join(notes)
