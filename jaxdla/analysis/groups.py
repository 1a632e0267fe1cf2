"""Clusters that are measured together, and the growth of a model's clusters."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxdla.analysis.blocks import blocks
from jaxdla.analysis.columns import Table, select_rows
from jaxdla.analysis.deposits import DEPOSIT_COLUMNS, deposit_table
from jaxdla.analysis.growth import SIZE_COLUMNS, at_masses, growth_columns, growth_table, mass_grid
from jaxdla.analysis.specimen import Specimen, base_of, members
from jaxdla.model.settings import Model

BATCH_CLUSTERS = 4096  # averaged at once, so that a mapped table of a million clusters never becomes resident


def measure(sites: np.ndarray, model: Model) -> Table:
    """The growth of a cluster or a batch: its height if it lies on a floor, and else its radius."""
    if model.width:
        return deposit_table(sites, model.width, base_of(model))
    return growth_table(sites, model.centre, space=model.geometry)


def columns_of(model: Model) -> tuple[str, ...]:
    """Those that `measure` gives after `mass`."""
    return DEPOSIT_COLUMNS if model.width else growth_columns(model.geometry)


class Group:
    """Clusters of one kind, from `Specimen`s and from runs or results, each of one cluster or of many."""

    def __init__(self, sources: Sequence[Any]) -> None:
        self.ordered = all(source.ordered for source in sources if isinstance(source, Specimen))
        if not self.ordered:
            sources = [source.without_order() for source in sources]
        self.model: Model | None = sources[0].model
        self.on_floor = bool(self.model.width if self.model else sources[0].width)
        self.dimension: int = self.model.geometry.dimension if self.model else sources[0].dimension
        self.start_mass = max(
            each.start_mass if isinstance(each, Specimen) else len(each.model.start) for each in sources
        )
        self._sources = sources
        self._growths = [*map(_growth, sources)]
        self._masses = [*map(_masses, sources, self._growths)]
        self.masses = np.concatenate(self._masses)  # at which the clusters ended

    def clusters(self, at_most: int) -> list[Specimen]:
        """The first of those whose sites were kept."""
        each = ([source] if isinstance(source, Specimen) else members(source) for source in self._sources)
        return list(itertools.islice(itertools.chain.from_iterable(each), at_most))

    def growths(self, *, shared: bool = False) -> Iterator[Table]:
        """Batches of `growth_table`s, without the masses that are only parts of the start, or of no order.

        A cluster has NaN beyond its own mass. With `shared`, there are only the masses that all of them reached.
        """
        mass = mass_grid(int(self.masses.max()))
        mass = mass[mass >= self.start_mass] if self.ordered else np.unique(self.masses)
        if shared:
            mass = mass[mass <= self.masses.min()]
        for growth, ends in zip(self._growths, self._masses, strict=True):
            names = [name for name in growth if name != "mass"]
            columns = [ends[:, None], *(np.atleast_2d(growth[name]) for name in names)]
            for some_ends, *batch in zip(*(blocks(each, BATCH_CLUSTERS) for each in columns), strict=True):
                yield at_masses({"mass": growth["mass"]} | dict(zip(names, batch, strict=True)), mass, some_ends[:, 0])


def _growth(source: Any) -> Mapping[str, np.ndarray]:
    if hasattr(source, "growth"):  # A stored ensemble keeps it, with or without its sites.
        return source.growth
    if source.model:
        return measure(source.sites, source.model)
    if source.width:
        table = deposit_table(source.sites, source.width, source.base)
    else:
        table = growth_table(source.sites, source.centre, space=source.geometry)
    if source.ordered:
        return table
    undefined = [name for name in (SIZE_COLUMNS if source.fills_box else ["beta"]) if name in table]
    return select_rows(table, slice(-1, None)) | {name: np.array([np.nan]) for name in undefined}


def _masses(source: Any, growth: Mapping[str, np.ndarray]) -> np.ndarray:
    if (masses := getattr(source, "masses", None)) is not None:
        return np.asarray(masses, np.int64)
    return np.full(len(np.atleast_2d(list(growth.values())[1])), growth["mass"][-1])
