"""Rebuild the integer tables from the theory, and check that the shipped ones have the same bytes."""

import argparse
import sys

from jaxdla.errors import JaxdlaError
from jaxdla.tables.build import build_tables, verify_tables, write_tables
from jaxdla.tables.load import checksum_lines, tables_folder


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m jaxdla.tables", description=__doc__)
    parser.add_argument("--write", action="store_true", help="replace the shipped tables with the rebuilt ones")
    write = parser.parse_args(arguments).write
    print("Rebuilding the tables...", flush=True)
    tables, folder = build_tables(), tables_folder()
    try:
        if write:
            write_tables(tables, folder)
        verify_tables(tables, folder)
    except JaxdlaError as error:
        sys.exit(str(error))
    print(f"{checksum_lines(tables)}The tables in {folder} equal the rebuilt ones.")


if __name__ == "__main__":
    main()
