"""How mass, or the harmonic measure, varies with the scale of length: the fractal dimensions."""
