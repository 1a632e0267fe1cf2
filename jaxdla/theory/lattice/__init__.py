"""The Green function of any lattice, and the exact jumps that it gives, from the lattice's `Geometry` alone."""
