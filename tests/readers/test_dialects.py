"""One cluster, written as many programs write it, reads back the same. Damaged, it is read or refused, never worse."""

import bz2
import contextlib
import gzip
import json
import lzma
import pprint
import signal
import warnings
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from jaxdla import InputError, read_cluster, read_start
from tests.readers.samples import aggregate, as_set, damaged, mask_of, outcome, saved, with_warnings


def axes(p):
    return list("xyz"[: p.shape[1]])


def frame(p):
    return pd.DataFrame(p, columns=axes(p))


def lines(p, row, separator=" ", cell=repr):
    return "".join(
        row.format(separator.join(map(cell, site)), n=n, m=n + 1) + "\n" for n, site in enumerate(p.tolist())
    )


def printed(show, p):
    with np.printoptions(threshold=10**6, floatmode="unique", precision=17):
        return show(p)


def zipped(file, name, data):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)


def hdf5(file, p):
    with h5py.File(file, "w") as archive:
        archive["run/positions"], archive["run/seed"] = p, 7


def matlab_7_3(file, p):
    with h5py.File(file, "w", userblock_size=512) as archive:
        archive["P"] = p.T
    file.seek(0)
    file.write(b"MATLAB 7.3 MAT-file")


def exact(value):
    return f"{value:.17E}"


