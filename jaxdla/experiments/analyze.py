"""Measures runs or anybody's clusters, and writes the tables and plots."""

import os
import warnings
from typing import Any

from absl import flags

from jaxdla.analysis.angles import DEFAULT_BINS, DEFAULT_ORDERS, MAX_BINS, MAX_ORDERS
from jaxdla.analysis.specimen import Specimen, is_grown
from jaxdla.errors import InputError
from jaxdla.experiments.reading_flags import define_reading_flags, reading_options
from jaxdla.terminal import command_line
from jaxdla.terminal.flag_types import define_count, define_path, define_seed

USAGE = """
Measures clusters or ensembles: the fractal dimension by four methods, radius against mass, shape,
branches, and with --probes the harmonic measure.

  python -m jaxdla.experiments.analyze FILE_OR_RUN...

Each is a run's folder, or a table, array or picture of a cluster in two or three dimensions. It is
one curve in the plots and one label in the tables.
"""


def define_flags(values: flags.FlagValues) -> None:
    usual = "RUN/analysis, FILE_analysis, or ./analysis for several"
    define_path("out", None, f"the folder for the results (default: {usual})", values)
    flags.DEFINE_bool("pool", False, "take them together as one ensemble: same model and mass", flag_values=values)
    define_count("probes", 0, "walkers sent to each cluster to measure its harmonic measure, such as 1e6", values)
    define_seed("seed", 0, "of the probes", values)
    define_count("bins", DEFAULT_BINS, "bins of the angular distribution", values, 1, MAX_BINS)
    define_count("orders", DEFAULT_ORDERS, "the highest angular harmonic", values, 1, MAX_ORDERS)
    usual = "10,000 for angles and marked sites, 16 for dimensions, branches and probes"
    define_count("sample", None, f"clusters of an ensemble whose sites are used (default: {usual})", values)
    flags.DEFINE_enum("format", "png", ["png", "pdf", "svg"], "of the plots", flag_values=values, case_sensitive=False)
    define_reading_flags(values)


def main(values: flags.FlagValues, positional: list[str]) -> None:
    if not positional:
        raise InputError(
            "name at least one run or file to measure: the folder that was its --out, or a cluster's file."
        )
    from jaxdla.experiments import reports
    from jaxdla.files.paths import as_path
    from jaxdla.files.writing import writing
    from jaxdla.runs.measuring import check_probing, measure
    from jaxdla.runs.specimens import open_source
    from jaxdla.terminal.progress import say

    sources, files = {}, []
    for path in map(as_path, positional):
        source = open_source(path, **reading_options(values))
        if isinstance(source, Specimen):
            print(f"Read {source.description}")
            files.append(path)
            usual = path.with_name(f"{path.stem}_analysis") if os.path.isfile(path) else as_path("analysis")  # A pipe.
        else:
            path, usual = source.folder, source.folder / "analysis"
        sources[os.fsencode(path).decode(errors="replace")] = source  # A name need not be valid Unicode; a label must.
    if values.pool:
        _check_pool(sources)
    key = None
    if values.probes:
        check_probing(list(sources.values()))
        key = _prepare_probes(values.seed)
    groups = {"pooled": list(sources.values())} if values.pool else {label: [each] for label, each in sources.items()}
    folder = as_path(values.out or (usual if len(sources) == 1 else "analysis"))
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)

    options: dict[str, Any] = {name: values[name].value for name in ("probes", "sample", "bins", "orders")}
    summaries = {}
    for label, group in groups.items():
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", UserWarning)
            summaries[label] = measure(group, key=key, **options)
        print(reports.headline(label, summaries[label]), flush=True)
        for doubt in doubts:
            say(f"warning: {label}: {doubt.message}")
    print(f"Wrote {', '.join(reports.save_summaries(folder, summaries, values.format, files))} in {folder}")


def _prepare_probes(seed: int) -> Any:
    """Returns their key."""
    from jaxdla.compiling.compilation import enable_cache
    from jaxdla.engine.stream import seed_key

    enable_cache()
    return seed_key(seed)


def _check_pool(sources: dict[str, Any]) -> None:
    """Refuses sources that are not independent samples of one law."""
    first_label, first = next(iter(sources.items()))
    owners: dict[Any, str] = {}
    for label, source in sources.items():
        if _kind(source) != _kind(first):
            raise InputError(f"{label} and {first_label} differ in model or mass; leave out --pool to compare them.")
        for cluster in _identities(source):
            if (owner := owners.setdefault(cluster, label)) != label:
                raise InputError(f"{owner} and {label} hold the same cluster; pool runs with different seeds.")


def _kind(source: Any) -> tuple:
    if is_grown(source):
        return source.model, None if source.model.has_scene else source.info["counts"]["mass"]  # A scene may end it.
    return source.geometry, source.sites.shape


def _identities(source: Any) -> list:
    """Something that only the same cluster has, for each of a source's clusters."""
    if not is_grown(source):
        return [hash(source.sites.tobytes())]
    settings, clusters = source.info["settings"], source.info["counts"].get("clusters")
    return [(settings["seed"], member) for member in ([settings["cluster"]] if clusters is None else range(clusters))]


if __name__ == "__main__":
    command_line.run(main, define_flags, USAGE)
