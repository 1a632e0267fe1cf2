import os

import pytest

from jaxdla.files import cache
from jaxdla.files.cache import Cache

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")


@pytest.fixture
def filled(tmp_path):
    kept = Cache(tmp_path / "new")
    kept.write("key", b"content")
    assert (kept.read("key"), kept.read("other")) == (b"content", None)
    (path,) = kept.folder.iterdir()
    return kept, path


@pytest.mark.parametrize("damage", [lambda _: b"", lambda whole: whole[:-1], lambda whole: whole[:-1] + b"?"])
def test_a_damaged_entry_is_a_miss_and_is_replaced(filled, damage):
    kept, path = filled
    path.write_bytes(damage(path.read_bytes()))
    assert kept.read("key") is None
    kept.write("key", b"again")
    assert kept.read("key") == b"again"


def test_an_entry_does_not_serve_another_key(filled):
    kept, path = filled
    path.rename(kept._path("other"))
    assert kept.read("other") is None


@posix_only
def test_only_what_is_private_is_read_or_written(filled, monkeypatch):
    kept, path = filled
    assert (kept.folder.stat().st_mode & 0o777, path.stat().st_mode & 0o777) == (0o700, 0o600)
    with monkeypatch.context() as patch:
        patch.setattr(os, "geteuid", lambda: path.stat().st_uid + 1)
        assert kept.read("key") is None
    path.chmod(0o620)
    assert kept.read("key") is None
    path.chmod(0o600)
    kept.folder.chmod(0o777)
    kept.write("other", b"")
    assert (kept.read("key"), list(kept.folder.iterdir())) == (None, [path])


def test_the_entries_used_longest_ago_make_room(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 2500)
    kept = Cache(tmp_path)
    for time, key in enumerate("ab"):
        kept.write(key, bytes(1000))
        os.utime(kept._path(key), (time, time))
    (kept.folder / "notes").write_bytes(bytes(9000))
    kept.read("a")
    kept.write("c", bytes(1000))
    assert [key for key in "abc" if kept.read(key)] == ["a", "c"]
    assert (kept.folder / "notes").exists()


def test_a_cache_that_cannot_be_written_is_harmless(tmp_path):
    (tmp_path / "file").touch()
    kept = Cache(tmp_path / "file")
    kept.write("key", b"content")
    assert kept.read("key") is None
