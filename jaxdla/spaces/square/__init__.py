"""The square lattice, by the moves of Loh's paper (arXiv:1407.2586): stream 1."""
