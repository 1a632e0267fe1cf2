"""Where the data that comes with jaxdla lies."""

from pathlib import Path
from typing import Literal

PACKAGE = Path(__file__).resolve().parents[1]


def shipped_folder(name: Literal["tables", "experiments"]) -> Path:
    """That folder of a checkout, or the copy of it inside an installed package."""
    installed = PACKAGE / "data"
    in_checkout = (PACKAGE.parent / "pyproject.toml").exists() and not installed.exists()
    return (PACKAGE.parent if in_checkout else installed) / name
