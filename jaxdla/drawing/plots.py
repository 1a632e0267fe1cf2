"""Plots of measurement tables: one curve a table, in a band of one standard error where there is one."""

import warnings
from collections.abc import Mapping, Sequence
from typing import IO, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxdla.analysis.growth import Table

PANEL_INCHES = (4.8, 3.6)
DOTS_PER_INCH = 130
MAX_LEGEND_ENTRIES = 10  # as many as there are colours
MAX_LABEL_LENGTH = 40


class Panel(NamedTuple):
    """The column `y` against the column `x`. Mass gets a logarithmic axis."""

    x: str
    y: str
    y_label: str
    log_y: bool = False
    guides: tuple[tuple[float, str], ...] = ()  # horizontal lines, with their captions
    least_x: float = 0  # rows below it are left out, unless there are no others


X_LABELS = {"mass": "mass $M$", "angle": r"angle $\phi$ (degrees)", "order": "order $n$"}
ZERO = ((0.0, ""),)
RADIUS = Panel("mass", "radius_of_gyration", "radius of gyration $R$", log_y=True, least_x=2)
BETA = Panel(
    "mass",
    "beta",
    r"$\beta = d \ln R \,/\, d \ln M$, over the last doubling",
    guides=((1 / 1.71, "1/1.71, off lattice"), (2 / 3, "2/3, Kesten's bound")),
    least_x=100,
)
COS_4PHI = Panel("mass", "cos_4phi", r"mean of $\cos 4\phi$", guides=ZERO, least_x=100)
PRINCIPAL_RATIO = Panel("mass", "principal_ratio", "ratio of the principal radii", guides=((1.0, ""),), least_x=100)
MARKED = Panel("mass", "marked_per_site", "marked sites / mass", least_x=10)
DENSITY = Panel("angle", "density", "mass by direction (mean 1)", guides=((1.0, ""),))
COSINES = Panel("order", "cos", r"mean of $\cos n\phi$", guides=ZERO)
SINES = Panel("order", "sin", r"mean of $\sin n\phi$", guides=ZERO)


def new_figure(columns: int, rows: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row. It needs no display, and leaves pyplot's state alone."""
    figure = Figure(figsize=(PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def plot_tables(tables: Mapping[str, Table], panels: Sequence[Panel]) -> Figure:
    """The panels, at most three to a row, each with a curve for every table. The keys label the curves."""
    columns = len(panels) if len(panels) <= 3 else 2
    figure, all_axes = new_figure(columns, -(-len(panels) // columns))
    for axes, panel in zip(all_axes, panels, strict=False):
        _draw_panel(axes, list(tables.values()), panel)
    if len(tables) <= MAX_LEGEND_ENTRIES:
        legend = all_axes[0].legend(all_axes[0].lines[: len(tables)], ["run"] * len(tables), fontsize="small")
        for text, label in zip(legend.get_texts(), tables, strict=True):
            # Set afterwards and unparsed, since Matplotlib gives "$" and a leading "_" meanings of their own.
            short = label if len(label) <= MAX_LABEL_LENGTH else "..." + label[-MAX_LABEL_LENGTH:]
            text.set(text=short, parse_math=False, usetex=False)
    return figure


def save_figure(binary_file: IO[bytes], figure: Figure, file_format: str = "png") -> None:
    """Write the figure as "png", "pdf" or "svg"."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # a label's script
        figure.savefig(binary_file, format=file_format, dpi=DOTS_PER_INCH)


def _draw_panel(axes: Axes, tables: list[Table], panel: Panel) -> None:
    for table in tables:
        shown = table[panel.x] >= (panel.least_x if table[panel.x][-1] > panel.least_x else 0)
        x, y = table[panel.x][shown], table[panel.y][shown]
        error = table.get(f"{panel.y}_error", np.full(len(shown), np.nan))[shown]
        (line,) = axes.plot(x, y, marker="o" if len(x) < 20 else "", markersize=3, linewidth=1.3)
        axes.fill_between(x, y - error, y + error, color=line.get_color(), alpha=0.25, linewidth=0)
    for level, caption in panel.guides:
        axes.axhline(level, color="0.45", linewidth=0.7, linestyle="--", zorder=0)
        edge = axes.get_yaxis_transform()
        axes.annotate(caption, (1, level), (-3, -3), edge, "offset points", ha="right", va="top", size="small")
    axes.set(xlabel=X_LABELS[panel.x], ylabel=panel.y_label)
    if panel.x == "mass":
        axes.update_datalim([(table["mass"][-1], 0) for table in tables], updatey=False)  # even if every value is NaN
        axes.set_xscale("log")
    if panel.x == "angle":
        axes.set_xticks(range(0, 361, 45))
    if panel.log_y and any(np.any(table[panel.y] > 0) for table in tables):
        axes.set_yscale("log")
