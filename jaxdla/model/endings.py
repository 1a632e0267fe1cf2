"""Why growth can end before it has the mass that was asked for."""

import enum


class Ending(enum.IntEnum):
    """The numbers are stored with runs."""

    NONE = 0
    HEIGHT = 1  # A site has reached the row `height`. A greater height lets the cluster go on.
    SOURCE = 2  # A source site has frozen.
    EXHAUSTED = 3  # The next site has cost more than MAX_DRAWS_PER_SITE.
