"""The released home of this name, which is defined in `jaxdla.drawing`."""

from jaxdla.drawing.rasters import write_animation

__all__ = ["write_animation"]
