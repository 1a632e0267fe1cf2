"""Recompute the error budget from the shipped integer tables."""

from absl import flags

from jaxdla.errors import InputError, JaxdlaError
from jaxdla.tables import report
from jaxdla.tables.budget import broken_bounds, draw_errors
from jaxdla.tables.load import load_tables
from jaxdla.terminal.command_line import run

USAGE = """Usage: python -m jaxdla.experiments.budget [--each]

Measures the integer tables against the exact laws, and adds their errors up over one walk.
Fails if a promised bound does not hold."""


def define_flags(flag_values: flags.FlagValues) -> None:
    flags.DEFINE_bool("each", False, "also list every square table and line curve", flag_values=flag_values)


def main(options: flags.FlagValues, positional: list[str]) -> None:
    if positional:
        raise InputError(f"This command takes no argument, but got {positional[0]!r}; see --help.")
    tables = load_tables()
    errors = draw_errors(tables)
    if options.each:
        print(report.each_table(errors), end="\n\n")
    print(
        report.draws_table(errors),
        report.cross_checks_table(tables),
        report.infinity_table(errors),
        report.allowances_table(),
        report.walks_table(errors),
        sep="\n\n",
    )
    if broken := broken_bounds(errors):
        raise JaxdlaError(" ".join(broken))


if __name__ == "__main__":
    run(main, define_flags, USAGE)
