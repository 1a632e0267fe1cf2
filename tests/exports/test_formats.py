import numpy as np
import pytest

from jaxdla.analysis.specimen import Specimen
from jaxdla.errors import InputError
from jaxdla.exports.formats import FORMATS
from jaxdla.model.geometry import SQUARE
from tests.exports.samples import SPACES, exported, sample


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("space", SPACES)
def test_every_format_takes_a_lone_particle_and_repeats_its_bytes(space, tmp_path):
    for suffix, chosen in FORMATS.items():
        frames = 2 if suffix in (".gif", ".apng", ".mp4") else None
        look = {"size": 8, "frames": frames} if "size" in chosen.choices else {}
        first, second = (tmp_path / f"{name}{suffix}" for name in "ab")
        for path in (first, second):
            exported(sample(space, 1), path, **look)
        assert first.read_bytes() == second.read_bytes() != b""


@pytest.mark.parametrize(
    ("suffix", "look", "size"),
    [
        (".svg", {}, "9.0 GB"),
        (".pdf", {"style": "tree"}, "10.0 GB"),
        (".stl", {}, "1.4 TB"),
        (".xyz", {}, "60.0 GB"),
        (".ply", {}, "39.0 GB"),
        (".vtp", {}, "63.0 GB"),
        (".txt", {}, "40.0 GB"),
        (".glb", {}, "1.1 TB"),
    ],
)
def test_too_large_an_export_is_refused_at_once_and_the_old_file_kept(suffix, look, size, tmp_path):
    billion = Specimen(np.broadcast_to(np.int32(0), (10**9, 2)), SQUARE)
    (old := tmp_path / f"c{suffix}").write_text("old")
    with pytest.raises(InputError, match=f"about {size}.*--particles=.*--crop"):
        exported(billion, old, **look)
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(old, "old")]
