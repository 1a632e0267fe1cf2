"""Measures runs, and writes the tables and plots."""

import os

from absl import flags
from etils import epath

from jaxdla.analysis.angles import DEFAULT_BINS, DEFAULT_ORDERS, MAX_BINS, MAX_ORDERS
from jaxdla.analysis.summary import stack_tables
from jaxdla.drawing import plots
from jaxdla.errors import InputError
from jaxdla.experiments.reports import Summary, by_run, measure, save_plot, save_table
from jaxdla.files.writing import as_path, writing
from jaxdla.storage.load import EnsembleRun, Run, load
from jaxdla.terminal import command_line
from jaxdla.terminal.flag_types import define_count, define_path
from jaxdla.terminal.progress import say

USAGE = """
Measures clusters or ensembles: radius against mass, beta and the dimension, angular distribution
and harmonics, principal radii, marked sites. Errors come from the spread between clusters.

  python -m jaxdla.experiments.analyze RUN...

Each RUN, a run's folder, is one curve in the plots and one label in the tables.
"""
DEFAULT_SAMPLE = 10_000  # These are measured one by one, which would take minutes for a million tiny clusters.


def define_flags(values: flags.FlagValues) -> None:
    define_path("out", None, "the folder for the results (default: RUN/analysis, or ./analysis for several)", values)
    flags.DEFINE_bool("pool", False, "take the runs together as one ensemble: same model and mass", flag_values=values)
    define_count("bins", DEFAULT_BINS, "bins of the angular distribution", values, 1, MAX_BINS)
    define_count("orders", DEFAULT_ORDERS, "the highest angular harmonic", values, 1, MAX_ORDERS)
    define_count("sample", DEFAULT_SAMPLE, "clusters used at most for angles, harmonics and marked sites", values)
    flags.DEFINE_enum("format", "png", ["png", "pdf", "svg"], "of the plots", flag_values=values, case_sensitive=False)


def main(values: flags.FlagValues, positional: list[str]) -> None:
    if not positional:
        raise InputError("name at least one run to measure: the folder that was its --out.")
    # A name need not be valid Unicode, but a label must.
    runs = {os.fsencode(run.folder).decode(errors="replace"): run for run in map(load, positional)}
    if values.pool:
        _check_pool(runs)
    groups = {"pooled": list(runs.values())} if values.pool else {label: [run] for label, run in runs.items()}
    usual = next(iter(runs.values())).folder / "analysis" if len(runs) == 1 else "analysis"
    folder = as_path(values.out or usual)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)

    summaries = {}
    for label, group in groups.items():
        summaries[label] = measure(group, values.sample, bins=values.bins, orders=values.orders)
        if values.sample and "angles" not in summaries[label]:
            say(f"warning: {label} was grown without its sites, so it has no angles, harmonics or marked sites.")
        print(_headline(label, summaries[label]))
    print(f"Wrote {', '.join(_write(folder, summaries, values.format))} in {folder}")


def _check_pool(runs: dict[str, Run | EnsembleRun]) -> None:
    """Refuses runs that are not independent samples of one law."""
    first_label, first = next(iter(runs.items()))
    owners: dict[tuple[int, int | None], str] = {}
    for label, run in runs.items():
        if run.model != first.model or run.info["counts"]["mass"] != first.info["counts"]["mass"]:
            raise InputError(f"{label} and {first_label} differ in model or mass; leave out --pool to compare them.")
        settings = run.info["settings"]
        for member in [settings["cluster"]] if isinstance(run, Run) else range(run.info["counts"]["clusters"]):
            if (owner := owners.setdefault((settings["seed"], member), label)) != label:
                raise InputError(f"{owner} and {label} hold the same cluster; pool runs with different seeds.")


def _headline(label: str, summary: Summary) -> str:
    def last(table: str, name: str) -> str:
        value, error = summary[table][name][-1], summary[table][f"{name}_error"][-1]
        return f"{value:.5g}" + (f" +- {error:.2g}" if error >= 0 else "")

    by_mass, ranges = summary["by_mass"], summary["exponents"]["mass_from"]
    count = by_mass["clusters"][-1]
    lines = [
        f"{label}: {f'{count:,} clusters' if count > 1 else 'one cluster, so no errors'}, mass {by_mass['mass'][-1]:,}",
        f"  radius of gyration  {last('by_mass', 'radius_of_gyration')}",
        f"  cos 4 phi           {last('by_mass', 'cos_4phi')}",
        f"  principal ratio     {last('by_mass', 'principal_ratio')}",
    ]
    if len(ranges):
        lines.append(f"  dimension           {last('exponents', 'dimension')} (from mass {ranges[-1]:,} on)")
    return "\n".join(lines)


def _write(folder: epath.Path, summaries: dict[str, Summary], plot_format: str) -> list[str]:
    """Returns the files' names."""
    panels = {
        "by_mass": [plots.RADIUS, plots.BETA, plots.COS_4PHI, plots.PRINCIPAL_RATIO],
        "exponents": [],
        "angles": [plots.DENSITY],
        "harmonics": [plots.COSINES, plots.SINES],
        "marked": [plots.MARKED],
    }
    written = []
    for name in panels:
        if tables := by_run(summaries, name):
            written.append(f"{name}.csv")
            save_table(folder / written[-1], stack_tables(tables, "run"))
            if panels[name]:
                written.append(f"{name}.{plot_format}")
                save_plot(folder / written[-1], plots.plot_tables(tables, panels[name]))
    return written


if __name__ == "__main__":
    command_line.run(main, define_flags, USAGE)
