import subprocess
import sys

import mpmath
import numpy as np
import pytest

from jaxdla.errors import StorageError
from jaxdla.tables import layout
from jaxdla.tables.build import verify_tables, write_tables
from jaxdla.tables.load import CHECKSUM_FILE, TABLE_FILES, load_tables, tables_folder
from jaxdla.tables.squares import alias_table


def test_half_sides_are_all_those_with_three_significant_bits():
    short = [n for n in range(1, layout.MAX_HALF_SIDE + 1) if len(f"{n:b}".rstrip("0")) <= layout.SIGNIFICANT_BITS]
    assert list(layout.HALF_SIDES) == short


def test_square_tables_do_not_overlap():
    uses = np.zeros(layout.SQUARE_ENTRIES, int)
    for half_side in layout.HALF_SIDES:
        uses[layout.square_slice(half_side)] += 1
    assert uses.max() == 1
    assert uses.sum() == sum(1 << layout.column_bits(half_side) for half_side in layout.HALF_SIDES)


@pytest.mark.parametrize("half_side", [1, 2, 4, 7, 96, 10_240])
def test_a_rebuilt_square_equals_the_shipped_one_whatever_mpmaths_precision(half_side):
    with mpmath.workdps(5):
        rebuilt = alias_table(half_side)
    np.testing.assert_array_equal(rebuilt, load_tables().squares[layout.square_slice(half_side)])


def test_written_tables_are_the_shipped_bytes(tmp_path):
    write_tables(load_tables(), tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {*TABLE_FILES, CHECKSUM_FILE}
    for name in TABLE_FILES:
        assert (tmp_path / name).read_bytes() == (tables_folder() / name).read_bytes()


def test_a_wrong_table_with_a_right_checksum_fails_verification(tmp_path):
    tables = load_tables()
    write_tables(tables._replace(curves=tables.curves ^ 1), tmp_path)
    with pytest.raises(StorageError, match=r"curves\.bin differs"):
        verify_tables(tables, tmp_path)


def test_an_unwritable_folder_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StorageError, match=r"cannot be written to .*file"):
        write_tables(load_tables(), tmp_path / "file")


@pytest.mark.slow
def test_the_command_rebuilds_the_shipped_bytes():
    done = subprocess.run([sys.executable, "-m", "jaxdla.tables"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tables_folder() / CHECKSUM_FILE).read_text() in done.stdout
