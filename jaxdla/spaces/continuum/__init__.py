"""Discs and balls in Brownian motion, in fixed point: streams 4 and 5."""
