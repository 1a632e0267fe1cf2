"""The errors that a user can put right. Each message names the cause and the remedy."""


class JaxdlaError(Exception):
    """The commands print these as one sentence, with no traceback."""


class InputError(JaxdlaError, ValueError):
    """An argument, flag or input file cannot be used."""


class StorageError(JaxdlaError):
    """A table, checkpoint or run folder is damaged, locked, or cannot be written."""
