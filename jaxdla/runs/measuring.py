"""`analyze`: every measurement of a run, a result in memory, or anybody's file."""

import functools
from collections.abc import Sequence
from typing import Any

from jaxdla.analysis.angles import DEFAULT_BINS, DEFAULT_ORDERS, MAX_BINS, MAX_ORDERS
from jaxdla.analysis.columns import Summary
from jaxdla.analysis.scaling.harmonic import Hits
from jaxdla.analysis.specimen import Specimen
from jaxdla.analysis.summary import Group, summarise
from jaxdla.errors import InputError
from jaxdla.model.geometry import find_geometry
from jaxdla.model.settings import check_count
from jaxdla.runs.specimens import open_source

# Folded into the key, so that probes never retrace the walkers of a cluster that grew from the same key.
PROBE_TAG = 0xFFFF_FFFF


def analyze(
    cluster: Any,
    *,
    probes: int = 0,
    key: Any = None,
    sample: int | None = None,
    bins: int = DEFAULT_BINS,
    orders: int = DEFAULT_ORDERS,
    columns: Any = None,
    foreground: str | None = None,
    space: Any = None,
) -> Summary:
    """Measures a cluster or an ensemble. A warning says why a measurement is missing, or not to be trusted.

    Returns the tables that the `analyze` command writes, by name, each a dictionary of NumPy columns:
    `analyze(cluster)["dimensions"]["dimension"]`.

    Args:
        cluster: a run or its folder; a result of `grow`, `grow_ensemble` or `read_cluster`; or a file, a data frame or
            an array.
        probes: walkers sent to each cluster to measure its harmonic measure.
        key: the probes' JAX key; by default that of seed 0.
        sample: how many of an ensemble's clusters to use for what needs their sites.
        bins: of the angular distribution.
        orders: the highest angular harmonic.
        columns, foreground: as for `read_cluster`.
        space: the lattice that a file's whole numbers are sites of; by default the square or the cubic one.
    """
    source = open_source(cluster, columns=columns, foreground=foreground, space=space)
    return measure([source], probes=probes, key=key, sample=sample, bins=bins, orders=orders)


def measure(sources: Sequence[Any], *, probes: int, key: Any, sample: int | None, bins: int, orders: int) -> Summary:
    """`analyze`, for opened sources of one kind and mass, taken together."""
    sample = None if sample is None else check_count("sample", sample)
    bins, orders = check_count("bins", bins, 1, MAX_BINS), check_count("orders", orders, 1, MAX_ORDERS)
    if probes := check_count("probes", probes):
        check_probing(sources)
    return summarise(Group(sources), sample, bins, orders, functools.partial(_probe, key, probes) if probes else None)


def check_probing(sources: Sequence[Any]) -> None:
    for source in sources:
        if isinstance(source, Specimen) and source.geometry is None:
            raise InputError(
                "probes walk only on a lattice, and these coordinates are not whole numbers; leave out the probes, or "
                "give a lattice's own coordinates, such as --columns=i,j --space=triangular."
            )
        if source.sites is None:
            raise InputError("probes need the clusters' sites, and this ensemble was grown without them.")


def _probe(key: Any, probes: int, number: int, cluster: Specimen) -> Hits:
    # Only probes need JAX, which takes longer to import than a small cluster does to measure.
    from jaxdla.engine.stream import key_words, member_keys, seed_key
    from jaxdla.growing.probing import probe

    (tagged,) = member_keys(seed_key(0) if key is None else key_words(key), [PROBE_TAG])
    (own,) = member_keys(tagged, [number])
    return probe(own, cluster.sites, probes, rule=cluster.rule, space=find_geometry(cluster.geometry).name)
