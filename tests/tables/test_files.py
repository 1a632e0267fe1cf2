import hashlib
import shutil

import numpy as np
import pytest

from jaxdla.errors import StorageError
from jaxdla.tables import layout
from jaxdla.tables.files import CHECKSUM_FILE
from jaxdla.tables.jumps import JUMPING_LATTICES, jump_files, jumps_digest, load_jumps
from jaxdla.tables.load import load_tables, square_files, tables_digest

DAMAGES = {
    "missing": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-3]),
    "last byte changed": lambda path: path.write_bytes(path.read_bytes()[:-1] + b"\xa5"),
}
NAMES = [*square_files().types, CHECKSUM_FILE]


@pytest.fixture
def files(tmp_path):
    for name in NAMES:
        shutil.copy(square_files().folder / name, tmp_path)
    return square_files()._replace(folder=tmp_path)


def size(files):
    return sum((files.folder / name).stat().st_size for name in files.types)


def test_tables_have_the_layouts_shapes_and_cannot_be_changed():
    squares, curves = load_tables()
    assert (squares.dtype, squares.shape) == (np.uint64, (layout.SQUARE_ENTRIES,))
    assert (curves.dtype, curves.shape) == (np.int64, (layout.CURVES * layout.CURVE_ROWS, layout.TERMS))
    assert not any(array.flags.writeable for array in (squares, curves, *load_jumps(JUMPING_LATTICES[0])))


def test_the_files_are_small():
    assert size(square_files()) < 10e6
    assert sum(size(jump_files(geometry)) for geometry in JUMPING_LATTICES) < 15e6


def test_a_digest_is_that_of_the_checksum_file():
    digests = {square_files().folder: tables_digest()}
    digests |= {jump_files(geometry).folder: jumps_digest(geometry) for geometry in JUMPING_LATTICES}
    for folder, digest in digests.items():
        assert digest == hashlib.sha256((folder / CHECKSUM_FILE).read_text().encode()).hexdigest()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_refused_by_name(files, name, damage):
    DAMAGES[damage](files.folder / name)
    with pytest.raises(StorageError, match=rf"{name}.*python -m jaxdla.tables --write"):
        files.read()


def test_checksums_checked_out_with_windows_line_ends_still_serve(files):
    path = files.folder / CHECKSUM_FILE
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode())
    np.testing.assert_array_equal(files.read()[0], load_tables().squares)


def test_written_tables_are_the_shipped_bytes(tmp_path):
    square_files()._replace(folder=tmp_path).write(load_tables())
    assert {path.name for path in tmp_path.iterdir()} == set(NAMES)
    for name in NAMES:
        assert (tmp_path / name).read_bytes() == (square_files().folder / name).read_bytes()


def test_a_wrong_table_with_a_right_checksum_fails_verification(files):
    tables = load_tables()
    files.write(tables._replace(curves=tables.curves ^ 1))
    with pytest.raises(StorageError, match=r"curves\.bin differs"):
        files.verify(tables)


def test_an_unwritable_folder_is_named(files):
    with pytest.raises(StorageError, match=rf"cannot be written to .*{CHECKSUM_FILE}"):
        files._replace(folder=files.folder / CHECKSUM_FILE).write(load_tables())
