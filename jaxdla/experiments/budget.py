"""Recompute the error budget from the shipped integer tables."""

from absl import flags

from jaxdla.errors import JaxdlaError
from jaxdla.experiments.tables import chosen_lattices, define_lattice
from jaxdla.terminal.command_line import run

USAGE = """Usage: python -m jaxdla.experiments.budget [--space=NAME] [--each]

Measures the integer tables against the exact laws, and adds their errors up over one walk.
Fails if a promised bound does not hold. The cubic lattice takes a minute or so."""


def define_flags(flag_values: flags.FlagValues) -> None:
    define_lattice(flag_values)
    flags.DEFINE_bool("each", False, "also list the error of every table", flag_values=flag_values)


def main(options: flags.FlagValues, positional: list[str]) -> None:
    from jaxdla.tables.budget.report import report

    broken = []
    for geometry in chosen_lattices(options, positional):
        print(f"## The {geometry.name} lattice\n", flush=True)
        found = report(geometry)
        print(*[found.each] * options.each, *found.tables, sep="\n\n", end="\n\n")
        broken += [f"On the {geometry.name} lattice, {sentence}" for sentence in found.broken]
    if broken:
        raise JaxdlaError(" ".join(broken))


if __name__ == "__main__":
    run(main, define_flags, USAGE)
