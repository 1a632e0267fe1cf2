"""The table of a picture's sites."""

import dataclasses

from jaxdla.readers.pictures.foreground import find_sites
from jaxdla.readers.pictures.pillow import pillow_pixels
from jaxdla.readers.pictures.tiff import tiff_pixels
from jaxdla.readers.reading import Reading
from jaxdla.readers.source import Source
from jaxdla.readers.table import Picture, Table, grid_table


def picture_table(source: Source, reading: Reading) -> Table | None:
    """None if the file is no picture, and is not named as one."""
    pixels = tiff_pixels(source, reading) or pillow_pixels(source, reading)
    if pixels is None:
        return None
    pixels = pixels.cropped(reading)
    is_site, which = find_sites(pixels, reading)
    table = grid_table(is_site[0] if len(is_site) == 1 else is_site, which, reading)
    if reading.geometry:  # Nobody looks at how a start was read.
        return table
    return dataclasses.replace(table, picture=Picture(pixels.for_display(), is_site.max(axis=0)))
