"""The figures of Loh's paper (arXiv:1407.2586), and the tables behind them, from finished runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from etils import epath
from matplotlib.figure import Figure
from PIL import Image, ImageDraw

from jaxdla.analysis.columns import Summary, Table, select_rows, stack_tables
from jaxdla.analysis.exponents import POWERS_OF_TEN, exponent_table
from jaxdla.analysis.groups import Group
from jaxdla.analysis.growth import ensemble_table
from jaxdla.analysis.summary import direction_tables, marked_tables
from jaxdla.drawing import plots
from jaxdla.drawing.colours import DEFAULT_BACKGROUND
from jaxdla.drawing.picture import render
from jaxdla.experiments.reports import by_run, save_plot, save_table
from jaxdla.files.writing import whole_file
from jaxdla.theory.line import line_law
from jaxdla.theory.rejection import acceptance_chance, envelope_law
from jaxdla.theory.square import square_law

CLUSTER_PIXELS, START_PIXELS, CAPTION_PIXELS = 620, 230, 26
SHEET_COLOURS = 128  # with a palette, a sheet of pictures stays under 300 kB
EARLY_MASS = 400  # the start is still plain to see
SAMPLE = 1000  # more clusters than any of the ensembles has
# The harmonic that marks each start. A ring has none, and shows only as a delay of the lattice's own cos 4 phi.
SIGNATURES = {"ring": "cos_4phi", "plus": "cos_4phi", "cross": "cos_4phi", "bar": "cos_2phi", "slash": "sin_2phi"}
LINE_HEIGHT = 2  # this and the squares' sides are those of the paper's figures
SQUARE_SIDES = (8, 16, 32, 512)


def write_all(
    folder: epath.Path, clusters: Mapping[str, Any], ensembles: Mapping[str, Any], starts: Mapping[str, Any]
) -> None:
    """`clusters` and `ensembles` are runs by rule, and `starts` are ensembles by start shape."""
    _write_clusters(folder, clusters)
    _write_ensembles(folder, ensembles)
    _write_starts(folder, starts)
    save_plot(folder / "laws.png", _laws())


def _measure(run: Any, sample: int) -> Summary:
    group = Group([run])
    summary = {"by_mass": ensemble_table(group.growths()), "exponents": exponent_table(group.growths())}
    if clusters := group.clusters(sample):
        summary |= direction_tables(clusters) | marked_tables(clusters)
    return summary


def _write_clusters(folder: epath.Path, runs: Mapping[str, Any]) -> None:
    summaries = {rule: _measure(run, sample=0) for rule, run in runs.items()}
    rows = {
        rule: {name: np.array([run.info["counts"][name]]) for name in ("mass", "arrivals", "marked", "extent")}
        | {
            name: summaries[rule]["by_mass"][name][-1:]
            for name in ("radius_of_gyration", "principal_ratio", "cos_4phi")
        }
        | {"sha256": np.array([run.info["sha256"]])}
        for rule, run in runs.items()
    }
    save_table(folder / "clusters.csv", stack_tables(rows, "rule"))
    save_table(folder / "cluster_exponents.csv", stack_tables(by_run(summaries, "exponents"), "rule"))
    pictures = [
        (f"rule {rule}: {len(run.sites):,} particles", render(run.sites, CLUSTER_PIXELS)) for rule, run in runs.items()
    ]
    _save_sheet(folder / "clusters.png", pictures, columns=2)


def _write_ensembles(folder: epath.Path, runs: Mapping[str, Any]) -> None:
    summaries = {rule: _measure(run, SAMPLE) for rule, run in runs.items()}
    for name in ("by_mass", "marked"):
        decades = {rule: _decades(table) for rule, table in by_run(summaries, name).items()}
        save_table(folder / f"{name}.csv", stack_tables(decades, "rule"))
    for name in ("exponents", "harmonics"):
        save_table(folder / f"{name}.csv", stack_tables(by_run(summaries, name), "rule"))
    curves = {
        f"rule {rule} ({summary['by_mass']['clusters'][0]} clusters)": summary["by_mass"] | summary["angles"]
        for rule, summary in summaries.items()
    }
    save_plot(folder / "radius.png", plots.plot_tables(curves, [plots.RADIUS, plots.BETA]))
    save_plot(folder / "shape.png", plots.plot_tables(curves, [plots.DENSITY, plots.COS_4PHI, plots.PRINCIPAL_RATIO]))


def _write_starts(folder: epath.Path, runs: Mapping[str, Any]) -> None:
    tables = {shape: ensemble_table(Group([run]).growths()) for shape, run in runs.items()}
    memories = {shape: start_memory(tables[shape], tables["point"], name) for shape, name in SIGNATURES.items()}
    save_table(folder / "starts.csv", stack_tables({shape: _decades(t) for shape, t in memories.items()}, "start"))
    labelled = {
        f"{shape}: {SIGNATURES[shape].replace('_', ' ').replace('phi', 'φ')}": table
        for shape, table in memories.items()
    }
    excess = plots.Panel("mass", "excess", "the start's harmonic, less that from a point", guides=plots.ZERO)
    ratio = plots.PRINCIPAL_RATIO._replace(least_x=0)
    save_plot(folder / "forgetting.png", plots.plot_tables(labelled, [excess, ratio]))

    final = int(tables["point"]["mass"][-1])
    pictures = [
        (f"{shape}: {mass:,}", render(run.sites[0, :mass], START_PIXELS))
        for mass in (EARLY_MASS, int(np.sqrt(EARLY_MASS * final).round(-3)), final)
        for shape, run in runs.items()
    ]
    _save_sheet(folder / "starts.png", pictures, columns=len(runs))


def start_memory(shaped: Table, point: Table, harmonic: str) -> Table:
    """By how much a harmonic exceeds that of clusters grown from a point, given two independent ensembles' means."""
    mass, rows, point_rows = np.intersect1d(shaped["mass"], point["mass"], return_indices=True)
    shaped, point = select_rows(shaped, rows), select_rows(point, point_rows)
    return {
        "mass": mass,
        "harmonic": np.full(len(mass), harmonic),
        "excess": shaped[harmonic] - point[harmonic],
        "excess_error": np.hypot(shaped[f"{harmonic}_error"], point[f"{harmonic}_error"]),
        "principal_ratio": shaped["principal_ratio"],
        "principal_ratio_error": shaped["principal_ratio_error"],
        "point_principal_ratio": point["principal_ratio"],
        "point_principal_ratio_error": point["principal_ratio_error"],
    }


