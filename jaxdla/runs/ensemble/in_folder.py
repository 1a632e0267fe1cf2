"""Growing an ensemble in a folder, through any number of interruptions, on one host or many.

Every process grows its share and saves its own checkpoints. Only the first locks the folder and writes the results.
"""

import contextlib
import dataclasses
from typing import NamedTuple

import jax
from etils import epath

from jaxdla.errors import InputError, StorageError
from jaxdla.files.writing import require_disk
from jaxdla.growing import hosts
from jaxdla.growing.task import SITE_BYTES, make_task
from jaxdla.runs.checkpoints import DamagedCheckpointError
from jaxdla.runs.ensemble import results
from jaxdla.runs.ensemble.ledger import Ledger, saved_mass
from jaxdla.runs.ensemble.shift import Shift
from jaxdla.runs.ensemble.stored import EnsembleRun
from jaxdla.runs.ensemble.table import row_dtype
from jaxdla.runs.folder import keep_start, locked, stored_run
from jaxdla.runs.recipe import Recipe
from jaxdla.runs.record import ENSEMBLE, RECORD, Costs, Record, new_record, owner, write_record
from jaxdla.terminal.progress import say
from jaxdla.terminal.signals import StopSignals


class Order(NamedTuple):
    """The grow command's flags of these names."""

    clusters: int
    particles: int
    sites: bool = True
    population: int | None = None
    engine: str | None = None
    batch: int | None = None
    checkpoint_every: float | None = None


def grow_ensemble_in_folder(
    folder: epath.Path, recipe: Recipe, order: Order, signals: StopSignals
) -> tuple[EnsembleRun, bool]:
    """Begins, resumes, extends or repairs the run in `folder`. Returns it, and whether there was anything to do."""
    asked = new_record(recipe, ENSEMBLE, clusters=order.clusters, particles=order.particles, sites=order.sites)
    job = _Job(folder, recipe, order, asked, signals)
    # A signal waits for a point at which all the processes can act on it together.
    with signals.deferred(), contextlib.ExitStack() as lock:
        given = hosts.on_all(job.check_order)
        if any(each != given[0] for each in given):
            raise InputError("the processes of this job have different settings; give all of them the same flags.")
        job.record = hosts.on_first(lambda: job.take_folder(lock))
        worked = not job.record["finished"]
        if worked:
            hosts.on_all(job.check_folder_is_shared)
            job.finish()
    return EnsembleRun(folder, job.record), worked


