"""Every flagfile of the gallery grows."""

from pathlib import Path

import pytest

import jaxdla
from jaxdla.experiments import grow
from tests.runs.folders import command

GALLERY = sorted((Path(__file__).parents[2] / "experiments" / "gallery").rglob("*.flags"))


@pytest.mark.slow
@pytest.mark.parametrize("flagfile", GALLERY, ids=lambda path: path.stem)
def test_a_gallery_flagfile_grows_and_replays_from_any_folder(flagfile, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    particles = 300 if "--eta" in flagfile.read_text() else 6000
    status, said = command(grow, f"--flagfile={flagfile}", f"--particles={particles}")
    assert status == 0, said
    run = jaxdla.load(tmp_path / "runs" / "gallery" / flagfile.stem)
    assert len(run.sites) == particles or flagfile.stem == "textbook"  # which reaches its source first
    assert jaxdla.replay(run).confirmed
