"""Exact diffusion-limited aggregation on the square lattice, in JAX."""