@dataclasses.dataclass
class _Job:
    folder: epath.Path
    recipe: Recipe
    order: Order
    record: Record
    signals: StopSignals

    def check_order(self) -> list:
        """Returns what all the processes must agree on."""
        recipe, order = self.recipe, self.order
        self.task = make_task(recipe.key, recipe.model, order.particles, order.population, order.engine, order.batch)
        return [owner(self.record), order.clusters, order.particles, order.sites]

    def take_folder(self, lock: contextlib.ExitStack) -> Record:
        """The run's record. Unless that says that it is finished, the folder is locked and ready."""
        asked, damage = self.record, None
        stored, _ = self._stored_run()
        sizes = {name: asked["settings"][name] for name in ("clusters", "particles")}
        if stored and stored["finished"] and sizes == {name: stored["settings"][name] for name in sizes}:
            damage = results.damage_to_results(EnsembleRun(self.folder, stored), self._between)
            if damage is None:
                return stored
        if stored is None:
            self._require_disk(self.order.clusters)
        lock.enter_context(locked(self.folder))
        stored, warning = self._stored_run()  # Another process may have got here first.
        for message in filter(None, (warning, damage and f"{damage}; writing the results again.")):
            say(f"warning: {message}")
        record = (stored or asked) | {name: asked[name] for name in ("versions", "device", "finished")}
        record |= {"settings": record["settings"] | sizes, "engine": self.task.engine}
        record |= {"processes": jax.process_count(), "devices": jax.device_count()}
        if stored is None:
            say(f"Growing an ensemble in {self.folder}.")
        else:
            self._take_stock(record)
        write_record(self.folder, record)
        keep_start(self.folder, self.recipe)
        return record

    def check_folder_is_shared(self) -> None:
        if not (self.folder / RECORD).exists():
            raise InputError(f"{self.folder} is not the first process's folder; give all a shared disk or a bucket.")

    def finish(self) -> None:
        costs, ledger = Costs(self.record), Ledger(self.folder, self.record, self.task)
        reported: set[str] = set()
        while not self.record["finished"]:
            gaps = hosts.on_first(lambda: [(gap.start, gap.stop) for gap in ledger.missing(self.order.clusters)])
            if gaps:
                shift = Shift(self.task, ledger, costs, self.signals, self.order.checkpoint_every)
                shift.grow([range(*gap) for gap in gaps], self.order.clusters, lambda: self._note_costs(costs))
            self.record = hosts.on_first(lambda: self._write_results(ledger, costs, reported))

    def _stored_run(self) -> tuple[Record | None, str | None]:
        """As `stored_run`, and it refuses to make the ensemble smaller."""
        stored, warning = stored_run(self.folder, self.record)
        if stored is not None:
            asked, counts = self.record["settings"], stored["counts"] or {"clusters": 0, "mass": 0}
            if stored["settings"]["sites"] != asked["sites"]:
                flag = "--sites" if stored["settings"]["sites"] else "--nosites"
                raise InputError(f"the run in {self.folder} has {flag}; repeat that, or choose another --out.")
            least = {"clusters": counts["clusters"], "particles": max(counts["mass"], saved_mass(self.folder))}
            for name, count in least.items():
                if asked[name] < count:
                    raise InputError(
                        f"the run in {self.folder} already has {count:,} {name}, so --{name}={asked[name]} is too "
                        "small; ask for at least as many, or choose another --out."
                    )
        return stored, warning

    def _take_stock(self, record: Record) -> None:
        ledger, counts = Ledger(self.folder, record, self.task), record["counts"]
        ledger.store.remove_unfinished()
        self._restore_blocks(record, ledger)
        missing = sum(map(len, ledger.missing(self.order.clusters)))
        self._require_disk(missing)
        if counts is not None and missing == self.order.clusters and counts["mass"] < self.task.particles:
            say(f"Growing the clusters of {counts['mass']:,} particles again from their keys, to the larger mass.")
        else:
            say(f"Resuming with {self.order.clusters - missing:,} of {self.order.clusters:,} clusters finished.")

    def _require_disk(self, missing: int) -> None:
        """For the new blocks, and the results."""
        mass = self.task.particles
        each = row_dtype(mass).itemsize + SITE_BYTES * mass * self.order.sites
        require_disk(self.folder, each * (missing + self.order.clusters))

    def _between(self) -> None:
        hosts.between_steps(self.signals)

    def _note_costs(self, costs: Costs) -> None:
        write_record(self.folder, self.record | costs.fields())

    def _restore_blocks(self, record: Record, ledger: Ledger) -> None:
        if record["counts"] is not None and record["counts"]["mass"] == self.task.particles:
            results.restore_blocks(EnsembleRun(self.folder, record), ledger, self._between)

    def _write_results(self, ledger: Ledger, costs: Costs, reported: set[str]) -> Record:
        """The finished record; or the present one, if a block turned out to be damaged and must be grown again."""
        if ledger.missing(self.order.clusters):
            raise StorageError(f"checkpoints have vanished from {self.folder}; run the same command again.")
        try:
            with costs.timing("results"):
                fields = results.write_results(self.folder, self.record["settings"], ledger, self._between)
        except DamagedCheckpointError as damage:
            if damage.name in reported:
                raise StorageError(f"{damage}, for the second time; move the run to a sound disk.") from None
            say(f"warning: {damage}; replacing it.")
            reported.add(damage.name)
            ledger.store.remove(damage.name)
            self._restore_blocks(self.record, ledger)
            return self.record
        record = self.record | fields | costs.fields()
        write_record(self.folder, record)
        ledger.prune(finished=True)
        return record
