"""The ground of a photograph, whose colour changes smoothly from place to place with the lighting.

The picture is cut into blocks. Where their medians change by small steps they are ground, or the inside of something
solid; the two are told apart by the step at the edge. The ground is then carried across the rest. So a dish that is a
little brighter than the table is ground, and a solid figure of any size is not. Small changes are put down to light
and large ones to paint, as in Land and McCann's retinex.
"""

import numpy as np
from jaxtyping import Bool, Float32, Shaped
from PIL import Image
from scipy import ndimage

from jaxdla.readers.matrices import border_of

Blocks = Float32[np.ndarray, "rows columns channels"]
BlockMask = Bool[np.ndarray, "rows columns"]

_BLOCKS = 96  # Along the longer side.
_LEAST_SIDE = 4  # Of a block, in pixels.
_LEAST_BLOCKS = 8  # Along the shorter side. A smaller picture has no room for lighting.
_SAMPLED_SIDE = 12  # A block is judged by about so many pixels squared.
_DIM = 1 / 8  # Of the brightest level. Below it noise outweighs the lighting, so differences count and not ratios.
_GENTLE, _SHARP = 1 / 5, 1 / 2  # Steps between blocks, as shares of the figure's contrast.
_ABOVE_NOISE = 2  # Times the spread in a quiet block.
_ROUNDS = 3  # Of adding regions to the ground: a table, the dish on it, a pool in that.
_SMOOTHINGS = 100
_EVEN = 1 / 20  # Of the figure's contrast. If the ground changes by less, the lighting is even.


def contrast_with_ground(colours: Shaped[np.ndarray, "rows columns channels"]) -> np.ndarray | None:
    """How far each pixel is from the ground around it. None if the lighting is even, or no ground can be found."""
    side = max(_LEAST_SIDE, max(colours.shape[:2]) // _BLOCKS)
    if min(colours.shape[:2]) < _LEAST_BLOCKS * side:
        return None
    darkest, medians, brightest = _block_levels(colours, side)
    black = min(float(darkest.min()), 0)
    dim = _DIM * (float(brightest.max()) - black)
    if not 0 < dim < np.finfo(np.float32).max / 8:
        return None
    darkest, levels, brightest = (np.log(each - black + dim) for each in (darkest, medians, brightest))
    figure_contrast = _figure_contrast(_spread(darkest, brightest))
    is_ground = _ground_blocks(levels, figure_contrast)
    if is_ground is None or np.ptp(levels[is_ground], axis=0).max() < _EVEN * figure_contrast:
        return None
    ground = _carried_across(medians, is_ground)
    light = np.maximum(ground.max(axis=-1) - black, dim)
    gain = _enlarged(np.median(light) / light, side, colours.shape)
    darker, lighter = np.zeros((2, *colours.shape[:2]), np.float32)
    for channel in range(colours.shape[-1]):
        difference = _enlarged(ground[..., channel], side, colours.shape) - colours[..., channel].astype(np.float32)
        np.maximum(darker, difference, out=darker)
        np.maximum(lighter, -difference, out=lighter)
    # A dark figure's contrast is in proportion to the light. A light one's may be too, or it may shine by itself.
    return np.maximum(darker * gain, lighter * np.sqrt(gain))


def _block_levels(colours: np.ndarray, side: int) -> tuple[Blocks, Blocks, Blocks]:
    """Each block's darkest, median and brightest levels. The extremes leave out a camera's hot pixels."""
    rows, columns = colours.shape[0] // side, colours.shape[1] // side
    blocks = colours[: rows * side, : columns * side].reshape(rows, side, columns, side, -1)
    stride = max(1, side // _SAMPLED_SIDE)
    sample = blocks[:, stride // 2 :: stride, :, stride // 2 :: stride].astype(np.float32)
    darkest, medians, brightest = np.percentile(sample, [2, 50, 98], axis=(1, 3)).astype(np.float32)
    return darkest, medians, brightest


def _spread(low: Blocks, high: Blocks) -> Float32[np.ndarray, "rows columns"]:
    """From the lowest to the highest among each block and its neighbours, in the channel where that is most."""
    return (ndimage.maximum_filter(high, (3, 3, 1)) - ndimage.minimum_filter(low, (3, 3, 1))).max(axis=-1)


def _figure_contrast(spreads: Float32[np.ndarray, "rows columns"]) -> float:
    """That of most blocks with an edge in them, and not that of a black label or a glint."""
    edges = spreads[spreads > _ABOVE_NOISE * np.quantile(spreads, 1 / 4) + spreads.max() / 10]
    return float(np.quantile(edges, 3 / 4) if edges.size else spreads.max())


def _ground_blocks(levels: Blocks, figure_contrast: float) -> BlockMask | None:
    """The smooth region that has most of the border, and those that go on from it with no sharp step."""
    regions, count = ndimage.label(_spread(levels, levels) < _GENTLE * figure_contrast)
    on_border = np.bincount(border_of(regions), minlength=count + 1)
    if 2 * on_border[0] > on_border.sum():
        return None
    is_ground = regions == 1 + on_border[1:].argmax()
    labels = np.arange(1, count + 1)
    for _ in range(_ROUNDS):
        distances, nearest = ndimage.distance_transform_edt(~is_ground, return_indices=True)
        steps = np.abs(levels - levels[tuple(nearest)]).max(axis=-1)
        # A region is judged where it comes closest to the ground, since the light changes across it.
        closest = np.append(0, ndimage.minimum(distances, regions, labels))
        edges = np.where(distances <= closest[regions] + 1, regions, 0)
        joins = np.append(False, ndimage.median(steps, edges, labels) < _SHARP * figure_contrast)
        is_ground |= joins[regions]
    return is_ground


def _carried_across(medians: Blocks, is_ground: BlockMask) -> Blocks:
    """The ground's colour in every block: under the figure, a smooth blend of that around it."""
    nearest = ndimage.distance_transform_edt(~is_ground, return_distances=False, return_indices=True)
    ground = medians[tuple(nearest)]
    for _ in range(_SMOOTHINGS):
        ground = np.where(is_ground[..., None], medians, ndimage.uniform_filter(ground, (3, 3, 1), mode="nearest"))
    return ground


def _enlarged(blocks: np.ndarray, side: int, shape: tuple[int, ...]) -> Float32[np.ndarray, "rows columns"]:
    """A value for each pixel, between those at the blocks' centres, and going on in a straight line past the last."""
    padded = np.pad(blocks.astype(np.float32), 2, "reflect", reflect_type="odd")
    window = (2, 2, 2 + shape[1] / side, 2 + shape[0] / side)
    return np.asarray(Image.fromarray(padded).resize((shape[1], shape[0]), Image.Resampling.BILINEAR, window))
