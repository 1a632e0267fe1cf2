import hashlib
import shutil

import numpy as np
import pytest

from jaxdla.errors import StorageError
from jaxdla.tables import layout
from jaxdla.tables.load import CHECKSUM_FILE, TABLE_FILES, load_tables, read_tables, tables_digest, tables_folder

DAMAGES = {
    "missing": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-3]),
    "last byte changed": lambda path: path.write_bytes(path.read_bytes()[:-1] + b"\xa5"),
}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(tables_folder(), tmp_path / "tables")


def test_tables_have_the_layouts_shapes_and_cannot_be_changed():
    squares, curves = load_tables()
    assert (squares.dtype, squares.shape) == (np.uint64, (layout.SQUARE_ENTRIES,))
    assert (curves.dtype, curves.shape) == (np.int64, (layout.CURVES * layout.CURVE_ROWS, layout.TERMS))
    assert not squares.flags.writeable
    assert not curves.flags.writeable


def test_files_are_under_ten_megabytes():
    assert sum(path.stat().st_size for path in tables_folder().iterdir()) < 10**7


def test_digest_is_that_of_the_checksum_file():
    assert tables_digest() == hashlib.sha256((tables_folder() / CHECKSUM_FILE).read_text().encode()).hexdigest()


@pytest.mark.parametrize("name", [*TABLE_FILES, CHECKSUM_FILE])
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_refused_by_name(folder, name, damage):
    DAMAGES[damage](folder / name)
    with pytest.raises(StorageError, match=rf"{name}.*python -m jaxdla.tables --write"):
        read_tables(folder)


def test_checksums_checked_out_with_windows_line_ends_still_serve(folder):
    (folder / CHECKSUM_FILE).write_bytes((folder / CHECKSUM_FILE).read_text().replace("\n", "\r\n").encode())
    np.testing.assert_array_equal(read_tables(folder).squares, load_tables().squares)
