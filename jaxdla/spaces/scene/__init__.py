"""The square lattice with a width, sources, walls or a drift: streams 6 and 7."""
