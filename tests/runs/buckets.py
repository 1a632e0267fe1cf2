"""A stand-in for Google's buckets, inside this process. `gs://NAME/PATH` is kept in a local folder."""

import socket

from etils.epath import backend, gpath
from fsspec.implementations.dirfs import DirFileSystem
from fsspec.implementations.local import LocalFileSystem
from gcsfs.retry import HttpError
from orbax.checkpoint._src.path import gcs_utils


class Buckets(DirFileSystem):
    protocol = "gs"
    cachable = False

    def __init__(self, root):
        super().__init__(str(root), LocalFileSystem(auto_mkdir=True))
        self.faults = {}  # By a part of "MODE PATH" or "ls PATH": the HTTP codes that the next such requests get.

    def open(self, path, mode="rb", **options):
        self._request(f"{mode} {path}")
        return super().open(path, mode, **options)

    def ls(self, path, **options):
        self._request(f"ls {path}")
        return super().ls(path, **options)

    def _request(self, text):
        for part, codes in self.faults.items():
            if part in text and codes:
                raise HttpError({"code": codes.pop(), "message": "Service says no"})


def stand_in(monkeypatch, root):
    """Takes the place of each client that epath and Orbax have. Any other would fail before it could connect."""

    def refuse(*arguments):
        raise AssertionError(f"a test must not reach a real bucket: {arguments}")

    def arrays_at(path):
        return {"driver": "file", "path": str(root / str(path).removeprefix("gs://"))}

    def write_json(path, text, exclusive=False):
        with buckets.open(str(path), "w") as file:
            file.write(text)

    buckets = Buckets(root)
    monkeypatch.setattr(gpath, "_is_tf_installed", lambda: False)
    monkeypatch.setattr(backend.fsspec_backend, "_get_filesystem", lambda _: buckets)
    monkeypatch.setattr(gcs_utils, "get_kvstore_for_gcs", arrays_at)
    monkeypatch.setattr(gcs_utils, "write_json", write_json)
    monkeypatch.setattr(gcs_utils, "is_hierarchical_namespace_enabled", lambda _: False)
    for client in ("_get_storage_client", "_get_storage_control_client"):
        monkeypatch.setattr(gcs_utils, client, refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    return buckets