WRITERS = {
    "pandas": lambda p: frame(p).to_csv(),
    "pandas, no index": lambda p: frame(p).to_csv(index=False),
    "pandas, no names": lambda p: pd.DataFrame(p).to_csv(),
    "pandas, reals and no names": lambda p: pd.DataFrame(p.astype(float)).to_csv(index=False),
    "pandas, German": lambda p: frame(p).to_csv(sep=";", decimal=",", float_format="%.4f"),
    "pandas, on its side": lambda p: frame(p).T.to_csv(),
    "pandas, printed": lambda p: frame(p).to_string(),
    "pandas, printed with no names": lambda p: pd.DataFrame(p).to_string(),
    "pandas, reversed": lambda p: frame(p).assign(kind="a b", mass=0.5).iloc[:, ::-1].to_csv(sep="\t"),
    **{
        f"JSON {way}": lambda p, way=way: frame(p).to_json(orient=way) for way in ("columns", "index", "split", "table")
    },
    "JSON records": lambda p: frame(p).to_json(orient="records", indent=1),
    "JSON lines": lambda p: frame(p).to_json(orient="records", lines=True),
    "JSON lists": lambda p: json.dumps(p.tolist()),
    "JSON lists, indented": lambda p: json.dumps(p.tolist(), indent=2),
    "JSON lists of text": lambda p: json.dumps(p.astype(str).tolist()),
    "JSON lists, headed": lambda p: json.dumps([axes(p)[::-1], *p[:, ::-1].tolist()]),
    "JSON, nested": lambda p: json.dumps({"seed": 3, "size": [9, 9], "cluster": {"points": p.tolist()}}),
    "JSON, a position a record": lambda p: json.dumps([{"kind": "a", "pos": site} for site in p.tolist()]),
    "JSON in a fence": lambda p: f"```json\n{json.dumps(frame(p).to_dict('list'))}\n```\n",
    "Python tuples": lambda p: f"sites = {pprint.pformat(list(map(tuple, p.tolist())), compact=True)}\n",
    "Python dictionary": lambda p: str(frame(p).to_dict("list")),
    "Python, NumPy's scalars": lambda p: str(list(map(tuple, p))),
    "Python, a list of arrays": lambda p: printed(lambda p: str(list(p)), p),
    "NumPy repr": lambda p: printed(repr, p.astype(np.float32)),
    "NumPy str": lambda p: printed(str, p),
    "savetxt": lambda p: saved(lambda file: np.savetxt(file, p)),
    "savetxt, headed": lambda p: saved(lambda file: np.savetxt(file, p[:, ::-1], header=", ".join(axes(p)[::-1]))),
    "Mathematica": lambda p: str(p.tolist()).replace("[", "{").replace("]", "}"),
    "MATLAB": lambda p: f"P = [{lines(p, '{};').replace(chr(10), ' ')}];",
    "MATLAB, on lines": lambda p: f"P = [\n{lines(p, '  {};')}];\n",
    "R write.table": lambda p: " ".join(f'"{axis}"' for axis in axes(p)) + "\n" + lines(p, '"{m}" {}'),
    "R write.csv, a matrix": lambda p: '""' + ',"V1","V2","V3"'[: 5 * p.shape[1]] + "\n" + lines(p, '"{m}",{}', ","),
    "Fortran": lambda p: f"! {' '.join(axes(p))}\n" + lines(p, "   {}", "   ", lambda v: exact(v).replace("E", "D")),
    "count first": lambda p: f"{len(p)}\n" + lines(p, "{}"),
    "size first": lambda p: f"N = {len(p)}\n" + lines(p, "{}"),
    "decimal commas": lambda p: lines(p + 0.0, "{}", " ", lambda v: f"{v:.4f}".replace(".", ",")),
    "semicolons": lambda p: lines(p + 0.0, "{}", ";", lambda v: f"{v:.4f}".replace(".", ",")),
    "LAMMPS": lambda p: f"ITEM: TIMESTEP\n0\nITEM: ATOMS id type {' '.join(axes(p))}\n" + lines(p, "{m} 1 {}"),
    "XYZ": lambda p: f"{len(p)}\n1 2 3\n" + lines(p, "Au {}" + " 0" * (3 - p.shape[1])),
    "XYZ, no comment": lambda p: f"{len(p)}\n\n" + lines(p, "C {}" + " 0.0" * (3 - p.shape[1])),
    "gzip": lambda p: gzip.compress(frame(p).to_csv().encode("utf-16")),
    "bzip2": lambda p: bz2.compress(saved(lambda file: np.save(file, p))),
    "xz": lambda p: lzma.compress(json.dumps(p.tolist()).encode()),
    "zip": lambda p: saved(lambda file: zipped(file, "a.csv", frame(p).to_csv())),
    "npy": lambda p: saved(lambda file: np.save(file, p)),
    "npy, records": lambda p: saved(lambda file: np.save(file, frame(p).to_records())),
    "npz": lambda p: saved(lambda file: np.savez_compressed(file, p, seed=3, settings={"a": 1})),
    "npz, a list an axis": lambda p: saved(lambda file: np.savez(file, **frame(p).to_dict("list"), radii=[1, 2])),
    "mat": lambda p: saved(lambda file: scipy.io.savemat(file, {"P": p, "note": "a"}, do_compression=True)),
    "mat, a structure": lambda p: saved(lambda file: scipy.io.savemat(file, {"s": frame(p).to_dict("list")})),
    "mat 4": lambda p: saved(lambda file: scipy.io.savemat(file, {"P": p + 0.0}, format="4")),
    "mat 7.3": lambda p: saved(lambda file: matlab_7_3(file, p)),
    "HDF5": lambda p: saved(lambda file: hdf5(file, p)),
    "xlsx": lambda p: saved(lambda file: frame(p).to_excel(file, startrow=2, startcol=1)),
}
MASK_WRITERS = {
    "text": lambda m: "\n".join(lines(sheet, "{}") for sheet in m.astype(int).reshape(-1, *m.shape[-2:])),
    "digits": lambda m: "\n".join(lines(sheet, "{}", "") for sheet in m.astype(int).reshape(-1, *m.shape[-2:])),
    "JSON": lambda m: json.dumps(m.astype(int).tolist()),
    "JSON, indented": lambda m: json.dumps(m.astype(int).tolist(), indent=1),
    "JSON truths": lambda m: json.dumps(m.tolist()),
    "NumPy repr": lambda m: printed(repr, m),
    "NumPy str": lambda m: printed(str, m.astype(float)),
    "npy": lambda m: saved(lambda file: np.save(file, m)),
    "npz": lambda m: saved(lambda file: np.savez(file, grid=255 * m.astype(np.uint8))),
    "mat": lambda m: saved(lambda file: scipy.io.savemat(file, {"grid": m})),
    "TIFF": lambda m: saved(lambda file: tifffile.imwrite(file, 900 * m.astype(np.uint16), photometric="minisblack")),
    "TIFF, float64": lambda m: saved(lambda file: tifffile.imwrite(file, m.astype(float), photometric="minisblack")),
}
FLAT_MASK_WRITERS = {
    "pandas": lambda m: pd.DataFrame(m.astype(int)).to_csv(),
    "pandas, no index": lambda m: pd.DataFrame(m.astype(int)).to_csv(index=False),
    "sparse mat": lambda m: saved(lambda file: scipy.io.savemat(file, {"grid": scipy.sparse.csc_array(m * 1.0)})),
    "sparse mat, in a structure": lambda m: saved(
        lambda file: scipy.io.savemat(file, {"s": {"grid": scipy.sparse.csc_array(m * 1.0), "seed": 3}})
    ),
    "xlsx": lambda m: saved(lambda file: pd.DataFrame(m.astype(int)).to_excel(file, header=False, index=False)),
    "PNG": lambda m: saved(lambda file: Image.fromarray(m).save(file, "PNG")),
    "PGM": lambda m: saved(lambda file: Image.fromarray(m.astype(np.uint8)).save(file, "PPM")),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=3)
@given(st.integers(8, 60), st.sampled_from([2, 3]), st.integers(0, 99), st.integers(-3000, 3000), st.booleans())
def test_a_cluster_reads_back(stored, name, count, dimension, seed, shift, is_real):
    sites = aggregate(count, dimension, seed)[0] + [shift, 7, -3][:dimension]
    positions = sites * 0.625 if is_real else sites
    path = stored(WRITERS[name](positions))
    assert read_cluster(path).positions.tolist() == positions.tolist()
    if not is_real:
        assert read_start(path, space="square" if dimension == 2 else "cubic").tolist() == sites.tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("write", "dimension"),
    [
        *(pytest.param(write, d, id=f"{name} {d}-D") for name, write in MASK_WRITERS.items() for d in (2, 3)),
        *(pytest.param(write, 2, id=name) for name, write in FLAT_MASK_WRITERS.items()),
    ],
)
@settings(max_examples=2)
@given(st.integers(1, 400), st.integers(0, 99))
def test_a_mask_reads_back(stored, write, dimension, count, seed):
    mask, sites = mask_of(aggregate(count, dimension, seed)[0], margin=4)
    cluster = read_cluster(stored(write(mask)))
    assert (as_set(cluster.positions), cluster.ordered) == (as_set(sites), False)


