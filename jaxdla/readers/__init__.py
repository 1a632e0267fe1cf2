"""Other people's clusters, from tables, arrays and pictures.

Every number and header word in a file is used, or is reported as left out, or is the reason for a refusal. A `Reading`
keeps that account through three steps, which `clusters` joins:

1. `formats` turns a file into a `Table` of numbers, and `arrays` does so for what is already in memory.
2. `columns` decides what each column of the table means.
3. `clusters` makes a start of the coordinates, or with `lineage` a cluster that has parents and an order.

A new format is one function that returns a `Table`, and one line in `formats.FORMATS` or `text.dialects.DIALECTS`.
One that is only to be refused by name is a line in `other_kinds`.
"""

from jaxdla.readers.clusters import FileCluster, read_cluster, read_sites, read_start
from jaxdla.readers.table import Picture

__all__ = ["FileCluster", "Picture", "read_cluster", "read_sites", "read_start"]
