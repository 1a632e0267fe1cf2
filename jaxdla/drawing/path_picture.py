"""One walker's lines and squares over the cluster that it met, at three scales."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from jaxdla.analysis.blocks import bounding_box
from jaxdla.drawing.picture import render

CLOSE_UP_RADIUS = 24  # Sites: few enough to show single steps.
PANEL_PIXELS = 700
MARGIN = 1.1
FAR_RATIO = 4  # A walk this much wider than the cluster leaves it too small to see.
PATH, SQUARE, LINE, LAUNCH, END, CLUSTER = "#222222", "#1f77b4", "#e08214", "#1a9850", "#d7191c", "#777777"
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])

Window = tuple[float, float, float]  # The middle's x and y, and half the side.


class Walk(Protocol):
    """A row for each move: its name, the position after it, and the square's half side or the line's distance."""

    @property
    def move(self) -> np.ndarray: ...
    @property
    def x(self) -> np.ndarray: ...
    @property
    def y(self) -> np.ndarray: ...
    @property
    def size(self) -> np.ndarray: ...


def path_figure(walk: Walk, sites: np.ndarray, centre: Sequence[int], title: str) -> Figure:
    """The whole walk, a nearer view and the last few sites. `sites` are those frozen before it."""
    points = np.column_stack([walk.x, walk.y]).astype(np.float64)
    corners = np.reshape(bounding_box(sites), (2, 2)).astype(np.float64)
    whole = _window_around(np.vstack([corners, points, _squares(walk, points).reshape(-1, 2)]), 4 * CLOSE_UP_RADIUS)
    near, (end_x, end_y) = _window_around(np.vstack([corners, points[-1:]]), 2 * CLOSE_UP_RADIUS), points[-1]
    approach = (end_x, end_y, np.sqrt(whole[2] * CLOSE_UP_RADIUS))
    windows = {"the whole walk": whole}
    windows |= {"the cluster": near} if whole[2] > FAR_RATIO * near[2] else {"the approach": approach}
    windows |= {"the last moves": (end_x, end_y, CLOSE_UP_RADIUS)}
    figure = Figure(figsize=(15, 5.8), dpi=140, layout="constrained")
    panels = figure.subplots(1, len(windows))
    for axes, (name, (x, y, half)) in zip(panels, windows.items(), strict=True):
        _draw_cluster(axes, sites, corners, (x, y, half))
        _draw_walk(axes, walk, points, centre)
        axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half), aspect="equal", title=name, xlabel="x")
    panels[0].set_ylabel("y")
    for axes, (x, y, half) in zip(panels, list(windows.values())[1:], strict=False):
        axes.add_patch(Rectangle((x - half, y - half), 2 * half, 2 * half, fill=False, edgecolor=END, linestyle=":"))
    figure.suptitle(title, parse_math=False)
    figure.legend(handles=_legend(), loc="outside lower center", ncols=6, frameon=False)
    return figure


def _window_around(points: np.ndarray, least_half: float) -> Window:
    low, high = points.min(axis=0), points.max(axis=0)
    x, y = (low + high) / 2
    return x, y, max(MARGIN * (high - low).max() / 2, least_half)


def _squares(walk: Walk, points: np.ndarray) -> np.ndarray:
    """The corners of each square, about the position before it. The last move is a square too, unless it is a step."""
    rows = np.flatnonzero(np.isin(walk.move, ["square", "end"]) & (walk.size > 1))
    return points[rows - 1, None] + walk.size[rows, None, None] * _CORNERS


def _draw_cluster(axes: Axes, sites: np.ndarray, corners: np.ndarray, window: Window) -> None:
    x, y, half = window
    left, bottom = np.maximum(corners[0], np.floor([x - half, y - half])).astype(int).tolist()
    right, top = np.minimum(corners[1], np.ceil([x + half, y + half])).astype(int).tolist()
    # About as many pixels as it covers in the panel, since shrinking it again would make it fade.
    pixels = max(1, round(PANEL_PIXELS * (max(right - left, top - bottom) + 1) / (2 * half)))
    cover = np.asarray(render(sites, pixels, crop=(left, bottom, right, top), background="transparent"))[..., 3]
    ink = np.dstack([np.broadcast_to(np.frombuffer(bytes.fromhex(CLUSTER[1:]), np.uint8), (*cover.shape, 3)), cover])
    axes.imshow(ink, extent=(left - 0.5, right + 0.5, bottom - 0.5, top + 0.5))


def _draw_walk(axes: Axes, walk: Walk, points: np.ndarray, centre: Sequence[int]) -> None:
    move, size = walk.move[1:], walk.size[1:]
    before, after = points[:-1], points[1:]
    outlines = list(_squares(walk, points))
    axes.add_collection(PolyCollection(outlines, facecolors=(SQUARE, 0.04), edgecolors=SQUARE, linewidths=0.6))
    lines = [_line(before[row], after[row], size[row], centre) for row in np.flatnonzero(move == "line")]
    axes.add_collection(LineCollection(lines, colors=LINE, linewidths=1))
    jumps = np.stack([before, after], axis=1)[move != "launch"]
    axes.add_collection(LineCollection(list(jumps), colors=PATH, linewidths=0.7))
    axes.plot(*points.T, ".", color=PATH, markersize=2.5)
    axes.plot(*points[walk.move == "launch"].T, "o", color=LAUNCH)
    axes.plot(*points[-1], "*", color=END, markersize=11)


def _line(before: np.ndarray, after: np.ndarray, height: float, centre: Sequence[int]) -> np.ndarray:
    """The stretch of a line between the walker's foot on it and its landing, and a little more."""
    along = int(np.argmin(np.abs(before - centre)))
    if abs(after - before)[along] == height != abs(after - before)[1 - along]:  # On a diagonal it may be either way.
        along = 1 - along
    ends = np.array([after, after])
    ends[:, along] = min(before[along], after[along]) - height, max(before[along], after[along]) + height
    return ends


def _legend() -> list[Line2D]:
    return [
        Line2D([], [], color=LAUNCH, marker="o", linestyle="", label="launch"),
        Line2D([], [], color=LINE, label="walk to a line"),
        Line2D([], [], color=SQUARE, marker="s", fillstyle="none", ls="", label="walk to a square"),
        Line2D([], [], color=PATH, marker=".", linewidth=0.7, label="positions, joined in order"),
        Line2D([], [], color=END, marker="*", markersize=11, linestyle="", label="end"),
        Line2D([], [], color=CLUSTER, marker="s", linestyle="", label="frozen sites"),
    ]