@settings(max_examples=60)
@given(
    st.data(),
    st.sampled_from([",", ";", "\t", " ", " , ", "   ", "|"]),
    st.sampled_from(["", "# ", "% ", "! ", "// ", "#"]),
    st.sampled_from(["{}", "{} (px)", '"{}"', "pos_{}"]),
    st.sampled_from(["{}", "{:.1f}", "{:.3f}", "{:+.6e}", '"{}"']),
    st.sampled_from(["", "Run 4 of 12, grown in 2021\n", "# seed 5 7\n\n", "radius: 5\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_table_reads_back_whatever_its_columns_and_spelling(stored, data, separator, lead, name, cell, title, code):
    sites, parents = aggregate(data.draw(st.integers(12, 40)), data.draw(st.sampled_from([2, 3])))
    columns = dict(zip("xyz", sites.T, strict=False))
    extras = {"id": np.arange(len(sites)), "parent": parents, "mass": np.ones(len(sites), int), "kind": None}
    columns |= {key: extras[key] for key in data.draw(st.lists(st.sampled_from(list(extras)), unique=True))}
    order = data.draw(st.permutations(list(columns)))
    header = lead + separator.join(name.format(key) if key in "xyz" else key for key in order)
    cells = [["a"] * len(sites) if columns[key] is None else map(cell.format, columns[key].tolist()) for key in order]
    text = title + "\n".join([header, *map(separator.join, zip(*cells, strict=True))])
    cluster, said = with_warnings(read_cluster, stored(text.encode(code)))
    assert (cluster.positions.tolist(), said) == (sites.tolist(), "")
    assert np.array_equal(cluster.parents, parents if "parent" in order else None)
    # The account names every column and the title.
    assert all(key in cluster.description for key in order)
    assert title[:8] in cluster.description


# SciPy's compiled reader of .mat files is not ours to harden.
FUZZED = [name for name in WRITERS if not name.startswith("mat")]


@pytest.mark.parametrize("rounds", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_a_damaged_file_is_read_or_refused(stored, rounds):
    random = np.random.default_rng(rounds)
    sites = aggregate(9)[0]
    contents = [WRITERS[name](sites) for name in FUZZED]
    contents += [
        write(mask_of(sites)[0]) for name, write in (MASK_WRITERS | FLAT_MASK_WRITERS).items() if "mat" not in name
    ]
    outcomes = set()
    for content in contents * rounds:
        path = stored(damaged(content, random))
        outcomes |= {outcome(read, path) for read in (lambda path: read_cluster(path).positions, read_start)}
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize("name", [name for name in WRITERS if isinstance(WRITERS[name](np.eye(2)), str)])
def test_a_spoilt_coordinate_is_never_passed_over(stored, name):
    sites = 111 * np.arange(1, 9)[:, None] + [1000, 5000]
    text = WRITERS[name](sites)
    for value in sites[[0, 3, -1]].ravel():
        for junk in ("?", "nan"):
            if str(value) in text:
                with pytest.raises(InputError), warnings.catch_warnings(action="ignore"):
                    read_cluster(stored(text.replace(str(value), junk)))


PATIENCE_SECONDS = 30


def test_long_lines_are_read_as_many_are(stored):
    sites = np.random.default_rng(0).permutation(60_000).reshape(-1, 2)
    for text in (str(sites.tolist()), lines(sites.T, "{}"), lines(sites.T, "{},", ","), frame(sites).T.to_csv()):
        with warnings.catch_warnings(action="ignore"):
            assert np.array_equal(read_cluster(stored(text)).positions, sites)
    with pytest.raises(InputError):
        read_cluster(stored(lines(sites.reshape(1, -1), "{}")))


@pytest.mark.slow
@pytest.mark.parametrize(
    "piece", [*' \n\t,;"#([{)]-.1a=', "(1,", "[[", "] ", "1 ", "a=", "x ", "# \n", "1\n", '{"a":', ", "]
)
def test_no_long_run_of_one_thing_hangs_or_gives_a_traceback(stored, piece):
    run = piece * (200_000 // len(piece))  # A search that is quadratic in this would take minutes.
    previous = signal.signal(signal.SIGVTALRM, lambda *_: pytest.fail("the reader hangs"))
    try:
        for text in (run, f"{run}\n1,2\n", f"[[1,2],\n{run}", f"x,y\n1,2\n3,{run}4", f"1\n{run}\nC 0 0 0"):
            signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE_SECONDS)
            with warnings.catch_warnings(action="ignore"), contextlib.suppress(InputError):
                assert np.isfinite(read_cluster(stored(text)).positions).all()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
