import hashlib
from pathlib import Path

import jax
import numpy as np
import pytest
from PIL import Image

import jaxdla
from jaxdla.drawing.live import LivePicture
from jaxdla.experiments import grow
from tests.runs.folders import command, grow_into, outcome, record, refusal_in, snapshot

QUICKSTART = Path(__file__).parents[2] / "experiments" / "quickstart.flags"


def test_quickstart_leaves_the_librarys_cluster_and_says_where(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, said = command(grow, f"--flagfile={QUICKSTART}", "--particles=3000")
    assert status == 0, said
    folder = Path("runs/quickstart")
    sites, info = np.load(folder / "sites.npy"), record(folder)
    np.testing.assert_array_equal(sites, jaxdla.grow(jax.random.key(1), 3000).sites, strict=True)
    assert info["sha256"] == hashlib.sha256(sites.tobytes()).hexdigest()
    neighbours = {(x + dx, y + dy) for x, y in sites.tolist() for dx, dy in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))}
    assert [info["counts"][name] for name in ("mass", "arrivals", "marked")] == [3000, 2999, len(neighbours)]
    assert (info["format"], info["stream"], info["key"], info["finished"]) == (1, 1, [0, 1], True)
    assert info["timings"].keys() >= {"compile", "growth", "checkpoints", "resuming", "results"}
    assert info["peak_memory"] > 10**7
    assert np.genfromtxt(folder / "growth.csv", delimiter=",", names=True)["mass"][-1] == 3000
    with Image.open(folder / "cluster.png") as picture:
        assert len(picture.getcolors(2**24)) > 100
    assert all(text in said for text in ("3,000 particles", str(folder / "cluster.png"), info["sha256"]))
    assert "default" not in said


def test_member_of_an_ensemble_in_an_awkward_folder_with_the_default_seed(tmp_path):
    folder = tmp_path / "größe 100% [a] #1 $x$ 'q'?"
    assert "default is used: --seed=1" in grow_into(folder, "--particles=2000", "--cluster=5")
    said = grow_into(folder, "--particles=3000", "--cluster=5")
    assert "Resuming at 2,000" in said
    assert "warning" not in said
    member = jaxdla.grow(jax.random.fold_in(jax.random.key(1), 5), 3000)
    np.testing.assert_array_equal(np.load(folder / "sites.npy"), member.sites)


def test_start_alone_is_a_run(tmp_path):
    grow_into(tmp_path, "--particles=5", "--start=plus", "--start_size=1", "--hits=3")
    assert np.load(tmp_path / "sites.npy").tolist() == [[0, -1], [-1, 0], [0, 0], [1, 0], [0, 1]]
    assert "Nothing to do" in grow_into(tmp_path, "--particles=5", "--start=plus", "--start_size=1", "--hits=3")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "--particles"),
        ("--particle=10", "--particles"),
        ("--particles=-5", "at least 1"),
        ("--particles=2e9", "1,200,000,000"),
        ("--particles=10 stray", "stray"),
        ("--particles=10 --rule=5", "rule"),
        ("--particles=10 --rule=2 --sticking=0.5", "needs a rule"),
        ("--particles=10 --start=star", "ring"),
        ("--particles=10 --start=ring", "--start_size"),
        ("--particles=10 --start_size=3", "--start=ring"),
        ("--particles=10 --start=ring --start_size=30", "at least the start's"),
        ("--particles=10 --start_file=absent.csv", "absent.csv"),
        ("--particles=10 --out=not\udcffutf8", "UTF-8"),
        ("--particles=10 --space=round", "triangular"),
        ("--particles=10 --space=cubic --rule=4", "rule of the space square"),
        ("--particles=10 --space=triangular --start=plus --start_size=1", "ring, bar"),
        ("--particles=10 --columns=x,y", "--start_file"),
        ("--particles=10 --device=abacus", "no device abacus"),
        ("--particles=10 --clusters=2 --watch", "one cluster"),
        ("--lattice_size=1e9", "lattice_size"),
        ("--particles=10 --population=1e12", "population"),
    ],
)
def test_bad_request_gets_one_line_before_anything_is_written(tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    assert cause in refusal_in(tmp_path, flags)


@pytest.mark.parametrize("name", ["thesis.tex", "sites.npy", "run.json", "checkpoints/100/weights"])
def test_folder_with_other_files_is_left_alone(tmp_path, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text('{"format": 1}')
    before = snapshot(tmp_path)
    for out in (tmp_path, tmp_path / name, tmp_path / name / "below"):
        assert "--out" in grow_into(out, "--particles=10", "--seed=1", status=2)
    assert snapshot(tmp_path) == before


def test_a_start_file_is_read_as_told_and_may_then_be_gone(tmp_path):
    start, run, flagfile = tmp_path / "start.csv", tmp_path / "run", tmp_path / "run.flags"
    start.write_text("a,b,c,d\n9,9,0,0\n8,8,3,-2\n")
    flagfile.write_text("--seed=1\n--start_file=start.csv\n--columns=c,d\n")
    assert grow_into(run, f"--flagfile={flagfile}", "--particles=30").startswith(str(start))
    start.unlink()
    assert "own copy" in grow_into(run, f"--flagfile={flagfile}", "--particles=70")
    expected = jaxdla.grow(jax.random.key(1), 70, start=[(0, 0), (3, -2)])
    np.testing.assert_array_equal(np.load(run / "sites.npy"), expected.sites)
    assert "no such file" in grow_into(tmp_path / "other", f"--flagfile={flagfile}", "--particles=70", status=2)


def test_a_start_beyond_the_lattice_says_that_nothing_grew(tmp_path):
    ring = ("--start=ring", "--start_size=20")
    assert "nothing grew" in grow_into(tmp_path / "run", *ring, "--lattice_size=30")
    assert "lattice_size of at least 46" in grow_into(tmp_path / "again", *ring, "--lattice_size=45")
    assert "nothing grew" not in grow_into(tmp_path / "run", *ring, "--lattice_size=46")
    assert record(tmp_path / "run")["counts"]["arrivals"] > 0
    with pytest.warns(UserWarning, match="nothing grew"):
        jaxdla.grow(jax.random.key(1), start=jaxdla.start_shape("ring", 20), lattice_size=30)


def test_watching_shows_the_whole_cluster_so_far_and_changes_no_result(tmp_path, monkeypatch):
    shown = []

    def refresh(picture):
        shown.append(np.concatenate(picture._sample))
        picture._show(Image.new("RGB", (1, len(shown))))
        with Image.open(tmp_path / "run" / "cluster.png") as written:
            assert written.height == len(shown)

    grow_into(tmp_path / "run", "--particles=30")
    grow_into(tmp_path / "plain", "--particles=70")
    monkeypatch.setattr(LivePicture, "refresh", refresh)
    grow_into(tmp_path / "run", "--particles=70", "--watch")
    assert 30 < len(shown[0]) < 70
    np.testing.assert_array_equal(shown[-1], np.load(tmp_path / "run" / "sites.npy"))
    assert outcome(tmp_path / "run") == outcome(tmp_path / "plain")
