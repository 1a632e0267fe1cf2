"""Kinds of file that are not read, and are known only so that a refusal can say what they are and what to do."""

import re

from jaxdla.readers.reading import Reading

_TO_XYZ = "export it as XYZ or as a LAMMPS dump, as OVITO can"
_BEGINNINGS = {
    rb"(?s)(\xef\xbb\xbf)?\s*(<[?!].*)?<svg": "SVG is not read; export it as PNG, or give the sites as a table",
    rb"(?s).{8}DUMP(ATOM|CUSTOM)": "a binary LAMMPS dump is not read; convert it with LAMMPS's binary2txt",
    rb"LammpS RestartT": "a LAMMPS restart file is not read; convert it with lmp -restart2data",
    rb"(\xdf\x65){4}": f"HOOMD's GSD is not read; {_TO_XYZ}",
    rb"(T\0\0\0|\0\0\0T)CORD": f"a DCD trajectory is not read; {_TO_XYZ}",
    rb"\0\0\x07[\xc9\xcb]\0": f"GROMACS's XTC and TRR are not read; {_TO_XYZ}",
    rb"CDF[\1\2\5]": "classic NetCDF is not read; save it as NetCDF-4, which is HDF5",
    rb"\x80[\x02-\x05]": "a pickle is not read, because it can run code; save the array with np.save",
    rb"PAR1\x15|ARROW1\0": "Parquet and Arrow files are not read; save it as CSV, or give read_cluster the data frame",
    rb"\xd0\xcf\x11\xe0": "old Office files are not read; save it as .xlsx or CSV",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "zstd, 7z and RAR are not read; unpack it first",
    rb"(?s).{256}\0ustar": "a tar archive is not read; unpack it, and name one file",
    rb"(?s)\0\0\0.ftyphei[cx]": "a phone's HEIC photograph is not read; export it as JPEG or PNG",
    rb"(?s)\0\0\0.ftyp(iso|mp4|qt)|RIFF....AVI |\x1a\x45\xdf\xa3": "a video is not read; save one frame as PNG",
    rb"(?s)\0\0\0(\x03.{4}|\x04.{8})\0\0\0\x01": "a microscope's DM3 or DM4 is not read; export it as TIFF",
    rb"(?s).{208}MAP (DA|DD|\x11\x11)\0\0": "a microscope's MRC is not read; export it as TIFF",
}
_TEXTS = {  # By a line near the top.
    r"LAMMPS \(\d": "it is a LAMMPS log, which has no positions; give a dump or a data file",
    r"(atom_style|pair_style|create_box|read_data)[ \t]": "it is a script for LAMMPS; give the dump that it writes",
    r"Coords[ \t]*+$": "it is a LAMMPS molecule file; give a dump or a data file, or the rows under Coords alone",
    r"(ATOM  |HETATM)[ \d]{5} .{18}[ \d-]{4}\.\d{3}": f"PDB is not read; {_TO_XYZ}",
    r"[ \d]{5}[A-Za-z].{9}[ \d]{5}([ \d-]{4}\.\d{3}){3}": f"GROMACS's GRO is not read; {_TO_XYZ}",
    r"\A\s*+<(\?xml|!DOCTYPE|!doctype|html)": "it is XML or a web page; save the positions as a table",
    r"version https://git-lfs": "it is only Git LFS's pointer to the file; fetch that with git lfs pull",
}
_HEAD = 2**14  # Characters.


def refuse_other_kinds(head: bytes, reading: Reading) -> None:
    """By a file's first bytes."""
    for beginning, verdict in _BEGINNINGS.items():
        if re.match(beginning, head):
            raise reading.refusal(f"{verdict}.")


def refuse_other_texts(text: str, reading: Reading) -> None:
    """For a text that has failed as a table. These signs are too weak to refuse one that can be read."""
    for line, verdict in _TEXTS.items():
        if re.search(f"^{line}", text[:_HEAD], re.MULTILINE):
            raise reading.refusal(f"{verdict}.") from None
