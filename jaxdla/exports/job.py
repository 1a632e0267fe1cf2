"""What a format's writer is given, and how it refuses too much."""

from typing import NamedTuple

from etils import epath

from jaxdla.analysis.specimen import Specimen
from jaxdla.drawing.look import Look
from jaxdla.errors import InputError
from jaxdla.machine import format_bytes


class Job(NamedTuple):
    specimen: Specimen
    look: Look
    path: epath.Path  # where the file will be
    title: str  # the user's text


def check_size(job: Job, count: int, bytes_each: float, most: int, instead: str = "") -> None:
    """Refuses a file of more than `most` particles."""
    if count > most:
        earlier = f"--particles={most}" if job.specimen.ordered else ""
        remedies = ", or ".join(filter(None, [earlier, "a smaller --crop", instead]))
        raise InputError(
            f"a {job.path.suffix.lower()} of {count:,} particles would take about {format_bytes(count * bytes_each)}, "
            f"too much for the programs that open one; keep it to {most:,} with {remedies}."
        )
