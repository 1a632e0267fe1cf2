"""Measures the two biases of the traditional method: the sharp launching circle and the killing circle."""

from typing import NamedTuple

import numpy as np
from absl import flags
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxdla.analysis.csv_files import write_table
from jaxdla.analysis.growth import Table
from jaxdla.drawing.plots import new_figure, save_figure
from jaxdla.errors import InputError
from jaxdla.files.writing import as_path, whole_file, writing
from jaxdla.tables.layout import ANNULUS_GAP, ANNULUS_WIDTH, KAISER_BETA
from jaxdla.terminal import command_line
from jaxdla.terminal.flag_types import define_count, define_path, define_seed
from jaxdla.theory.annulus.kaiser import annulus_law
from jaxdla.theory.annulus.potential import Grid, charge_grid, potential, worst_within
from jaxdla.theory.direct_growth import grow_directly
from jaxdla.theory.harmonic import harmonic_measure
from jaxdla.theory.traditional import sharp_circle_law, traditional_measure

USAGE = """Usage: python -m jaxdla.experiments.bias [--out=FOLDER]

Solves for the bias of several launches and of the traditional killing circle. Prints both
tables, and writes launch_bias.csv, killing_bias.csv and bias.png."""

ENGINE_REACHES = (8, 64, 512)  # The least, and up to what a second's convolution allows.
KILLING_RATIOS = (2, 4, 8, 16, 32)
MAX_PARTICLES = 500  # The widest killing circle then has some 6,000 sites to solve for.


class Launch(NamedTuple):
    """A launch's chances, and their potential where a cluster may be."""

    charges: Grid
    potential: Grid


def study_launches() -> dict[str, Launch]:
    """The paper's three launches, then the engine's."""
    laws = {
        "sharp circle 20": (sharp_circle_law(20), 19),
        "annulus 16-24, beta 15": (annulus_law(16, 24, 15), 15),
        "annulus 40-80, beta 24": (annulus_law(40, 80, 24), 39),
    }
    for reach in ENGINE_REACHES:
        inner = reach + ANNULUS_GAP
        laws[f"jaxdla at reach {reach}"] = annulus_law(inner, inner + ANNULUS_WIDTH, KAISER_BETA), reach
    charges = {name: (charge_grid(*law), radius) for name, (law, radius) in laws.items()}
    return {name: Launch(grid, potential(grid, radius)) for name, (grid, radius) in charges.items()}


def launch_table(launches: dict[str, Launch]) -> Table:
    return {
        "launch": np.array(list(launches)),
        "within_radius": np.array([len(launch.potential) // 2 for launch in launches.values()]),
        "worst_potential": np.array([np.nanmax(np.abs(launch.potential)) for launch in launches.values()]),
    }


def killing_table(cluster: np.ndarray) -> Table:
    """How far the traditional hitting chances are from the exact ones: over any set of sites, and on one site."""
    exact = harmonic_measure(cluster)[1]
    errors = np.abs([traditional_measure(cluster, killing_ratio=ratio)[1] - exact for ratio in KILLING_RATIOS])
    return {
        "killing_ratio": np.array(KILLING_RATIOS),
        "total_variation": errors.sum(axis=1) / 2,
        "worst_site_error": errors.max(axis=1),
    }


def draw(launches: dict[str, Launch], killing: Table, particles: int) -> Figure:
    """The chances and potentials of the first two launches, with the two studies' curves to their right."""
    figure, panels = new_figure(3, 2)
    for (name, launch), (left, middle) in zip(launches.items(), (panels[:2], panels[3:5]), strict=False):
        _draw_map(left, launch.charges, name, "Greys", 0)
        _draw_map(middle, launch.potential, "its potential, $V - V(0)$", "RdBu_r", -np.nanmax(np.abs(launch.potential)))
    for name, launch in launches.items():
        worst = worst_within(launch.potential)
        panels[2].semilogy(np.linspace(0, 1, len(worst))[1:], worst[1:], label=name)
    panels[2].set(title="launch bias", xlabel="$r$ / radius studied", ylabel="largest $|V - V(0)|$ within $r$")
    panels[2].legend(fontsize="x-small", loc="upper left", ncols=2)
    panels[2].set_ylim(1e-18, 10)
    for column in ("total_variation", "worst_site_error"):
        panels[5].loglog(killing["killing_ratio"], killing[column], "o-", label=column.replace("_", " "))
    panels[5].set(title=f"traditional method, mass {particles}", xlabel="killing radius / $R$", ylabel="error")
    panels[5].set_xticks(KILLING_RATIOS, map(str, KILLING_RATIOS))
    panels[5].set_xticks([], minor=True)
    panels[5].legend(fontsize="small")
    return figure


def _draw_map(axes: Axes, values: Grid, title: str, colormap: str, lowest: float) -> None:
    edge = len(values) / 2
    highest = np.nanmax(np.abs(values))
    image = axes.imshow(values, colormap, vmin=lowest, vmax=highest, origin="lower", extent=(-edge, edge, -edge, edge))
    axes.figure.colorbar(image, ax=axes).formatter.set_powerlimits((-3, 3))  # type: ignore[attr-defined]
    axes.set_title(title)


def _print_table(table: Table) -> None:
    rows = [
        [f"{cell:.1e}" if isinstance(cell, float) else str(cell) for cell in row]
        for row in zip(*table.values(), strict=True)
    ]
    for row in [list(table), *rows, []]:
        print("".join(cell.ljust(25) for cell in row).rstrip())


def define_flags(flag_values: flags.FlagValues) -> None:
    define_path("out", "bias", "the folder for the tables and the figure", flag_values)
    define_count("particles", 100, "mass of the killing study's cluster", flag_values, 10, MAX_PARTICLES)
    define_seed("seed", 0, "seed of that cluster", flag_values)


def main(flag_values: flags.FlagValues, positional: list[str]) -> None:
    if positional:
        raise InputError(f"unexpected argument {positional[0]!r}; name the folder as --out=FOLDER.")
    folder = as_path(flag_values.out)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    launches = study_launches()
    killing = killing_table(grow_directly(np.random.default_rng(flag_values.seed), flag_values.particles))
    for name, table in {"launch_bias.csv": launch_table(launches), "killing_bias.csv": killing}.items():
        _print_table(table)
        with whole_file(folder / name, "w") as file:
            write_table(file, table)
    with whole_file(folder / "bias.png") as file:
        save_figure(file, draw(launches, killing, flag_values.particles))
    print(f"Wrote launch_bias.csv, killing_bias.csv and bias.png in {folder}.")


if __name__ == "__main__":
    command_line.run(main, define_flags, USAGE)
