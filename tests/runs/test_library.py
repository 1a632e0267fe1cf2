"""What `grow` and `grow_ensemble` have beyond the sites: folders, progress, devices, and the results' views."""

import copy
import io
import pickle
import signal
import subprocess
import sys

import jax
import numpy as np
import pytest
from PIL import Image

import jaxdla
from jaxdla.analysis.marks import parents
from jaxdla.growing import growth
from tests.runs.folders import grow_into, outcome, record, snapshot
from tests.runs.test_stored_run import STORED

KEY = jax.random.key(7)
RING = jaxdla.start_shape("ring", 2)
both = pytest.mark.parametrize("clusters", [None, 3])


def grow(clusters, particles, key=KEY, **options):
    if clusters is None:
        return jaxdla.grow(key, particles, **options)
    return jaxdla.grow_ensemble(key, clusters, particles, **options)


def flags(clusters):
    return [f"--clusters={clusters}"] if clusters else []


@both
def test_the_library_and_the_command_go_on_from_each_other(clusters, tmp_path, capsys):
    named = ["--seed=7", "--start=ring", "--start_size=2", *flags(clusters)]
    settings, handlers = dict(jax.config.values), list(map(signal.getsignal, (signal.SIGINT, signal.SIGTERM)))
    grow(clusters, 30, start=RING, out=tmp_path / "run")
    assert capsys.readouterr() == ("", "")
    assert (dict(jax.config.values), list(map(signal.getsignal, (signal.SIGINT, signal.SIGTERM)))) == (
        settings,
        handlers,
    )
    assert "warning" not in grow_into(tmp_path / "run", *named, "--particles=50")
    saved, in_memory = grow(clusters, 7e1, start=RING, out=str(tmp_path / "run")), grow(clusters, 70, start=RING)
    assert (type(saved), saved.model) == (type(in_memory), in_memory.model)
    for field, expected in zip(saved, in_memory, strict=True):
        np.testing.assert_array_equal(field, expected, strict=True)
    grow_into(tmp_path / "direct", *named, "--particles=70")
    assert outcome(tmp_path / "direct").items() < outcome(tmp_path / "run").items()  # That has start.npy too.
    before = snapshot(tmp_path)
    np.testing.assert_array_equal(grow(clusters, 70, start=RING, out=tmp_path / "direct").sites, saved.sites)
    with pytest.raises(jaxdla.InputError, match="--seed=7, not --seed=8"):
        grow(clusters, 70, jax.random.key(8), start=RING, out=tmp_path / "run")
    assert snapshot(tmp_path) == before


def test_any_key_is_a_seed_and_a_member_is_known_by_its_key(tmp_path):
    member = jax.random.fold_in(KEY, 5)
    jaxdla.grow(member, 30, out=tmp_path / "run")
    seed = record(tmp_path / "run")["settings"]["seed"]
    assert "Resuming at 30" in grow_into(tmp_path / "run", f"--seed={seed}", "--particles=40")
    assert "Resuming at 40" in grow_into(tmp_path / "run", "--seed=7", "--cluster=5", "--particles=50")
    np.testing.assert_array_equal(jaxdla.load(tmp_path / "run").sites, jaxdla.grow(member, 50).sites)
    assert jaxdla.replay(tmp_path / "run")


def test_ctrl_c_saves_the_librarys_run(tmp_path, monkeypatch):
    with monkeypatch.context() as stopping:
        stopping.setattr(
            growth.Growth,
            "_work",
            lambda self, advance, rest: (self._keep(*advance()), signal.raise_signal(signal.SIGINT), rest.wait()),
        )
        with pytest.raises(KeyboardInterrupt):
            jaxdla.grow(KEY, 70, out=tmp_path)
    assert record(tmp_path)["checkpoint"] == {"mass": 2, "arrivals": 1}
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    np.testing.assert_array_equal(jaxdla.grow(KEY, 70, out=tmp_path).sites, jaxdla.grow(KEY, 70).sites)


@both
def test_progress_shows_in_a_log_and_as_a_bar_in_a_notebook(clusters, capsys, monkeypatch):
    total = 70 * (clusters or 1)
    grow(clusters, 70, progress=True)
    assert f"{total} of {total} particles (100%)" in capsys.readouterr().err
    monkeypatch.setattr(sys, "stderr", type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})())
    grow(clusters, 70, progress=True)
    assert "\r100%|" in sys.stderr.getvalue()


@both
def test_a_device_is_named_or_given(clusters):
    expected = grow(clusters, 70).sites
    for device in ("cpu", " CPU:0", jax.devices("cpu")[0]):
        np.testing.assert_array_equal(grow(clusters, 70, device=device).sites, expected)
    for device, cause in (("cpu:99", "the last is cpu:"), ("abacus", "finds no device"), (0, "such as gpu:1")):
        with pytest.raises(jaxdla.InputError, match=cause):
            grow(clusters, 70, device=device)


@both
def test_every_result_has_positions_parents_and_a_picture(clusters, tmp_path):
    result = grow(clusters, 70, start=RING, out=tmp_path)
    last = result.sites if clusters is None else result.sites[-1]
    for each in (result, jaxdla.load(tmp_path)):
        assert "positions" not in vars(each)
        np.testing.assert_array_equal(each.positions, result.sites.astype(np.float64), strict=True)
        assert each.parents is each.parents
        assert each.parents.shape == result.sites.shape[:-1]
        np.testing.assert_array_equal(each.parents.reshape(-1, 70)[-1], parents(last, 4, len(RING)))
        with Image.open(io.BytesIO(each._repr_png_())) as picture:
            assert len(picture.getcolors(2**24)) > 20


def test_an_ensemble_without_sites_has_a_picture_and_says_why_it_has_no_positions(tmp_path):
    grow_into(tmp_path, "--particles=70", "--clusters=2", "--nosites")
    assert jaxdla.load(tmp_path)._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(jaxdla.InputError, match="without its sites"):
        _ = jaxdla.load(tmp_path).positions


@both
def test_a_result_is_still_the_plain_tuple(clusters):
    result = grow(clusters, 70, start=RING)
    fields = ("sites", "arrivals", *["walkers"] * (clusters is None), "stream", "fingerprint")
    assert (result._fields, tuple(result._asdict()), len([*result])) == (fields, fields, len(fields))
    assert repr(result).startswith("Ensemble(sites=" if clusters else "Cluster(sites=")
    size, expected = len(pickle.dumps(result)), result.parents
    assert len(pickle.dumps(result)) == size
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result), result._replace(stream=1)):
        assert type(twin) is type(result)
        np.testing.assert_array_equal(twin.parents, expected)
    assert result._replace(sites=result.sites[..., :20, :]).positions.shape[-2] == 20
    rebuilt = type(result)(*result)
    assert rebuilt._repr_png_() is None
    with pytest.raises(jaxdla.InputError, match="does not know its rule"):
        _ = rebuilt.parents


def test_pickles_of_the_first_version_find_their_classes():
    for module, name in (("jaxdla.runs.cluster", "Cluster"), ("jaxdla.runs.ensemble.in_memory", "Ensemble")):
        assert pickle.loads(f"c{module}\n{name}\n.".encode()) is getattr(jaxdla, name)


def test_opening_a_run_imports_no_jax():
    code = f"import sys, jaxdla; jaxdla.load({str(STORED)!r}).positions; print('jax' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
