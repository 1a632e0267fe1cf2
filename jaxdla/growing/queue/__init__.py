"""An ensemble's one queue of clusters, and the cores and devices that take from it."""
