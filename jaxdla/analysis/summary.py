"""Every measurement of one cluster or an ensemble, as tables of means and standard errors.

A new measurement is a function from clusters to named tables, listed in `summarise`. Its plot goes in
`drawing.plots.PANELS`.
"""

import dataclasses
import itertools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxdla.analysis.angles import DEFAULT_BINS, DEFAULT_ORDERS, angle_table, harmonic_table
from jaxdla.analysis.blocks import blocks
from jaxdla.analysis.branches import branch_tables
from jaxdla.analysis.columns import Summary, Table, select_rows, stack_tables
from jaxdla.analysis.exponents import exponent_table, gyration_scaling, mass_free_of_start
from jaxdla.analysis.fits import curve_table, dimension_table
from jaxdla.analysis.growth import ensemble_table, growth_table
from jaxdla.analysis.marks import marked_table
from jaxdla.analysis.scaling.dimensions import mass_scalings
from jaxdla.analysis.scaling.harmonic import Hits, harmonic_tables
from jaxdla.analysis.specimen import Specimen, grown_specimen

BATCH_CLUSTERS = 4096  # averaged at once, so that a mapped table of a million clusters never becomes resident
# Clusters are measured one by one for all but their growth, so by default only so many of an ensemble are.
LIGHT_SAMPLE, HEAVY_SAMPLE = 10_000, 16


class Group:
    """Clusters of one kind and mass, from `Specimen`s and from runs or results, each of one cluster or of many."""

    def __init__(self, sources: Sequence[Any]) -> None:
        self.ordered = all(source.ordered for source in sources if isinstance(source, Specimen))
        if not self.ordered:
            sources = [dataclasses.replace(source, ordered=False, start_mass=0) for source in sources]
        self.start_mass = max(
            each.start_mass if isinstance(each, Specimen) else len(each.model.start) for each in sources
        )
        self._sources = sources
        self._growths = [*map(_growth, sources)]

    def clusters(self, at_most: int) -> list[Specimen]:
        """The first of those whose sites were kept."""
        return list(itertools.islice(itertools.chain.from_iterable(map(_members, self._sources)), at_most))

    def growths(self) -> Iterator[Table]:
        """Batches of `growth_table`s, without the masses that are only parts of the start, or of no order."""
        mass = self._growths[0]["mass"]
        rows = slice(int(np.searchsorted(mass, self.start_mass)) if self.ordered else -1, None)
        for growth in self._growths:
            names = [name for name in growth if name != "mass"]
            for batch in zip(*(blocks(np.atleast_2d(growth[name]), BATCH_CLUSTERS) for name in names), strict=True):
                yield {"mass": mass[rows]} | {name: part[:, rows] for name, part in zip(names, batch, strict=True)}


def summarise(
    group: Group,
    sample: int | None = None,
    bins: int = DEFAULT_BINS,
    orders: int = DEFAULT_ORDERS,
    probe: Callable[[int, Specimen], Hits] | None = None,
) -> Summary:
    """All the tables that the group allows. A warning says why any is missing, or not to be trusted."""
    many, few = (group.clusters(usual if sample is None else sample) for usual in (LIGHT_SAMPLE, HEAVY_SAMPLE))
    by_mass = ensemble_table(group.growths())
    summary, scalings = {"by_mass": by_mass}, mass_scalings(few) if few else {}
    if group.ordered:
        least_mass = mass_free_of_start(by_mass, group.start_mass)
        summary["exponents"] = exponent_table(group.growths(), least_mass=least_mass)
        if gyration := gyration_scaling(by_mass, group.growths(), least_mass):
            scalings["gyration"] = gyration
    else:
        warnings.warn("the sites are not in an order of arrival, so it has no growth to measure.", stacklevel=2)
    summary["dimensions"] = dimension_table("method", scalings)
    if scalings:
        summary["scaling"] = stack_tables({name: curve_table(each) for name, each in scalings.items()}, "method")
    if few:
        summary |= direction_tables(many, bins, orders) | marked_tables(many) | branch_tables(few)
        if probe:
            summary |= harmonic_tables(few, list(itertools.starmap(probe, enumerate(few))))
    elif sample != 0:
        warnings.warn("it was grown without its sites, so only its growth is measured.", stacklevel=2)
    return summary


def direction_tables(clusters: Sequence[Specimen], bins: int = DEFAULT_BINS, orders: int = DEFAULT_ORDERS) -> Summary:
    return {
        name: ensemble_table(measure(each.sites, each.centre, count, space=each.geometry) for each in clusters)
        for name, measure, count in (("angles", angle_table, bins), ("harmonics", harmonic_table, orders))
    }


def marked_tables(clusters: Sequence[Specimen]) -> Summary:
    """None, unless the rule is known."""

    def marked(cluster: Specimen) -> Table:
        table = marked_table(cluster.sites, cluster.rule, space=cluster.geometry)
        table["marked_per_site"] = table["marked"] / table["mass"]
        return select_rows(table, table["mass"] >= cluster.start_mass)

    return {"marked": ensemble_table(map(marked, clusters))} if clusters[0].rule else {}


def _growth(source: Any) -> Mapping[str, np.ndarray]:
    if hasattr(source, "growth"):  # A stored ensemble keeps it, with or without its sites.
        return source.growth
    if not isinstance(source, Specimen):
        return growth_table(source.sites, source.model.centre, space=source.model.geometry)
    table = growth_table(source.sites, source.centre, space=source.geometry)
    return table if source.ordered else table | {"beta": np.full_like(table["beta"], np.nan)}


def _members(source: Any) -> Iterator[Specimen]:
    if isinstance(source, Specimen):
        yield source
    elif (sites := source.sites) is not None:
        yield from (grown_specimen(each, source.model) for each in (sites if sites.ndim == 3 else [sites]))
