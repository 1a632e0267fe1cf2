"""The square lattice's launch: the Kaiser annulus, and how well a launch stands for infinity."""
