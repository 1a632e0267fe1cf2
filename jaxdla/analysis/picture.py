"""The released home of these names, which are defined in `jaxdla.drawing`."""

from jaxdla.drawing.picture import render, render_growth

__all__ = ["render", "render_growth"]
