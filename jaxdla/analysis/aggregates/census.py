"""The pieces of all the clusters that are measured together, and the choice among them."""

import dataclasses
import functools
import warnings
from collections.abc import Sequence

import numpy as np

from jaxdla.analysis.aggregates.pictures import implausibility
from jaxdla.analysis.aggregates.pieces import Pieces, find_pieces
from jaxdla.analysis.aggregates.sizes import piece_table
from jaxdla.analysis.columns import Table, select_rows
from jaxdla.analysis.specimen import Specimen
from jaxdla.errors import InputError
from jaxdla.model.box import search_tree
from jaxdla.readers.reading import listed

WHOLE, LARGEST, EACH = CHOICES = ("whole", "largest", "each")
FEWEST_TO_JUDGE = 3  # particles, for it to be odd that none touches another
DEEP_OVERLAP = 0.25  # of the sum of their radii, between the centres of most nearest neighbours
OVERLAP_SAMPLE = 1000


def check_choice(pieces: object) -> str:
    if not isinstance(pieces, str) or pieces.strip().lower() not in CHOICES:
        raise InputError(f"pieces must be {WHOLE}, {LARGEST} or {EACH}, not {pieces!r:.60}.")
    return pieces.strip().lower()


@dataclasses.dataclass(frozen=True, eq=False)
class Census:
    found: Sequence[Pieces]  # For each cluster.
    choice: str = WHOLE

    @classmethod
    def of(cls, clusters: Sequence[Specimen], choice: str) -> "Census":
        return cls([find_pieces(each) for each in clusters], choice)

    @property
    def is_split(self) -> bool:
        """Whether any cluster is several pieces."""
        return any(len(each) > 1 for each in self.found)

    @functools.cached_property
    def table(self) -> Table:
        """The table `pieces`, the largest first. Each has the number of its `cluster`, and its own in that."""
        parts = [
            piece_table(each) | {"cluster": np.full(len(each), number), "piece": np.arange(len(each))}
            for number, each in enumerate(self.found)
        ]
        table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return select_rows(table, np.argsort(-table["mass"], kind="stable"))

    @property
    def measured(self) -> Table:
        """The rows of the pieces that were not left out."""
        return select_rows(self.table, self.table["piece"] == 0) if self.choice == LARGEST else self.table

    def clusters(self, most_pieces: int) -> list[Specimen]:
        """What the choice makes of them. Of each piece, only so many are taken, in the order of the table."""
        if self.choice == WHOLE or not self.is_split:
            return [each.whole() for each in self.found]
        if self.choice == LARGEST:
            return [each.piece(0) for each in self.found]
        chosen = zip(self.table["cluster"][:most_pieces], self.table["piece"][:most_pieces], strict=True)
        return [self.found[cluster].piece(piece) for cluster, piece in chosen]

    @functools.cached_property
    def doubt(self) -> str:
        """Why what was read is implausible as a cluster; empty if it is not."""
        for number, pieces in enumerate(self.found):
            if pieces.cluster.picture is not None:
                doubt = implausibility(pieces, only_largest=self.choice == LARGEST)
            else:
                doubt = _doubt_of_radii(pieces)
            if doubt:
                return doubt if len(self.found) == 1 else f"in file {number + 1}, {doubt}"
        return ""

    def warn(self) -> None:
        """Of what a user may not know about their files. A run is what its own settings made it."""
        files = [each for each in self.found if each.cluster.model is None]
        if self.choice == WHOLE and (split := [each for each in files if len(each) > 1]):
            warnings.warn(_count_of_pieces(split, len(files)), stacklevel=2)
        if self.choice == EACH and any(each.cluster.picture and len(each) > 1 for each in files):
            warnings.warn(
                "every piece is taken for an aggregate, even a label, a scale bar or one that the picture's edge cuts; "
                "look at read.png, and leave those out with --crop.",
                stacklevel=2,
            )
        for pieces in files:
            if pieces.cluster.base is None and pieces.spans.any():
                number = int(pieces.spans.any(axis=1).argmax())
                axes = listed(name for name, spans in zip("xyz", pieces.spans[number], strict=False) if spans)
                warnings.warn(
                    f"piece {number}, of mass {pieces.masses[number]:,}, spans the box along {axes}, so it has no "
                    "radius, area or length.",
                    stacklevel=2,
                )
                break
        if self.doubt:
            warnings.warn(f"what was read is implausible as a cluster: {self.doubt}.", stacklevel=2)


def _count_of_pieces(split: Sequence[Pieces], files: int) -> str:
    first, total = split[0], sum(map(len, split))
    if files == 1:
        count = f"it is {total:,} separate pieces, of which the largest has {first.masses[0]:,}"
        count += f" of the mass of {first.cluster.mass:,}"
    else:
        count = f"{len(split):,} of the {files:,} files hold {total:,} separate pieces"
    periodic = "" if first.cluster.box or first.cluster.picture else " If its sides are periodic, give --box."
    return (
        f"{count} ({first.kind.value}). They are measured as one; use --pieces=largest to leave out the others, or "
        f"--pieces=each to measure them one by one.{periodic}"
    )


def _doubt_of_radii(pieces: Pieces) -> str:
    """Radii in another unit than the centres leave all the spheres apart, or all inside each other."""
    cluster, remedy = pieces.cluster, "check that the radii are radii, and in the unit of the positions"
    if cluster.radii is None or cluster.mass < FEWEST_TO_JUDGE:
        return ""
    if len(pieces) == cluster.mass:
        return f"no particle touches another; {remedy}"
    largest = pieces.rows(0)
    tree, radii = search_tree(cluster.cartesian(pieces.joined[largest])), cluster.radii[largest]
    sample = slice(None, None, len(largest) // OVERLAP_SAMPLE + 1)
    distances, nearest = tree.query(tree.data[sample], [2])
    if np.median(distances[:, 0] / (radii[sample] + radii[nearest[:, 0]])) < DEEP_OVERLAP:
        return f"most particles lie almost wholly inside each other; {remedy}"
    return ""
