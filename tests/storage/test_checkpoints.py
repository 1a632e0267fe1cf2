import shutil

import numpy as np
import pytest

from jaxdla.files.paths import as_path
from jaxdla.storage.checkpoints import SEGMENT, CheckpointStore
from jaxdla.storage.orbax_files import DamagedCheckpointError
from tests.runs.folders import flip_bit, largest_file, truncate

ARRAYS = {
    "sites": np.arange(4000, dtype=np.int32).reshape(-1, 2),
    "walkers": np.array([2**63 + 1], np.uint64),
    "none": np.empty((0, 3), np.int32),
}
A, B = SEGMENT.format(0), SEGMENT.format(1)
NOTES = {"arrivals": 2**60 + 1}


def assert_restores(store, name, expected):
    arrays, notes = store.load(name)
    assert notes == NOTES
    assert arrays.keys() == expected.keys()
    for key, array in expected.items():
        np.testing.assert_array_equal(arrays[key], array, strict=True)


@pytest.fixture
def store(tmp_path):
    store = CheckpointStore(as_path(tmp_path), "owner")
    store.save(A, ARRAYS, NOTES)
    return store


@pytest.mark.parametrize("arrays", [ARRAYS, {"none": ARRAYS["none"]}])
def test_saving_again_replaces_and_restores_exactly(store, arrays):
    store.save(A, arrays, NOTES)
    assert_restores(store, A, arrays)
    assert list(store.find(SEGMENT)) == [A]


def test_damage_to_any_file_is_detected_or_harmless(store, tmp_path):
    detected = 0
    for path in [path for path in tmp_path.rglob("*") if path.is_file() and path.stat().st_size]:
        original = path.read_bytes()
        for damage in (flip_bit, truncate, type(path).unlink):
            damage(path)
            try:
                assert_restores(store, A, ARRAYS)
            except DamagedCheckpointError:
                detected += 1
            path.write_bytes(original)
    assert detected >= 9


def test_flipped_bit_in_the_data_names_the_checkpoint(store, tmp_path):
    flip_bit(largest_file(tmp_path))
    with pytest.raises(DamagedCheckpointError, match=r"checkpoints.segment-00000 is damaged \(its checksum"):
        store.load(A)


def test_checkpoint_of_another_run_or_name_is_refused(store, tmp_path):
    with pytest.raises(DamagedCheckpointError, match="another run"):
        CheckpointStore(as_path(tmp_path), "someone else").load(A)
    shutil.copytree(store.directory / A, store.directory / B)
    with pytest.raises(DamagedCheckpointError):
        store.load(B)


def test_killed_save_is_ignored_and_cleared(store):
    shutil.copytree(store.directory / A, store.directory / f"{B}.orbax-checkpoint-tmp")
    assert list(store.find(SEGMENT)) == [A]
    store.remove_unfinished()
    assert [path.name for path in store.directory.iterdir()] == [A]
