"""The dielectric breakdown model (Niemeyer, Pietronero and Wiesmann, 1984), solved in floating point on the host."""
