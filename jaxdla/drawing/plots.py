"""Plots of measurement tables: one curve a table, in a band of one standard error where there is one.

All captions are in a legend below the panels, where no curve can cross them.
"""

import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jaxdla.analysis.columns import Summary, Table, row_count, select_rows
from jaxdla.analysis.fits import local_slopes
from jaxdla.analysis.growth import anisotropy_column, space_dimension
from jaxdla.analysis.reporting.headline import is_result, printable

PANEL_INCHES = (4.8, 3.6)
DOTS_PER_INCH = 130
COLOURS = 10  # With more curves than this they repeat, and the legend names none.
MAX_LABEL_LENGTH = 40
LEGEND_CHARACTERS_PER_INCH = 13
MAX_MARKED_ROWS = 20  # a shorter curve shows its points
MAX_VECTOR_POINTS = 5000
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
SLOPE_MARGIN, MAX_SLOPE = 0.2, 4  # shown beyond the slopes in the fitted ranges; and at most


class Guide(NamedTuple):
    """A horizontal line, for clusters in one dimension of space or in any."""

    level: float
    caption: str = ""
    dimension: int | None = None
    style: str = "--"

    def line(self) -> dict[str, Any]:
        return {
            "color": "0.45" if self.caption else "0.75",
            "linewidth": 0.8,
            "ls": self.style if self.caption else "-",
        }


class Panel(NamedTuple):
    """The column `y` against the column `x`."""

    x: str
    y: str
    y_label: str
    log_y: bool = False
    guides: tuple[Guide, ...] = ()
    least_x: float = 0  # rows below it are left out, unless there are hardly any others


X_LABELS = {
    "mass": "mass $M$",
    "angle": r"angle $\phi$ (degrees)",
    "order": "order $n$",
    "distance": "distance from the start",
    "height": "height",
    "q": "$q$",
}
ZERO, ONE = (Guide(0),), (Guide(1),)
RADIUS = Panel("mass", "radius_of_gyration", "radius of gyration $R$", log_y=True, least_x=2)
BETA_GUIDES = (
    Guide(1 / 1.71, "β = 1/1.71, off lattice in 2-D", 2),
    Guide(2 / 3, "β = 2/3, Kesten's bound in 2-D", 2, ":"),
    Guide(1 / 2.5, "β = 1/2.5, off lattice in 3-D", 3, "-."),
)
BETA = Panel("mass", "beta", r"$\beta = d \ln R \,/\, d \ln M$, over the last doubling", False, BETA_GUIDES, 100)
COS_4PHI = Panel("mass", "cos_4phi", r"mean of $\cos 4\phi$", guides=ZERO, least_x=100)
ANISOTROPIES = (
    COS_4PHI,
    COS_4PHI._replace(y="cos_6phi", y_label=r"mean of $\cos 6\phi$"),
    COS_4PHI._replace(y="cubic_harmonic", y_label="mean of the cubic harmonic $K_4$"),
)
PRINCIPAL_RATIO = Panel("mass", "principal_ratio", "ratio of the principal radii", guides=ONE, least_x=100)
DENSITY = Panel("angle", "density", "mass by direction (mean 1)", guides=ONE)
DEPOSIT = (
    Panel("mass", "height", "height of the top site", log_y=True),
    Panel("mass", "mean_height", "mean height of the surface", log_y=True),
    Panel("mass", "roughness", "roughness of the surface", log_y=True),
    Panel("mass", "density", "density below the surface", log_y=True),
)
# The figure of each table. It has the panels whose columns there are.
PANELS = {
    "by_mass": (RADIUS, BETA, *ANISOTROPIES, PRINCIPAL_RATIO, *DEPOSIT),
    "by_height": (Panel("height", "density", "density", log_y=True),),
    "angles": (DENSITY,),
    "harmonics": tuple(Panel("order", wave, rf"mean of $\{wave} n\phi$", guides=ZERO) for wave in ("cos", "sin")),
    "marked": (Panel("mass", "marked_per_site", "marked sites / mass", least_x=10),),
    "branches": (
        Panel("order", "branches", "branches of that Horton-Strahler order", log_y=True),
        Panel("order", "length", "their mean length", log_y=True),
    ),
    "paths": (
        Panel("distance", "path_length", "length of the path along the branches", log_y=True),
        Panel("distance", "tortuosity", "path / distance", guides=ONE),
    ),
    "generalised_dimensions": (
        Panel("q", "dimension", "$D(q)$ of the harmonic measure", guides=(Guide(1, "D(1) = 1 in the plane", 2),)),
    ),
}
# The axes of each method's curve in the table `scaling`.
METHOD_LABELS = {
    "box_counting": ("side of a box", "occupied boxes"),
    "sandbox": ("radius", "mass around an inner site"),
    "correlation": ("radius", "mass around any site"),
    "gyration": ("radius of gyration", "mass"),
}

