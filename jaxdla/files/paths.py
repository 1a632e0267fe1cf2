"""Paths on a disk or in a bucket."""

import os
import pathlib
import re
from urllib.request import url2pathname

from etils import epath

from jaxdla.errors import InputError

_BUCKET_SCHEMES = ("gs", "s3", "az", "hf")


def as_path(path: epath.PathLike) -> epath.Path:
    """A bucket's address, or a local path, which may begin with `~` or `file://`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a path must be text or a Path, not {path!r:.60}.")
    text = os.fspath(path)
    if local := re.match(r"file:(//(localhost)?(?=/)|(?=/[^/]))", text, re.IGNORECASE):
        text = url2pathname(text[local.end() :])
    elif address := re.match(r"([a-z][a-z0-9+.-]+)://", text, re.IGNORECASE):
        if address[1].lower() not in _BUCKET_SCHEMES:
            raise InputError(f"cannot use the address {text}; give a path, file:///PATH or gs://BUCKET/PATH.")
        return epath.Path(address[0].lower() + text[address.end() :])
    on_disk = pathlib.Path(os.path.expanduser(text))
    # epath takes /gs/... for gs://..., and leaves alone the same place spelled /../gs/...
    if on_disk.root == "/" and on_disk.parts[1:2] and on_disk.parts[1] in _BUCKET_SCHEMES:
        on_disk = pathlib.Path(f"/..{on_disk}")
    return epath.Path(on_disk)


def is_local(path: epath.Path) -> bool:
    return "://" not in os.fspath(path)


def absolute(path: epath.Path) -> epath.Path:
    """`resolve` would turn a bucket's address into a local path, and some local paths into addresses."""
    return as_path(os.path.realpath(path)) if is_local(path) else path
