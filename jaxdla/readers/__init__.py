"""Other people's clusters, from tables, arrays and pictures."""

from jaxdla.readers.clusters import FileCluster, read_cluster, read_sites, read_start

__all__ = ["FileCluster", "read_cluster", "read_sites", "read_start"]
