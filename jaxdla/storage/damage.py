"""A file that is missing or wrong, as opposed to one that cannot be read for now."""

from etils import epath

from jaxdla.errors import StorageError

REPAIR = "run the command that grew it again to restore it"


class DamageError(StorageError):
    """Without a `cause`, the file is missing."""

    def __init__(self, path: epath.Path, cause: str | None = None) -> None:
        self.path, self.cause = path, cause
        self.fault = f"{path} is missing" if cause is None else f"{path} is damaged ({cause})"
        super().__init__(f"{self.fault}; {REPAIR}.")

    def __reduce__(self) -> tuple:
        return type(self), (self.path, self.cause)
