"""Measures runs or anybody's clusters, and writes the tables and plots."""

import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from absl import flags

from jaxdla.analysis.aggregates.census import CHOICES, WHOLE
from jaxdla.analysis.aggregates.pictures import KEY
from jaxdla.analysis.angles import DEFAULT_BINS, DEFAULT_ORDERS, MAX_BINS, MAX_ORDERS
from jaxdla.analysis.specimen import Specimen
from jaxdla.errors import InputError
from jaxdla.experiments.reading_flags import define_reading_flags, reading_options
from jaxdla.terminal import command_line
from jaxdla.terminal.flag_types import define_count, define_path, define_seed

if TYPE_CHECKING:
    from etils import epath

    from jaxdla.runs.analysis import Analysis

USAGE = """
Measures clusters or ensembles: the fractal dimension, radius against mass, shape, separate pieces,
branches, and with --probes the harmonic measure.

  python -m jaxdla.experiments.analyze FILE_OR_RUN...

Each is a run's folder, or a table, array or picture of a cluster in two or three dimensions. It is
one curve in the plots and one label in the tables.
"""


def define_flags(values: flags.FlagValues) -> None:
    usual = "RUN/analysis, FILE_analysis, or ./analysis for several"
    define_path("out", None, f"the folder for the results (default: {usual})", values)
    together = "take them together as one ensemble: runs of one model and mass, or files of any masses"
    flags.DEFINE_bool("pool", False, together, flag_values=values)
    which = "what to measure of a cluster of separate pieces"
    flags.DEFINE_enum("pieces", WHOLE, CHOICES, which, flag_values=values, case_sensitive=False)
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
    from jaxdla.analysis.reporting.headline import headline, printable
    from jaxdla.files.overwriting import check_outputs
    from jaxdla.files.paths import as_path
    from jaxdla.files.writing import writing
    from jaxdla.runs.analysis import Analysis
    from jaxdla.runs.measuring import Options, label_of, measure, plan_groups
    from jaxdla.runs.specimens import open_source
    from jaxdla.terminal.progress import say

    options = Options(
        probes=values.probes, sample=values.sample, bins=values.bins, orders=values.orders, pieces=values.pieces
    )
    sources, inputs = {}, []
    for path in map(as_path, positional):
        source = open_source(path, **reading_options(values))
        if isinstance(source, Specimen):
            print(f"Read {printable(source.description)}")
            usual = path.with_name(f"{path.stem}_analysis") if os.path.isfile(path) else as_path("analysis")  # A pipe.
        else:
            path, usual = source.folder, source.folder / "analysis"
        sources[label_of(path)] = source
        inputs.append(path)
    groups = plan_groups(sources, values.pool, options)
    if options.probes:
        options.key = _prepare_probes(values.seed)
    folder = as_path(values.out or (usual if len(sources) == 1 else "analysis"))
    check_outputs([folder / "by_mass.csv"], inputs)  # Before the folder is made, which might be among checkpoints.
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)

    summaries, pictures = {}, []
    for label, group in groups.items():
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", UserWarning)
            summaries[label], marked = measure(group, options)
        pictures += marked
        print(headline(label, summaries[label]), flush=True)
        for message in dict.fromkeys(str(doubt.message) for doubt in doubts):
            say(f"warning: {printable(label)}: {message}")
    names = _save(folder, Analysis(summaries, pictures), values.format, inputs)
    print(f"Wrote {', '.join(names)} in {printable(label_of(folder))}")
    if pictures:
        print(f"read.png shows what was measured: {KEY}.")


def _save(folder: "epath.Path", analysis: "Analysis", plot_format: str, inputs: Sequence["epath.Path"]) -> list[str]:
    """Writes every table, plot and marked picture, unless one would replace an input. Returns the files' names."""
    from PIL import Image

    from jaxdla.experiments.reports import save_plot, save_table
    from jaxdla.files.overwriting import check_outputs
    from jaxdla.files.writing import whole_file

    tables = {f"{name}.csv": table for name, table in analysis.labelled().items()}
    figures = {f"{name}.{plot_format}": figure for name, figure in analysis.plots().items()}
    pictures = {"read.png" if n == 1 else f"read-{n}.png": each for n, each in enumerate(analysis.pictures, 1)}
    names = sorted([*tables, *figures, *pictures])
    check_outputs([folder / name for name in names], inputs)
    for name, table in tables.items():
        save_table(folder / name, table)
    for name, figure in figures.items():
        save_plot(folder / name, figure)
    for name, picture in pictures.items():
        with whole_file(folder / name) as file:
            Image.fromarray(picture).save(file, "PNG", compress_level=1)
    return names


def _prepare_probes(seed: int) -> Any:
    """Returns their key."""
    from jaxdla.compiling.compilation import enable_cache
    from jaxdla.engine.stream import seed_key

    enable_cache()
    return seed_key(seed)


if __name__ == "__main__":
    command_line.run(main, define_flags, USAGE)
