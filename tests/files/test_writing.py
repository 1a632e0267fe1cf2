import hashlib

import numpy as np
import pytest

from jaxdla.errors import StorageError
from jaxdla.files.paths import as_path, is_local
from jaxdla.files.writing import array_file, require_disk, whole_file


def test_interrupted_write_keeps_the_old_file(tmp_path):
    def interrupted():
        with whole_file(as_path(tmp_path / "table.csv"), "w") as file:
            file.write("new")
            raise KeyboardInterrupt

    (tmp_path / "table.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"table.csv": "old"}


def test_array_written_in_blocks_is_plain_npy(tmp_path):
    sites = np.arange(-10, 10, dtype=np.int32).reshape(-1, 2)
    with array_file(as_path(tmp_path / "sites.npy"), "<i4", sites.shape) as writer:
        for block in np.split(sites, [0, 3, 3]):
            writer.append(block)
    np.testing.assert_array_equal(np.load(tmp_path / "sites.npy"), sites, strict=True)
    assert writer.sha256.hexdigest() == hashlib.sha256(sites.tobytes()).hexdigest()


def test_want_of_space_is_refused_with_both_numbers(tmp_path):
    require_disk(as_path(tmp_path / "not" / "yet"), 1)
    with pytest.raises(StorageError, match=r"needs about 1,000,000.0 TB .* only .* is free"):
        require_disk(as_path(tmp_path / "not" / "yet"), 10**18)


def test_buckets_are_told_from_disks():
    assert not is_local(as_path("gs://bucket/run"))
    assert is_local(as_path("runs/gs"))
