"""What the commands that measure clusters report: a few lines of text, and tables and plots in a folder."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from etils import epath
from matplotlib.figure import Figure

from jaxdla.analysis.columns import Summary, Table, select_rows, stack_tables
from jaxdla.analysis.csv_files import write_table
from jaxdla.analysis.deposits import DEPOSIT_COLUMNS
from jaxdla.analysis.growth import anisotropy_column
from jaxdla.drawing.plots import plot_summaries, save_figure
from jaxdla.errors import InputError
from jaxdla.files.paths import absolute
from jaxdla.files.writing import whole_file

# The last row's values that a headline gives, by table.
HEADLINES = {"tree": ("bifurcation_ratio", "length_ratio", "path_exponent"), "penetration": ("penetration_depth",)}
HEADLINE_QS = (1, 3)  # those that theory predicts


def headline(label: str, summary: Summary) -> str:
    """Of clusters that ended at different masses, the growth is given at the last mass that all of them reached."""
    by_mass = summary["by_mass"]
    summary = summary | {"by_mass": select_rows(by_mass, by_mass["clusters"] == by_mass["clusters"].max())}
    count, mass = (summary["by_mass"][name][-1] for name in ("clusters", "mass"))
    ends = ""
    if "masses" in summary:
        count, mean, error, least, greatest = (column[0] for column in summary["masses"].values())
        ends = f" that ended at masses from {least:,} to {greatest:,}, on average {mean:,.1f} +- {error:,.1f}; at"
    lines = [f"{label}: {f'{count:,} clusters' if count > 1 else 'one cluster'}{ends or ','} mass {mass:,}"]
    lines += [
        f"  {name.replace('_', ' ').replace('phi', ' phi'):<26}{text}" for name, text in _findings(summary) if text
    ]
    return "\n".join(lines)


def _findings(summary: Summary) -> Iterator[tuple[str, str]]:
    """Names and their values as text, which is empty if there is none."""

    def last(table: str, name: str, remark: str = "") -> tuple[str, str]:
        value, error = summary[table][name][-1], summary[table][f"{name}_error"][-1]
        return name, f"{value:.5g}{f' +- {error:.2g}' if error >= 0 else ''}{remark}" if np.isfinite(value) else ""

    for name in ("radius_of_gyration", anisotropy_column(summary["by_mass"]), "principal_ratio", *DEPOSIT_COLUMNS):
        if name in summary["by_mass"]:
            yield last("by_mass", name)
    if len(ranges := summary.get("exponents", {}).get("mass_from", np.empty(0))):
        yield last("exponents", "dimension", f" (from mass {ranges[-1]:,} on)")
    for table, name in (("dimensions", "dimension by {}"), ("generalised_dimensions", "harmonic measure's D({})")):
        for key, value, error, low, high in zip(*summary.get(table, {}).values(), strict=True):
            if isinstance(key, str) or key in HEADLINE_QS:
                yield name.format(key), f"{value:.3f} (error {error:.3f}, scales {low:.4g} to {high:.4g})"
    yield from (last(table, name) for table, names in HEADLINES.items() if table in summary for name in names)


def save_summaries(
    folder: epath.Path, summaries: Mapping[str, Summary], plot_format: str, inputs: Sequence[epath.Path]
) -> list[str]:
    """Writes every table and plot, unless one would replace an input. Returns the files' names."""
    names = dict.fromkeys(name for summary in summaries.values() for name in summary)
    tables = {f"{name}.csv": stack_tables(by_run(summaries, name), "run") for name in names}
    figures = {f"{name}.{plot_format}": figure for name, figure in plot_summaries(summaries).items()}
    for name in tables | figures:
        if absolute(folder / name) in map(absolute, inputs):
            raise InputError(f"{folder / name} is being measured, and a result has that name; choose another --out.")
    for name, table in tables.items():
        save_table(folder / name, table)
    for name, figure in figures.items():
        save_plot(folder / name, figure)
    return sorted(tables | figures)


def by_run(summaries: Mapping[str, Summary], name: str) -> dict[str, Table]:
    """The table `name` of each run that has it."""
    return {label: summary[name] for label, summary in summaries.items() if name in summary}


def save_table(path: epath.Path, table: Mapping[str, Any]) -> None:
    with whole_file(path, "w") as file:
        write_table(file, table)


def save_plot(path: epath.Path, figure: Figure) -> None:
    with whole_file(path) as file:
        save_figure(file, figure, path.suffix.removeprefix("."))
