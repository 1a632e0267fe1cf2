"""Recompute the error budget from the integer tables and the off-lattice arithmetic."""

from typing import TYPE_CHECKING

from absl import flags

from jaxdla.errors import JaxdlaError
from jaxdla.experiments.tables import chosen_spaces, define_space
from jaxdla.model.geometry import GEOMETRIES, Geometry
from jaxdla.terminal.command_line import run

if TYPE_CHECKING:
    from jaxdla.tables.budget.report import Report

USAGE = """Usage: python -m jaxdla.experiments.budget [--space=NAME] [--each]

Measures the integer tables and moves against the exact laws, and adds their errors up over one walk.
Fails if a promised bound does not hold. The cubic lattice takes a minute or so."""


def define_flags(flag_values: flags.FlagValues) -> None:
    define_space(flag_values, GEOMETRIES.values())
    flags.DEFINE_bool("each", False, "also list the error of every table", flag_values=flag_values)


def main(options: flags.FlagValues, positional: list[str]) -> None:
    broken = []
    for geometry in chosen_spaces(options, positional, GEOMETRIES.values()):
        for found in _reports(geometry):
            tables = [found.each] * options.each + found.tables
            print(f"## {found.title}", *filter(None, tables), sep="\n\n", end="\n\n", flush=True)
            broken += [f"{found.title}: {sentence}" for sentence in found.broken]
    if broken:
        raise JaxdlaError(" ".join(broken))


def _reports(geometry: Geometry) -> "list[Report]":
    from jaxdla.tables.budget import report

    if geometry.is_lattice:
        return report.lattice_reports(geometry)
    from jaxdla.spaces.continuum.accuracy import move_errors

    return [report.continuum_report(geometry, move_errors(geometry))]


if __name__ == "__main__":
    run(main, define_flags, USAGE)