def _laws() -> Figure:
    figure, (line, square) = plots.new_figure(2)
    x = np.arange(-10, 11)
    envelope = envelope_law(x, LINE_HEIGHT)
    line.bar(x, envelope, color="0.8", label="envelope $q_x$")
    line.plot(x, line_law(x, LINE_HEIGHT), "_", color="C3", label="exact law $p_x$")
    line.plot(x, envelope * acceptance_chance(x, LINE_HEIGHT), "k.", label="$c\\,p_x$, with $c = q_0 / p_0$")
    line.set(xlabel="landing site $x$", ylabel="chance", title=f"Walk-to-line from height {LINE_HEIGHT}", xticks=x[::5])
    for side, style in zip(SQUARE_SIDES, ("o", "s", ".", "k-"), strict=True):
        along = np.arange(1, side) / side
        square.plot(along, side * square_law(side // 2), style, fillstyle="none", linewidth=1, label=f"$l = {side}$")
    square.set(xlabel="$x / l$", ylabel="$l$ times the chance", title="Walk-to-square, side $l$", xlim=(0, 1))
    for axes in (line, square):
        axes.legend(fontsize="small")
    return figure


def _decades(table: Table) -> Table:
    """The rows at powers of ten, and the last."""
    return select_rows(table, np.isin(table["mass"], [*POWERS_OF_TEN, table["mass"][-1]]))


def _save_sheet(path: epath.Path, pictures: Sequence[tuple[str, Image.Image]], columns: int) -> None:
    """Square pictures of one size in rows, each under its caption."""
    width = pictures[0][1].width
    height = width + CAPTION_PIXELS
    sheet = Image.new("RGB", (columns * width, -(-len(pictures) // columns) * height), DEFAULT_BACKGROUND)
    for number, (caption, picture) in enumerate(pictures):
        left, top = number % columns * width, number // columns * height
        sheet.paste(picture, (left, top + CAPTION_PIXELS))
        anchor = left + width // 2, top + CAPTION_PIXELS
        ImageDraw.Draw(sheet).text(anchor, caption, "white", anchor="md", font_size=CAPTION_PIXELS * 0.65)
    with whole_file(path) as file:
        sheet.quantize(SHEET_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1).save(file, "PNG", optimize=True)
