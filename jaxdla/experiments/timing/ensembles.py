"""The benchmark of ensembles, in parts that can be asked for one by one."""

import contextlib
import dataclasses
import functools
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from jaxdla.experiments.timing import contestants, timed
from jaxdla.experiments.timing.contestants import Baseline, Product, on_cores, show
from jaxdla.model.geometry import find_geometry
from jaxdla.model.shapes import start_shape
from jaxdla.storage.record import RECORD

MASSES = (1000, 10_000)
PARTICLES_PER_CORE = 2 * 10**6  # In one run: a few seconds' worth.
COMMAND_CLUSTERS, COMMAND_MASS = 20_000, 1000
WARMING_SEED = 0

Timer = Callable[[int], float]  # From a seed to the seconds of a run.


@dataclasses.dataclass(frozen=True)
class Ensembles:
    """What the flags ask for. A size that is None is chosen by each part."""

    space: str
    seeds: range
    particles: int | None
    clusters: int | None
    population: int | None
    against: Path | None
    scratch: Path

    def beside_baseline(self) -> None:
        baseline = Baseline(self.space, self.scratch)
        for clusters, mass in self._sizes(cores=1):
            with self._timers(1, clusters, mass) as timers:

                def theirs(seed: int, clusters: int = clusters, mass: int = mass) -> float:
                    with on_cores(1):
                        return clusters * mass / baseline.time(seed, mass, clusters=clusters).rate

                seconds = self._by_turns({"baseline": theirs} | timers)
            print(f"{clusters:,} clusters of {mass:,} on one core", flush=True)
            for name in (name for name in seconds if name != "jaxdla"):
                show(f"  times the {name}'s rate", _ratios(seconds[name], seconds["jaxdla"]), ".2f")
            for name, each in seconds.items():
                show(f"  {name}: particles a second", [clusters * mass / one for one in each], ",.0f")

    def on_two_cores(self) -> None:
        for clusters, mass in self._sizes(cores=2):
            with self._timer(1, clusters, mass) as one, self._timers(2, clusters, mass) as two:
                seconds = self._by_turns({"one": one} | two)
            print(f"{clusters:,} clusters of {mass:,} on two cores", flush=True)
            show("  times the rate on one", _ratios(seconds.pop("one"), seconds["jaxdla"]), ".2f")
            for name, each in seconds.items():
                show(f"  {name}: particles a second", [clusters * mass / one for one in each], ",.0f")

    def whole_command(self) -> None:
        """From starting Python to the picture, with its programs cached, against `grow_ensemble` once compiled."""
        clusters, mass, folder = self.clusters or COMMAND_CLUSTERS, self.particles or COMMAND_MASS, self.scratch / "run"
        flags = [f"--space={self.space}", f"--particles={mass}", "--engine=threads"]
        flags += [f"--population={self.population}"] if self.population else []
        recorded = []

        def command(seed: int, clusters: int = clusters) -> float:
            with on_cores(2):
                seconds = contestants.time_command([*flags, f"--clusters={clusters}", f"--seed={seed}"], folder)
            recorded.append(json.loads((folder / RECORD).read_text())["timings"]["growth"])
            return seconds

        few = min(clusters, max(2, 2 * PARTICLES_PER_CORE // mass))
        command(WARMING_SEED, few)
        with self._timer(2, clusters, mass, warming=few) as growth:
            seconds = self._by_turns({"the command": command, "grow_ensemble": growth})
        print(f"the command for {clusters:,} clusters of {mass:,} on two cores", flush=True)
        show("  times grow_ensemble's time", _ratios(seconds["the command"], seconds["grow_ensemble"]), ".2f")
        show(f"  times the growth in its {RECORD}", _ratios(seconds["the command"], recorded[1:]), ".2f")
        for name, each in seconds.items():
            show(f"  {name}, s", each)

    def tiny_clusters(self) -> None:
        """Where the host's work for each cluster is all that counts."""
        bar = start_shape("bar", 750, space=self.space)
        cases: dict[str, tuple[int, int, dict[str, Any]]] = {
            "clusters of 5": (10**6, 5, {}),
            "arrivals on a bar of 1,501": (40_000, len(bar) + 1, {"start": bar}),
        }
        if find_geometry(self.space).is_lattice and self.population is None:
            cases["clusters of 5 with eta"] = (5000, 5, {"eta": 1})
        for label, (usual, mass, settings) in cases.items():
            clusters = self.clusters or usual
            with self._timers(2, clusters, mass, **settings) as timers:
                seconds = self._by_turns(timers)
            print(f"{clusters:,} {label} on two cores", flush=True)
            for name, each in seconds.items():
                show(f"  {name}, s", each, ".2f")

    def _sizes(self, cores: int) -> Iterator[tuple[int, int]]:
        for mass in [self.particles] if self.particles else MASSES:
            yield self.clusters or cores * max(1, PARTICLES_PER_CORE // mass), mass

    def _by_turns(self, timers: dict[str, Timer]) -> dict[str, list[float]]:
        turns = [[timer(seed) for timer in timers.values()] for seed in self.seeds]
        return dict(zip(timers, map(list, zip(*turns, strict=True)), strict=True))

    @contextlib.contextmanager
    def _timers(self, cores: int, clusters: int, mass: int, **settings: Any) -> Iterator[dict[str, Timer]]:
        """This checkout's, and that of any other."""
        checkouts = {"jaxdla": None} | ({"other checkout": self.against} if self.against else {})
        with contextlib.ExitStack() as stack:
            timer = functools.partial(self._timer, cores, clusters, mass, **settings)
            yield {name: stack.enter_context(timer(checkout=checkout)) for name, checkout in checkouts.items()}

    @contextlib.contextmanager
    def _timer(
        self, cores: int, clusters: int, mass: int, checkout: Path | None = None, warming: int = 0, **settings: Any
    ) -> Iterator[Timer]:
        """A first run, of `warming` clusters or else of all, compiles the programs and is not timed."""
        settings |= {"space": self.space, "population": self.population}
        with Product(cores, checkout) as product:
            product.call(timed.cache_programs)
            product.call(timed.ensemble, settings, WARMING_SEED, warming or clusters, mass)
            yield lambda seed: product.call(timed.ensemble, settings, seed, clusters, mass)


PARTS: dict[str, Callable[[Ensembles], None]] = {
    "baseline": Ensembles.beside_baseline,
    "cores": Ensembles.on_two_cores,
    "command": Ensembles.whole_command,
    "tiny": Ensembles.tiny_clusters,
}


def _ratios(above: list[float], below: list[float]) -> list[float]:
    return [a / b for a, b in zip(above, below, strict=True)]
