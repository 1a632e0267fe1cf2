import mmap

import numpy as np
import psutil
import pytest

from jaxdla.analysis.blocks import blocks, bounding_box, check_sites
from jaxdla.errors import InputError
from tests.analysis.samples import scatter


@pytest.mark.parametrize("order", ["C", "F"])
def test_blocks_of_a_sliced_map_are_its_sites(tmp_path, order):
    sites = scatter((10_000,))
    np.save(tmp_path / "sites.npy", np.asarray(sites, order=order))
    mapped = np.load(tmp_path / "sites.npy", mmap_mode="r")
    parts = list(blocks(mapped[17:-5], 999))
    assert max(map(len, parts)) == 999
    np.testing.assert_array_equal(np.concatenate(parts), sites[17:-5])


@pytest.mark.parametrize("mode", ["c", "r+"])
def test_changes_to_a_map_survive(tmp_path, mode):
    np.save(tmp_path / "sites.npy", np.zeros((10_000, 2), np.int32))
    mapped = np.load(tmp_path / "sites.npy", mmap_mode=mode)
    mapped[:] = 7
    assert sum(int(block.sum()) for block in blocks(mapped, 1000)) == mapped.sum() == 140_000


@pytest.mark.skipif(not hasattr(mmap, "MADV_DONTNEED"), reason="the platform cannot release pages")
def test_a_map_does_not_become_resident(tmp_path):
    mapped = np.lib.format.open_memmap(tmp_path / "sites.npy", "w+", np.int32, (16_000_000, 2))
    process = psutil.Process()
    before = process.memory_info().rss
    assert bounding_box(mapped) == (0, 0, 0, 0)
    assert process.memory_info().rss - before < mapped.nbytes / 8
    assert mapped.max() == 0  # plain reading does show in this measure
    assert process.memory_info().rss - before > mapped.nbytes / 2


@pytest.mark.parametrize("sites", [np.zeros((0, 2), int), np.zeros((4, 3), int), np.zeros((4, 2)), [1, 2], "run"])
def test_other_arrays_are_refused(sites):
    with pytest.raises(InputError, match=r"integer array \(N, 2\)"):
        check_sites(sites)