PIECE_LABELS = {
    "radius_of_gyration": "radius of gyration $R$",
    "projected_area": "projected area",
    "max_length": "greatest length",
}
LAW_TITLE = "D = {dimension:.3f} ± {dimension_error:.3f},  k = {prefactor:.3g} ± {prefactor_error:.2g}"


def new_figure(columns: int, rows: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row. It needs no display, and leaves pyplot's state alone."""
    figure = Figure(figsize=(PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def plot_summaries(summaries: Mapping[str, Summary]) -> dict[str, Figure]:
    """The figure of each table that any summary has. The keys label the curves, each in one colour throughout."""
    dimensions = {space_dimension(summary["by_mass"]) for summary in summaries.values()}
    own = {anisotropy_column(summary["by_mass"]) for summary in summaries.values()}
    figures = {}
    for name, panels in PANELS.items():
        tables = {label: summary.get(name, {}) for label, summary in summaries.items()}
        if sum(map(row_count, tables.values())) > 1:  # A single point makes no plot.
            shown = [panel for panel in panels if panel.y in own or panel not in ANISOTROPIES]
            shown = [panel for panel in shown if any(panel.y in table for table in tables.values())]
            figures[name] = plot_tables(tables, shown, dimensions)
    if any("scaling" in summary for summary in summaries.values()):
        figures["dimensions"] = _plot_dimensions(summaries)
    if any(row_count(summary.get("pieces", {})) > 1 for summary in summaries.values()):
        figures["pieces"] = _plot_pieces({label: each.get("pieces", {}) for label, each in summaries.items()})
    if any("fractal_law" in summary for summary in summaries.values()):
        figures["fractal_law"] = _plot_laws(summaries)
    return figures


def plot_tables(tables: Mapping[str, Table], panels: Sequence[Panel], dimensions: Collection[int] = (2,)) -> Figure:
    """The panels, at most three to a row, with a curve for every table that has their columns, labelled by its key."""
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    figure, all_axes = new_figure(columns, -(-len(panels) // columns))
    captions: dict[str, dict[str, Any]] = {}
    for axes, panel in zip(all_axes, panels, strict=False):
        for number, table in enumerate(tables.values()):
            if len(table.get(panel.y, ())):
                _draw_curve(axes, table, panel, _colour(number))
        _scale_axes(axes, panel)
        for guide in panel.guides:
            if guide.dimension in (None, *dimensions):
                axes.axhline(guide.level, zorder=0, **guide.line())
                captions |= {guide.caption: guide.line()} if guide.caption else {}
    for axes in all_axes[len(panels) :]:
        axes.remove()
    _plain_log_ticks(figure)
    _add_legend(figure, tables, captions)
    return figure


def save_figure(binary_file: IO[bytes], figure: Figure, file_format: str = "png") -> None:
    """Write the figure as "png", "pdf" or "svg"."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # a label's script
        figure.savefig(binary_file, format=file_format, dpi=DOTS_PER_INCH)


def _plot_dimensions(summaries: Mapping[str, Summary]) -> Figure:
    """For each method: above, the curves and their fits; below, the local slopes and the fitted dimensions."""
    methods = [
        name for name in METHOD_LABELS if any(name in each["dimensions"]["method"] for each in summaries.values())
    ]
    figure, all_axes = new_figure(len(methods), 2)
    fitted = [
        each["scaling"]["local_slope"][each["scaling"]["fitted"] > 0]
        for each in summaries.values()
        if "scaling" in each
    ]
    slopes = np.concatenate([*fitted, *(summary["dimensions"]["dimension"] for summary in summaries.values())])
    for method, above, below in zip(methods, all_axes, all_axes[len(methods) :], strict=False):
        title = method.replace("_", " ")
        for number, summary in enumerate(summaries.values()):
            fit = select_rows(summary["dimensions"], summary["dimensions"]["method"] == method)
            if row_count(fit):
                curve = select_rows(summary["scaling"], summary["scaling"]["method"] == method)
                _draw_fit(above, below, curve, fit, _colour(number))
                if len(summaries) == 1 and is_result(fit["dimension"][0], summary):
                    title += f": {fit['dimension'][0]:.3f} ± {fit['error'][0]:.3f}"
        x_label, y_label = METHOD_LABELS[method]
        above.set(title=title, xscale="log", yscale="log", xlabel=x_label, ylabel=y_label)
        below.set(xscale="log", xlim=above.get_xlim(), xlabel=x_label, ylabel="local slope")
        below.set_ylim(max(slopes.min() - SLOPE_MARGIN, 0), min(slopes.max() + SLOPE_MARGIN, MAX_SLOPE))
    captions = {"measured": {"color": "0.3", "marker": ".", "ls": ""}, "fitted": {"color": "0.3"}}
    captions["dimension, and its error"] = {"color": "0.3", "ls": "--"}
    _plain_log_ticks(figure)
    _add_legend(figure, {label: summary["dimensions"] for label, summary in summaries.items()}, captions)
    return figure


def _plot_pieces(tables: Mapping[str, Table]) -> Figure:
    """How the pieces' masses are distributed, and their sizes against their masses."""
    figure, (counts, *sizes) = new_figure(2, 2)
    for number, table in enumerate(tables.values()):
        if row_count(table):
            masses, rows = np.unique(table["mass"], return_counts=True)
            counts.plot(masses, np.cumsum(rows[::-1])[::-1], ".-", color=_colour(number), drawstyle="steps-pre")
            for axes, column in zip(sizes, PIECE_LABELS, strict=True):
                _draw_points(axes, table["mass"], table[column], _colour(number))
    for axes, label in zip((counts, *sizes), ("pieces of that mass or more", *PIECE_LABELS.values()), strict=True):
        axes.set(xlabel="mass $N$", ylabel=label)
        if any(np.size(line.get_ydata()) for line in axes.lines):
            axes.set(xscale="log", yscale="log")
    _plain_log_ticks(figure)
    _add_legend(figure, tables, {})
    return figure


def _plot_laws(summaries: Mapping[str, Summary]) -> Figure:
    figure, (axes,) = new_figure(1)
    laws = {label: summary.get("fractal_law", {}) for label, summary in summaries.items()}
    for number, (summary, table) in enumerate(zip(summaries.values(), laws.values(), strict=True)):
        if table:
            law, points = {name: column[0] for name, column in table.items()}, summary["fractal_law_points"]
            _draw_points(axes, points["relative_radius"], points["mass"], _colour(number))
            ends = np.array([law["mass_from"], law["mass_to"]])
            axes.plot((ends / law["prefactor"]) ** (1 / law["dimension"]), ends, color=_colour(number))
            if len(summaries) == 1 and is_result(law["dimension"], summary):
                axes.set_title(LAW_TITLE.format(**law))
    axes.set(xscale="log", yscale="log", xlabel="radius of gyration / primary radius, $R / a$", ylabel="mass $N$")
    _plain_log_ticks(figure)
    _add_legend(figure, laws, {"N = k (R / a)^D": {"color": "0.3"}})
    return figure


def _draw_points(axes: Axes, x: np.ndarray, y: np.ndarray, colour: str) -> None:
    """For logarithmic axes. Very many points would make a huge vector file, so they are drawn as pixels."""
    shown = (x > 0) & (y > 0)
    axes.plot(x[shown], y[shown], ".", color=colour, markersize=4, alpha=0.6, rasterized=len(x) > MAX_VECTOR_POINTS)


def _draw_fit(above: Axes, below: Axes, curve: Table, fit: Table, colour: str) -> None:
    above.plot(curve["scale"], curve["value"], ".", color=colour, markersize=4, alpha=0.6)
    above.plot(curve["scale"], curve["fitted"], color=colour)
    below.plot(curve["scale"], curve["local_slope"], ".-", color=colour, markersize=4, linewidth=0.4, alpha=0.6)
    ends, dimension = np.append(fit["scale_from"], fit["scale_to"]), np.repeat(fit["dimension"], 2)
    below.plot(curve["scale"], np.abs(local_slopes(*np.log([curve["scale"], curve["fitted"]]))), color=colour)
    below.plot(ends, dimension, "--", color=colour)
    below.fill_between(ends, dimension - fit["error"], dimension + fit["error"], color=colour, alpha=0.25, linewidth=0)


def _colour(number: int) -> str:
    return f"C{number % COLOURS}"


def _draw_curve(axes: Axes, table: Table, panel: Panel, colour: str) -> None:
    x = np.asarray(table[panel.x], float)
    shown = (x >= (panel.least_x if x[-1] > 2 * panel.least_x else 0)) & (table[panel.y] > 0 if panel.log_y else True)
    y = np.where(shown, table[panel.y], np.nan)
    error = table.get(f"{panel.y}_error", table.get("error", np.nan))
    axes.plot(
        x[shown], y[shown], color=colour, marker="o" if shown.sum() < MAX_MARKED_ROWS else "", ms=3, linewidth=1.3
    )
    low = np.maximum(y - error, y / 2) if panel.log_y else y - error
    axes.fill_between(x, low, y + error, color=colour, alpha=0.25, linewidth=0)
    axes.update_datalim([(x[-1], 0)], updatey=False)  # even if every value is NaN


def _scale_axes(axes: Axes, panel: Panel) -> None:
    axes.set(xlabel=X_LABELS[panel.x], ylabel=panel.y_label)
    if panel.x in ("mass", "distance", "height"):
        axes.set_xscale("log")
    elif panel.x == "angle":
        axes.set_xticks(range(0, 361, 45))
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    if panel.log_y and any(np.size(line.get_ydata()) for line in axes.lines):
        axes.set_yscale("log")


def _plain_log_ticks(figure: Figure) -> None:
    """No minor ticks and no TeX: they would take longer than all the rest of a plot, and crowd a short axis."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis) if axis.get_scale() == "log"):
        is_short = axis.get_data_interval()[1] <= 100 * axis.get_minpos()
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if is_short else (1,)))
        axis.set_minor_locator(ticker.NullLocator())
        axis.set_major_formatter(_tick_label)


def _tick_label(value: float, _position: float) -> str:
    if 0.01 <= value < 10_000:
        return f"{value:g}"
    digit, power = f"{value:.0e}".split("e")
    return f"{digit}·10".removeprefix("1·") + str(int(power)).translate(SUPERSCRIPTS)


def _add_legend(figure: Figure, tables: Mapping[str, Table], captions: Mapping[str, dict[str, Any]]) -> None:
    entries = [
        (label if len(label) <= MAX_LABEL_LENGTH else "..." + label[-MAX_LABEL_LENGTH:], {"color": _colour(number)})
        for number, (label, table) in enumerate(tables.items())
        if row_count(table) and len(tables) <= COLOURS
    ] + list(captions.items())
    if not entries:
        return
    labels, handles = [label for label, _ in entries], [Line2D([], [], **style) for _, style in entries]
    room = figure.get_figwidth() * LEGEND_CHARACTERS_PER_INCH
    columns = max(1, int(room / (max(map(len, labels)) + 8)))
    legend = figure.legend(
        handles, ["run"] * len(labels), loc="outside lower center", ncols=columns, fontsize="small", frameon=False
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        # Set afterwards and unparsed, since Matplotlib gives "$" and a leading "_" meanings of their own.
        text.set(text=printable(label), parse_math=False, usetex=False)
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(labels) // columns))
