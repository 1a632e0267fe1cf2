"""One walker's moves over the cluster that it met, at three scales. Three dimensions are seen from above."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from jaxdla.analysis.specimen import Specimen, grown_specimen
from jaxdla.drawing.look import Look
from jaxdla.drawing.picture import Film
from jaxdla.drawing.scene import Box, make_scene
from jaxdla.model.settings import Model

CLOSE_UP_RADII = {2: 24, 3: 12}  # By dimension. Sites: few enough to show single steps.
OFF_LATTICE_ZOOM = 4  # The last jumps are much smaller than a particle.
PANEL_PIXELS = 700
MARGIN = 1.1
FAR_RATIO = 4  # A walk this much wider than the cluster leaves it too small to see.
STRAY_RATIO = 100  # One this much wider hides most of its own moves, so their distances get a panel.
PATH, CLEAR, LINE, LAUNCH, END = "#222222", "#1f77b4", "#e08214", "#1a9850", "#d7191c"
CLUSTER_COLOURS = {2: "#777777", 3: "#a8a8a8"}  # Shading darkens the second.
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
_CIRCLE = np.exp(2j * np.pi * np.arange(96) / 96)[:, None].view(np.float64)

Window = tuple[np.ndarray, float]  # The middle, and half the side.


class Walk(Protocol):
    """A row for each move: its name, and the site after it, with `z` too in three dimensions.

    `size` is a square's half side, a line's distance, or a jump's clear radius.
    """

    @property
    def move(self) -> np.ndarray: ...
    @property
    def x(self) -> np.ndarray: ...
    @property
    def y(self) -> np.ndarray: ...
    @property
    def size(self) -> np.ndarray: ...


def path_figure(walk: Walk, sites: np.ndarray, model: Model, title: str) -> Figure:
    """The whole walk, a nearer view and the last few sites. `sites` are those frozen before it."""
    specimen = grown_specimen(sites, model)
    points = np.column_stack([getattr(walk, axis) for axis in "xyz"[: specimen.dimension]])
    points = specimen.cartesian(points) if specimen.on_lattice else points
    corners, close = make_scene(specimen, Look()).frame, CLOSE_UP_RADII[specimen.dimension]
    close = close if specimen.on_lattice else close // OFF_LATTICE_ZOOM
    outlines = _clear_outlines(walk, points) if specimen.dimension == 2 else []
    whole = _window_around(np.vstack([corners[:, :2], points[:, :2], *outlines]), 4 * close)
    near = _window_around(np.vstack([corners, points[-1:]])[:, :2], 2 * close)
    approach = points[-1, :2], np.sqrt(whole[1] * close)
    windows = {"the whole walk": whole}
    windows |= {"the cluster": near} if whole[1] > FAR_RATIO * near[1] else {"the approach": approach}
    windows |= {"the last moves": (points[-1], close)}
    with_distances = specimen.dimension == 3 or whole[1] > STRAY_RATIO * near[1]
    figure = Figure(figsize=(15 + 5 * with_distances, 5.8), dpi=140, layout="constrained")
    panels = figure.subplots(1, len(windows) + with_distances)
    for axes, (name, (middle, half)) in zip(panels, windows.items(), strict=False):
        _draw_cluster(axes, specimen, corners, (middle, half))
        shown = np.ones(len(points), bool)
        if len(middle) == 3:  # Only the walk's last stay in this box: the rest would pass above it or below.
            shown = np.logical_and.accumulate(np.abs(points[::-1] - middle).max(axis=1) <= half)[::-1]
        if len(middle) == specimen.dimension:  # From above, larger spheres would bury the cluster.
            _draw_clear_spaces(axes, _clear_outlines(walk, points, shown[:-1]))
        _draw_walk(axes, walk, points[:, :2], shown, model)
        x, y = middle[:2]
        axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half), aspect="equal", title=name, xlabel="x")
    panels[0].set_ylabel("y")
    for axes, (middle, half) in zip(panels, list(windows.values())[1:], strict=False):
        axes.add_patch(
            Rectangle(tuple(middle[:2] - half), 2 * half, 2 * half, fill=False, edgecolor=END, linestyle=":")
        )
    if with_distances:
        _draw_distances(panels[-1], walk, np.linalg.norm(points - specimen.cartesian(model.centre), axis=1))
    figure.suptitle(title + " (seen along z)" * (specimen.dimension == 3), parse_math=False)
    figure.legend(handles=_legend(walk, specimen.dimension), loc="outside lower center", ncols=6, frameon=False)
    return figure


def _window_around(points: np.ndarray, least_half: float) -> Window:
    low, high = points.min(axis=0), points.max(axis=0)
    return (low + high) / 2, max(MARGIN * (high - low).max() / 2, least_half)


def _has_squares(walk: Walk) -> bool:
    return bool(np.isin(walk.move, ["square", "line"]).any())


def _clear_outlines(walk: Walk, points: np.ndarray, shown: Any = True) -> list[np.ndarray]:
    """Each square or circle, about the position before it. The last move has one too, unless it is a step."""
    is_long = walk.size > (0 if walk.size.dtype.kind == "f" else 1)
    rows = np.flatnonzero((np.isin(walk.move, ["square", "jump", "end"]) & is_long)[1:] & shown)
    return list(
        points[rows, None, :2] + walk.size[rows + 1, None, None] * (_CORNERS if _has_squares(walk) else _CIRCLE)
    )


def _draw_cluster(axes: Axes, specimen: Specimen, corners: Box, window: Window) -> None:
    (middle, half), (low, high) = window, corners.copy()
    limited = slice(len(middle))
    low[limited], high[limited] = np.maximum(low[limited], middle - half), np.minimum(high[limited], middle + half)
    crop = np.concatenate([np.floor(low), np.ceil(high)]).astype(int).tolist()
    # About as many pixels as it covers in the panel, since shrinking it again would make it fade.
    pixels = max(1, round(PANEL_PIXELS * ((high - low)[:2].max() + 1) / (2 * half)))
    view = "z" if specimen.dimension == 3 else None
    film = Film(specimen, Look(pixels, CLUSTER_COLOURS[specimen.dimension], crop, "white", view=view))
    axes.imshow(np.asarray(next(iter(film))), extent=tuple(film.window.T.ravel()))


def _draw_clear_spaces(axes: Axes, outlines: list[np.ndarray]) -> None:
    tint = min(0.04, 1 / max(1, len(outlines)))
    axes.add_collection(PolyCollection(outlines, facecolors=(CLEAR, tint), edgecolors=CLEAR, linewidths=0.6))


def _draw_walk(axes: Axes, walk: Walk, points: np.ndarray, shown: np.ndarray, model: Model) -> None:
    move, size = walk.move[1:], walk.size[1:]
    before, after = points[:-1], points[1:]
    lines = [_line(before[row], after[row], size[row], model.centre) for row in np.flatnonzero(move == "line")]
    axes.add_collection(LineCollection(lines, colors=LINE, linewidths=1))
    if model.width:  # The short way round, which may leave the picture's side.
        after = after - np.outer(np.rint((after - before)[:, 0] / model.width), (model.width, 0))
    joins = np.stack([before, after], axis=1)
    jumps, returns = (
        list(joins[kind & shown[:-1]]) for kind in (~np.isin(move, ["launch", "return"]), move == "return")
    )
    axes.add_collection(LineCollection(jumps, colors=PATH, linewidths=0.7))
    if returns:
        axes.add_collection(LineCollection(returns, colors=LINE, linewidths=1, linestyles="--"))
    axes.plot(*points[shown].T, ".", color=PATH, markersize=2.5)
    axes.plot(*points[(walk.move == "launch") & shown].T, "o", color=LAUNCH)
    axes.plot(*points[-1], "*", color=END, markersize=11)


def _draw_distances(axes: Axes, walk: Walk, distances: np.ndarray) -> None:
    launches = np.flatnonzero(walk.move == "launch")
    for flight in np.split(np.arange(len(distances)), launches[1:]):
        axes.plot(flight, distances[flight], ".-", color=PATH, linewidth=0.7, markersize=2.5)
    axes.plot(launches, distances[launches], "o", color=LAUNCH)
    axes.plot(len(distances) - 1, distances[-1], "*", color=END, markersize=11)
    axes.set(yscale="log", xlabel="move", title="distance from the centre", box_aspect=1)


def _line(before: np.ndarray, after: np.ndarray, height: float, centre: Sequence[int]) -> np.ndarray:
    """The stretch of a line between the walker's foot on it and its landing, and a little more."""
    along = int(np.argmin(np.abs(before - centre)))
    if abs(after - before)[along] == height != abs(after - before)[1 - along]:  # On a diagonal it may be either way.
        along = 1 - along
    ends = np.array([after, after])
    ends[:, along] = min(before[along], after[along]) - height, max(before[along], after[along]) + height
    return ends


def _legend(walk: Walk, dimension: int) -> list[Line2D]:
    clear = ("s", "walk to a square") if _has_squares(walk) else ("o", "clear space for a jump")
    return [
        Line2D([], [], color=LAUNCH, marker="o", linestyle="", label="launch"),
        *[Line2D([], [], color=LINE, label="walk to a line")] * ("line" in walk.move),
        *[Line2D([], [], color=LINE, linestyle="--", label="return from far away")] * ("return" in walk.move),
        Line2D([], [], color=CLEAR, marker=clear[0], fillstyle="none", linestyle="", label=clear[1]),
        Line2D([], [], color=PATH, marker=".", linewidth=0.7, label="positions, joined in order"),
        Line2D([], [], color=END, marker="*", markersize=11, linestyle="", label="end"),
        Line2D([], [], color=CLUSTER_COLOURS[dimension], marker="s", linestyle="", label="the cluster"),
    ]
