"""Every measurement of one cluster or an ensemble, as tables of means and standard errors.

A new measurement is a function from clusters to named tables, listed in `summarise`. Its plot goes in
`drawing.plots.PANELS`.
"""

import itertools
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from jaxdla.analysis.aggregates.census import Census
from jaxdla.analysis.aggregates.law import Law, law_across, law_along
from jaxdla.analysis.aggregates.skeleton import skeleton_trees
from jaxdla.analysis.angles import DEFAULT_BINS, DEFAULT_ORDERS, angle_table, harmonic_table
from jaxdla.analysis.blocks import bounding_box
from jaxdla.analysis.branches import branch_tables
from jaxdla.analysis.columns import Summary, Table, one_row, row_count, select_rows, stack_tables
from jaxdla.analysis.deposits import profile_table
from jaxdla.analysis.exponents import exponent_table, gyration_scaling, mass_free_of_start
from jaxdla.analysis.fits import curve_table, dimension_table
from jaxdla.analysis.groups import Group
from jaxdla.analysis.growth import at_masses, ensemble_table, mass_grid
from jaxdla.analysis.marks import marked_table
from jaxdla.analysis.reporting.answer import answer_table
from jaxdla.analysis.scaling.dimensions import Scalings, mass_scalings, mean_scalings, own_scalings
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
    census: Census | None = None,
) -> Summary:
    """All the tables that the group allows. A warning says why any is missing, or not to be trusted.

    The `census` has the pieces from which the group's clusters were chosen.
    """
    many = group.clusters(LIGHT_SAMPLE if sample is None else sample)
    few = _heavy_sample(group, many, HEAVY_SAMPLE if sample is None else sample)
    summary = {"by_mass": ensemble_table(group.growths())} | _final_masses(group.masses)
    scalings, own_tables = _scalings(group, few)
    law = None
    if not group.ordered:
        warnings.warn("the sites are not in an order of arrival, so it has no growth to measure.", stacklevel=2)
    elif not group.on_floor:
        exponents, gyration, law = _radial_growth(group)
        summary, scalings = summary | exponents, scalings | gyration
    summary["dimensions"] = dimension_table("method", scalings)
    if scalings:
        summary["scaling"] = stack_tables({name: curve_table(each) for name, each in scalings.items()}, "method")
    if census:
        summary["pieces"] = census.table
        if not group.model:
            law = law_across(census.measured, group.dimension) or law
    summary |= own_tables | (law.tables() if law else {}) | {"answer": answer_table(group, census, scalings, law)}
    if few:
        summary |= _site_tables(group, many, bins, orders) | _tree_tables(list(few.values()))
    elif sample != 0:
        warnings.warn("it was grown without its sites, so only its growth is measured.", stacklevel=2)
    if few and probe:
        summary |= harmonic_tables(list(few.values()), list(itertools.starmap(probe, few.items())))
    return summary


def _heavy_sample(group: Group, clusters: Sequence[Specimen], count: int) -> dict[int, Specimen]:
    """By their numbers: the first of a model's clusters, and the largest of any others."""
    numbers = range(len(clusters)) if group.model else np.argsort([-each.mass for each in clusters], kind="stable")
    return {int(number): clusters[number] for number in numbers[:count]}


def _scalings(group: Group, few: dict[int, Specimen]) -> tuple[Scalings, Summary]:
    """The fits that need no order; and if the clusters are unlike, a table of each one's own."""
    if not few:
        return {}, {}
    if group.model or len({(each.mass, each.box) for each in few.values()}) == 1:
        return mass_scalings(list(few.values())), {}
    own = own_scalings(few)
    tables = {
        number: {"mass": np.full(len(fits), few[number].mass)} | dimension_table("method", fits)
        for number, fits in own.items()
    }
    return mean_scalings(list(own.values())), {"own_dimensions": stack_tables(tables, "cluster")} if own else {}


def _site_tables(group: Group, clusters: Sequence[Specimen], bins: int, orders: int) -> Summary:
    if group.on_floor:
        return profile_tables(clusters) | marked_tables(clusters)
    if any(each.fills_box for each in clusters):
        return {}
    return direction_tables(clusters, bins, orders) | marked_tables(clusters)


def _tree_tables(clusters: list[Specimen]) -> Summary:
    if all(each.picture is not None for each in clusters):
        clusters = skeleton_trees(clusters)
    trees = [each for each in clusters if each.mass > each.start_mass]
    return branch_tables(trees) if trees else {}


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
    return {"masses": one_row(**row)}


def _radial_growth(group: Group) -> tuple[Summary, Scalings, Law | None]:
    """From the masses that every cluster reached: those that go on for longer are not a fair sample."""
    by_mass = ensemble_table(group.growths(shared=True))
    if not row_count(by_mass):
        return {}, {}, None
    least_mass = mass_free_of_start(by_mass, group.start_mass)
    exponents = exponent_table(group.growths(shared=True), least_mass=least_mass)
    gyration = gyration_scaling(by_mass, group.growths(shared=True), least_mass)
    if gyration and group.model and group.model.has_scene:
        warnings.warn(
            "a source, walls or drift shape it, so its radius need not give its fractal dimension.", stacklevel=3
        )
    law = law_along(group, by_mass["mass"], least_mass)
    return {"exponents": exponents}, {"gyration": gyration} if gyration else {}, law
