import pytest


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Writes text or bytes to a file whose name says nothing, and gives its path."""
    path = tmp_path_factory.mktemp("readers") / "cluster"

    def stored(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return stored
