"""Only text: nothing is opened."""

import os
from pathlib import Path

import pytest

from jaxdla.errors import InputError
from jaxdla.files.paths import absolute, as_path, is_local

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the paths are POSIX ones")


@pytest.mark.parametrize("top", ["gs", "s3", "az", "hf"])
def test_a_local_path_stays_local_whatever_its_top_folder(top):
    for given in (f"/{top}/me/run", Path(f"/{top}/me/run"), f"file:///{top}/me/run", f"/usr/../{top}/me/run"):
        path = absolute(as_path(given))
        assert all(map(is_local, [path, path / "sites.npy", *path.parents, as_path(path), as_path(str(path))]))
        assert os.path.realpath(path) == os.path.realpath(f"/{top}/me/run")


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("file:///data/my%20run", "/data/my run"),
        ("FILE://localhost/data/run", "/data/run"),
        ("file:/data/run", "/data/run"),
        ("./odd://name", "odd:/name"),
        ("runs/100%20", "runs/100%20"),
        ("GS://bucket/Run", "gs://bucket/Run"),
    ],
)
def test_spellings(given, meant):
    assert os.fspath(as_path(given)) == meant


def test_a_buckets_address_reaches_orbax_as_it_is():
    assert not is_local(as_path("gs://bucket/run"))
    assert str(absolute(as_path("gs://bucket/run"))) == "gs://bucket/run"


@pytest.mark.parametrize("given", ["ftp://host/run", "file://host/run", 7, b"run"])
def test_what_is_no_path_is_refused(given):
    with pytest.raises(InputError, match="path"):
        as_path(given)
