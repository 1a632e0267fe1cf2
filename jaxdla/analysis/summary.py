"""Every measurement of one cluster or an ensemble, as tables of means and standard errors.

A new measurement is a function from clusters to named tables, listed in `summarise`. Its plot goes in
`drawing.plots.PANELS`.
"""

import itertools
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from jaxdla.analysis.angles import DEFAULT_BINS, DEFAULT_ORDERS, angle_table, harmonic_table
from jaxdla.analysis.blocks import bounding_box
from jaxdla.analysis.branches import branch_tables
from jaxdla.analysis.columns import Summary, Table, row_count, select_rows, stack_tables
from jaxdla.analysis.deposits import profile_table
from jaxdla.analysis.exponents import exponent_table, gyration_scaling, mass_free_of_start
from jaxdla.analysis.fits import Scaling, curve_table, dimension_table
from jaxdla.analysis.groups import Group
from jaxdla.analysis.growth import at_masses, ensemble_table, mass_grid
from jaxdla.analysis.marks import marked_table
from jaxdla.analysis.scaling.dimensions import mass_scalings
from jaxdla.analysis.scaling.harmonic import Hits, harmonic_tables
from jaxdla.analysis.specimen import Specimen
from jaxdla.model.box import UP

# Clusters are measured one by one for all but their growth, so by default only so many of an ensemble are.
LIGHT_SAMPLE, HEAVY_SAMPLE = 10_000, 16
TRUNK_WIDTHS = 4  # A deposit this many widths high has long been a single tree.


def summarise(
    group: Group,
    sample: int | None = None,
    bins: int = DEFAULT_BINS,
    orders: int = DEFAULT_ORDERS,
    probe: Callable[[int, Specimen], Hits] | None = None,
) -> Summary:
    """All the tables that the group allows. A warning says why any is missing, or not to be trusted."""
    many, few = (group.clusters(usual if sample is None else sample) for usual in (LIGHT_SAMPLE, HEAVY_SAMPLE))
    summary = {"by_mass": ensemble_table(group.growths())} | _final_masses(group.masses)
    scalings = mass_scalings(few) if few else {}
    if not group.ordered:
        warnings.warn("the sites are not in an order of arrival, so it has no growth to measure.", stacklevel=2)
    elif not group.on_floor:
        exponents, gyration = _radial_growth(group)
        summary, scalings = summary | exponents, scalings | gyration
    summary["dimensions"] = dimension_table("method", scalings)
    if scalings:
        summary["scaling"] = stack_tables({name: curve_table(each) for name, each in scalings.items()}, "method")
    if few:
        summary |= profile_tables(many) if group.on_floor else direction_tables(many, bins, orders)
        summary |= marked_tables(many) | branch_tables(few)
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


def profile_tables(clusters: Sequence[Specimen]) -> Summary:
    base, width = clusters[0].base or 0, clusters[0].width or 0
    bottoms, tops = np.reshape([bounding_box(each.sites) for each in clusters], (len(clusters), 2, -1))[..., UP].T
    if bottoms.min() < base:
        warnings.warn("it grew below its start, and the heights and densities leave that part out.", stacklevel=2)
    top = max(int(tops.max()) - base, 1)
    if top > TRUNK_WIDTHS * width:
        warnings.warn("it is so tall that one trunk carries it, so Horton's ratios depend on its height.", stacklevel=2)
    return {"by_height": ensemble_table(profile_table(each.sites, width, top, base) for each in clusters)}


def marked_tables(clusters: Sequence[Specimen]) -> Summary:
    """None, unless a lattice's rule is known."""
    mass = mass_grid(max(each.mass for each in clusters))

    def marked(cluster: Specimen) -> Table:
        walls = cluster.model.walls if cluster.model else None
        table = marked_table(cluster.sites, cluster.rule, space=cluster.geometry, width=cluster.width, walls=walls)
        table["marked_per_site"] = table["marked"] / table["mass"]
        return select_rows(at_masses(table, mass), mass >= cluster.start_mass)

    return {"marked": ensemble_table(map(marked, clusters))} if clusters[0].rule else {}


def _final_masses(masses: np.ndarray) -> Summary:
    """None, unless they differ."""
    if masses.min() == masses.max():
        return {}
    row = {"clusters": len(masses), "mass": masses.mean(), "mass_error": masses.std(ddof=1) / np.sqrt(len(masses))}
    row |= {"least": masses.min(), "greatest": masses.max()}
    return {"masses": {name: np.array([value]) for name, value in row.items()}}


def _radial_growth(group: Group) -> tuple[Summary, dict[str, Scaling]]:
    """From the masses that every cluster reached: those that go on for longer are not a fair sample."""
    by_mass = ensemble_table(group.growths(shared=True))
    if not row_count(by_mass):
        return {}, {}
    least_mass = mass_free_of_start(by_mass, group.start_mass)
    exponents = exponent_table(group.growths(shared=True), least_mass=least_mass)
    gyration = gyration_scaling(by_mass, group.growths(shared=True), least_mass)
    if gyration and group.model and group.model.has_scene:
        warnings.warn(
            "a source, walls or drift shape it, so its radius need not give its fractal dimension.", stacklevel=3
        )
    return {"exponents": exponents}, {"gyration": gyration} if gyration else {}
