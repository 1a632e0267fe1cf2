"""Rebuild the integer tables from the theory, and check that the shipped ones have the same bytes."""

from collections.abc import Iterable

from absl import flags

from jaxdla.errors import InputError
from jaxdla.model.geometry import Geometry
from jaxdla.tables.files import Arrays, TableFiles
from jaxdla.tables.jumps import JUMPING_LATTICES, TABLED_LATTICES, jump_files
from jaxdla.tables.load import square_files
from jaxdla.terminal.command_line import run

USAGE = """Usage: python -m jaxdla.tables [--space=NAME] [--write]

Rebuilds the integer tables from the theory, which takes a minute or two.
Fails if the shipped tables differ from them in any byte."""


def define_space(flag_values: flags.FlagValues, spaces: Iterable[Geometry]) -> None:
    names = [geometry.name for geometry in spaces]
    flags.DEFINE_enum("space", None, names, "take this space alone", flag_values=flag_values, case_sensitive=False)


def chosen_spaces(options: flags.FlagValues, positional: list[str], spaces: Iterable[Geometry]) -> list[Geometry]:
    if positional:
        raise InputError(f"This command takes no argument, but got {positional[0]!r}; see --help.")
    return [geometry for geometry in spaces if options.space in (None, geometry.name)]


def define_flags(flag_values: flags.FlagValues) -> None:
    define_space(flag_values, TABLED_LATTICES)
    flags.DEFINE_bool("write", False, "replace the shipped tables with the rebuilt ones", flag_values=flag_values)


def rebuild(geometry: Geometry) -> tuple[TableFiles, Arrays]:
    from jaxdla.tables.building import curves, ladder, squares

    if geometry in JUMPING_LATTICES:
        return jump_files(geometry), ladder.build_jumps(geometry)
    return square_files(), (squares.build_squares(), curves.build_curves())


def main(options: flags.FlagValues, positional: list[str]) -> None:
    for geometry in chosen_spaces(options, positional, TABLED_LATTICES):
        print(f"Rebuilding the {geometry.name} lattice's tables...", flush=True)
        files, arrays = rebuild(geometry)
        if options.write:
            files.write(arrays)
        files.verify(arrays)
        print(f"{files.checksums(arrays)}The tables in {files.folder} equal the rebuilt ones.")


if __name__ == "__main__":
    run(main, define_flags, USAGE)
