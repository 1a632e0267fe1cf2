"""Every measurement of one cluster or an ensemble, as means and standard errors."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from jaxdla.analysis.angles import DEFAULT_BINS, DEFAULT_ORDERS, angle_table, harmonic_table
from jaxdla.analysis.blocks import blocks
from jaxdla.analysis.exponents import exponent_table
from jaxdla.analysis.growth import Table, ensemble_table
from jaxdla.analysis.marks import marked_table
from jaxdla.model.settings import Model

BATCH_CLUSTERS = 4096  # averaged at once, so that a mapped table of a million clusters never becomes resident


def growth_summary(growths: Sequence[Mapping[str, np.ndarray]], model: Model) -> dict[str, Table]:
    """The tables `by_mass` and `exponents`, from the `growth_table`s of clusters or batches of one model and mass."""
    mass = np.atleast_2d(growths[0]["mass"])[0]
    grown = _grown_rows(mass, model)

    def batches() -> Iterator[Table]:
        for growth in growths:
            names = [name for name in growth if name != "mass"]
            for batch in zip(*(blocks(np.atleast_2d(growth[name]), BATCH_CLUSTERS) for name in names), strict=True):
                yield {"mass": mass[grown]} | {name: part[:, grown] for name, part in zip(names, batch, strict=True)}

    return {"by_mass": ensemble_table(batches()), "exponents": exponent_table(batches())}


def site_summary(
    clusters: Sequence[np.ndarray], model: Model, bins: int = DEFAULT_BINS, orders: int = DEFAULT_ORDERS
) -> dict[str, Table]:
    """The tables `angles`, `harmonics` and `marked`, from the sites of clusters of one model and mass."""

    def marked(sites: np.ndarray) -> Table:
        table = marked_table(sites, model.rule, space=model.geometry)
        table["marked_per_site"] = table["marked"] / table["mass"]
        return select_rows(table, _grown_rows(table["mass"], model))

    return {
        "angles": ensemble_table(angle_table(sites, model.centre, bins, space=model.geometry) for sites in clusters),
        "harmonics": ensemble_table(
            harmonic_table(sites, model.centre, orders, space=model.geometry) for sites in clusters
        ),
        "marked": ensemble_table(map(marked, clusters)),
    }


def select_rows(table: Table, rows: np.ndarray | slice) -> Table:
    return {name: column[rows] for name, column in table.items()}


def stack_tables(tables: Mapping[str, Table], label: str) -> Table:
    """Tables with the same columns, one under the other, with their keys in a first column named `label`."""
    labels = [key for key, table in tables.items() for _ in next(iter(table.values()))]
    columns = {name: np.concatenate([table[name] for table in tables.values()]) for name in next(iter(tables.values()))}
    return {label: np.array(labels, object)} | columns


def _grown_rows(mass: np.ndarray, model: Model) -> slice:
    """Smaller masses are only parts of the start."""
    return slice(int(np.searchsorted(mass, len(model.start))), None)
