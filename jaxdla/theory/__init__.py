"""Exact mathematics on the host, after Y. L. Loh, arXiv:1407.2586."""
