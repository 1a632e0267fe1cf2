"""A cluster or a start, from a file, a run's folder, a data frame or an array."""

import dataclasses
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxdla.model.geometry import find_geometry
from jaxdla.model.starts import Sites, check_start
from jaxdla.readers import start_files

Columns = str | Sequence[str | int] | None


@dataclasses.dataclass(frozen=True, eq=False)
class FileCluster:
    """What `read_cluster` found."""

    positions: np.ndarray
    parents: np.ndarray | None
    ordered: bool
    description: str


def read_cluster(file: Any, *, columns: Columns = None, foreground: str | None = None) -> FileCluster:
    """The cluster in a file, a finished run's folder, a data frame or an array."""
    if not isinstance(file, str | os.PathLike):
        return FileCluster(np.array(file, np.float64), None, False, f"the array: {len(file):,} sites")
    path = Path(file)
    folder = path if path.is_dir() else path.parent
    if (path.is_dir() or path.name in ("sites.npy", "run.json")) and (folder / "run.json").exists():
        space = json.loads((folder / "run.json").read_text())["settings"].get("space", "square")
        positions = find_geometry(space).positions(np.load(folder / "sites.npy"))
        return FileCluster(positions, None, True, f"{path}: {len(positions):,} sites")
    sites, description = read_sites(path)
    return FileCluster(sites.astype(np.float64), None, False, description)


def read_sites(
    path: Any, *, space: str = "square", columns: Columns = None, foreground: str | None = None
) -> tuple[Sites, str]:
    """What `read_start` gives, and one line on what was read."""
    sites = check_start(start_files.read_start(path), str(path), find_geometry(space))
    return sites, f"{path}: {len(sites):,} sites"


def read_start(path: Any, *, space: str = "square", columns: Columns = None, foreground: str | None = None) -> Sites:
    """The sites in a file or in an earlier run's folder, checked and without repeats."""
    return read_sites(path, space=space, columns=columns, foreground=foreground)[0]
