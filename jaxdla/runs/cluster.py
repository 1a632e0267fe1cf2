"""`grow`: one cluster."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from etils import epath
from jaxtyping import Integer, UInt64

from jaxdla.engine.stream import key_words
from jaxdla.growing.growth import ClusterGrowth
from jaxdla.growing.order import Order, Rows, make_order
from jaxdla.machine import require_memory
from jaxdla.model.endings import Ending
from jaxdla.model.settings import make_model
from jaxdla.runs.endings import cluster_ended
from jaxdla.runs.grown import Grown, grow_in, known_mass
from jaxdla.spaces import identity


class _ClusterFields(NamedTuple):
    sites: Integer[np.ndarray, "mass dimension"]  # In order of arrival, the start first.
    arrivals: int  # Walkers that ended, discarded ones too.
    walkers: UInt64[np.ndarray, " grown"]  # The number of the walker that froze each site after the start.
    stream: int  # With the fingerprint, what the key's meaning depends on.
    fingerprint: str


class Cluster(Grown, _ClusterFields):  # type: ignore[misc]
    """A grown cluster: a named tuple that also has its `model`, `positions`, `parents` and `ending`."""

    @property
    def ending(self) -> Ending:
        """Why growth ended early, if it did."""
        return Ending(self._ended or Ending.NONE)


def grow(
    key: Any,
    particles: int | None = None,
    *,
    space: Any = "square",
    rule: Any = None,
    start: Any = None,
    sticking: float = 1.0,
    hits: int = 1,
    diameter: float | None = None,
    width: int | None = None,
    height: int | None = None,
    source: Any = None,
    walls: Any = None,
    drift: Any = None,
    eta: float | None = None,
    population: int | None = None,
    lattice_size: int | None = None,
    device: Any = None,
    progress: bool = False,
    out: epath.PathLike | None = None,
) -> Cluster:
    """Grows a cluster. The same key and model give the same sites, on any machine.

    Args:
        key: a JAX key, typed or raw.
        particles: the final mass, the start included. With a `source` or a `height` it may be left out.
        space: "square", "triangular" or "cubic"; or off the lattice "continuum2d" or "continuum3d".
        rule: which neighbours of a frozen site are sticky; by default the nearest. On the square lattice it is 2, 3, 4,
            8, "diagonal", or a list such as "E,N,SW".
        start: an (n, dimension) array of frozen sites, or off the lattice of real centres; by default the origin
            alone, or with a `width` the floor.
        sticking: the chance that a walker ends on a sticky site, each time it steps there.
        hits: how many walkers must end on a site before it freezes.
        diameter: off the lattice, a particle's diameter in the unit of `start`. Results are always in diameters.
        width: x is periodic, from 0 to width - 1, and walkers come from above. This and the next four are settings of
            the square lattice.
        height: with a `width`, stop when a site reaches this row.
        source: the sites on which walkers start, or "centre" for the start's. Growth ends when one of them freezes.
        walls: sites that no walker enters.
        drift: (vx, vy), the mean of a step.
        eta: on a lattice, grow the dielectric breakdown model with this exponent. It is solved in floating point, so
            its sites may differ between machines.
        population: walkers a round. It changes the speed and never the result.
        lattice_size: stop early once a marked site is lattice_size / 2 - 1 from the centre.
        device: "cpu", "gpu", "gpu:1" and so on, or one of JAX's; by default the CPU.
        progress: whether to show it, in a terminal or a notebook.
        out: a folder in which to save the run, or from which to resume or extend it, as the grow command does.
    """
    scene = {"width": width, "source": source, "walls": walls, "drift": drift}
    model = make_model(rule, start, sticking, hits, space, diameter=diameter, eta=eta, **scene)
    order = make_order(
        key_words(key), model, particles, lattice_size=lattice_size, height=height, population=population, device=device
    )
    if order.request.particles == known_mass(order):
        # Each site and its walker's number, and the site again while the pieces are joined.
        needed = order.request.memory + (2 * order.site_bytes + 8) * order.particles
        require_memory(needed, f"Keeping {order.particles:,} sites in memory (the grow command does not)")
    if out is None:
        cluster = grow_in_memory(order, progress)
    else:
        run = grow_in(out, order, progress)
        grown = len(run.sites) - len(model.start)
        walkers = np.arange(grown, dtype=np.uint64) if run.walkers is None else np.array(run.walkers)
        cluster = Cluster(np.array(run.sites), run.arrivals, walkers, *identity(model)).of(model, run.ending)
    if cluster.ending == Ending.EXHAUSTED:
        warnings.warn(cluster_ended(cluster.ending, len(cluster.sites), model), stacklevel=2)
    return cluster


def grow_in_memory(order: Order, progress: bool = False) -> Cluster:
    sites, walkers = [order.model.start], [np.zeros(0, np.uint64)]

    def keep(rows: Rows) -> None:
        sites.append(rows.sites)
        walkers.append(rows.walkers)

    growth = ClusterGrowth(order, keep)
    growth.run(progress)
    all_walkers = np.concatenate(walkers)
    walkers.clear()
    grown = Cluster(np.concatenate(sites), growth.grower.arrivals, all_walkers, *identity(order.model))
    return grown.of(order.model, growth.grower.ending)
