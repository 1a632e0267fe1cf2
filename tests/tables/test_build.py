import mpmath
import numpy as np
import pytest

from jaxdla.experiments import tables as command
from jaxdla.model.geometry import CUBIC, TRIANGULAR
from jaxdla.tables import layout
from jaxdla.tables.building.ladder import law_table, rung_law
from jaxdla.tables.building.squares import square_table
from jaxdla.tables.files import CHECKSUM_FILE
from jaxdla.tables.jumps import JUMPING_LATTICES, jump_files, load_jumps
from jaxdla.tables.load import load_tables, square_files
from jaxdla.terminal.command_line import run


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
        rebuilt = square_table(half_side)
    np.testing.assert_array_equal(rebuilt, load_tables().squares[layout.square_slice(half_side)])


@pytest.mark.parametrize(("geometry", "rung"), [(TRIANGULAR, 9), (TRIANGULAR, 30), (TRIANGULAR, 42), (CUBIC, 20)])
def test_a_rebuilt_jump_equals_the_shipped_one_whatever_mpmaths_precision(geometry, rung):
    with mpmath.workdps(5):
        rebuilt = law_table(rung_law(geometry, rung))
    jumps = load_jumps(geometry)
    np.testing.assert_array_equal(rebuilt, jumps.entries[jumps.first_entry[rung] :][: 1 << jumps.column_bits[rung]])


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_command_rebuilds_the_shipped_bytes(capsys):
    with pytest.raises(SystemExit) as stop:
        run(command.main, command.define_flags, command.USAGE, [])
    printed = capsys.readouterr()
    assert stop.value.code == 0, printed.err
    for files in (square_files(), *map(jump_files, JUMPING_LATTICES)):
        assert (files.folder / CHECKSUM_FILE).read_text() in printed.out
