"""Grows the runs of Loh's paper (arXiv:1407.2586), and makes its figures and the tables behind them."""

import pathlib

from absl import flags

from jaxdla.errors import InputError
from jaxdla.experiments import grow
from jaxdla.files.shipped import shipped_folder
from jaxdla.terminal import command_line
from jaxdla.terminal.arguments import parse_arguments
from jaxdla.terminal.flag_types import define_path

USAGE = """
Makes the figures of Loh's paper (arXiv:1407.2586), with error bars, and the tables behind them.

  python -m jaxdla.experiments.paper --setting=quick

The runs are the flagfiles in experiments/paper, and the same command resumes them.
"""
RULES = ("2", "3", "4", "8")
STARTS = ("point", "ring", "plus", "cross", "bar", "slash")
# Each run is named <kind>_<variant>, as its flagfile is.
VARIANTS = {"cluster": RULES, "ensemble": RULES, "start": STARTS}
# The flagfiles are the full setting; these flags follow them in the quick one.
QUICK = {
    "cluster": ["--lattice_size=1024"],
    "ensemble": ["--particles=2e4", "--clusters=8"],
    "start": ["--particles=2e4", "--clusters=8"],
}
FLAGFILES = pathlib.Path("experiments", "paper")


def define_flags(values: flags.FlagValues) -> None:
    settings = "small clusters for a first look, or the paper's sizes"
    flags.DEFINE_enum("setting", "quick", ["quick", "full"], settings, flag_values=values, case_sensitive=False)
    define_path(
        "out", "runs/paper", "the folder for the figures and tables; the runs go in its quick/ or full/", values
    )
    define_path("flagfiles", None, f"the folder of the runs' flagfiles (default: {FLAGFILES.as_posix()})", values)


def main(values: flags.FlagValues, positional: list[str]) -> int:
    if positional:
        raise InputError(f"unexpected argument {positional[0]!r}; write --setting=quick or --setting=full.")
    from jaxdla import load
    from jaxdla.experiments import paper_figures
    from jaxdla.files.paths import as_path
    from jaxdla.terminal.progress import say

    out = pathlib.Path(values.out)
    flagfiles = _flagfile_folder(values.flagfiles)
    # All flagfiles are read first, so that a mistake in the last does not wait for the others to grow.
    plans = {
        (kind, variant): _grow_flags(
            f"--flagfile={flagfiles / f'{kind}_{variant}.flags'}",
            *(QUICK[kind] if values.setting == "quick" else []),
            f"--out={out / values.setting / f'{kind}_{variant}'}",
        )
        for kind, variants in VARIANTS.items()
        for variant in variants
    }
    for number, plan in enumerate(plans.values(), 1):
        say(f"Run {number} of {len(plans)}: {plan.out}")
        if status := grow.main(plan, []):
            return status

    say("Measuring and drawing.")
    runs = {kind: {variant: load(plans[kind, variant].out) for variant in VARIANTS[kind]} for kind in VARIANTS}
    paper_figures.write_all(as_path(out), runs["cluster"], runs["ensemble"], runs["start"])
    print(f"The figures and tables are in {out}")
    return 0


def _flagfile_folder(given: str | None) -> pathlib.Path:
    choices = [FLAGFILES, shipped_folder("experiments") / FLAGFILES.name] if given is None else [pathlib.Path(given)]
    for folder in choices:
        if folder.is_dir():
            return folder
    raise InputError(f"there is no folder {choices[0]}; name the runs' flagfiles with --flagfiles.")


def _grow_flags(*arguments: str) -> flags.FlagValues:
    values = flags.FlagValues()
    grow.define_flags(values)
    parse_arguments(values, arguments)
    return values


if __name__ == "__main__":
    command_line.run(main, define_flags, USAGE)
