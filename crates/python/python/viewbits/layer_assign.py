"""Divides a view into layers by distance, after Karlsson and Sjöström."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import samples, wrong_shape

__all__ = ["Layers", "assign", "equal_population"]


class Layers(NamedTuple):
    """The layers of a view. Layer 0 is in front.

    Attributes:
        thresholds: The farthest depth of each layer, falling to 0.
        blocks: The layer of each 16x16 block: that of its nearest sample in any frame.
    """

    thresholds: tuple[int, ...]
    blocks: NDArray[np.uint8]


def assign(
    depth: ArrayLike,
    *,
    bin_size: int | None = None,
    front_share: float | None = None,
    least_share: float | None = None,
    max_layers: int | None = None,
) -> Layers:
    """Puts a threshold in each valley of the depth's histogram, so that objects stay whole.

    Args:
        depth: Inverse depth as uint8 with 255 nearest, of one picture or of a run of them.
        bin_size: The depth values in a bin of the histogram.
        front_share: The least share of the samples in the front layer.
        least_share: The least share in any other layer.
        max_layers: The most layers. Beyond it the smallest are merged.
    """
    settings = (bin_size, front_share, least_share, max_layers)
    thresholds, blocks = _native.assign_layers(_frames(depth), None, settings)
    return Layers(tuple(thresholds), blocks)


def equal_population(depth: ArrayLike, layers: int) -> Layers:
    """The paper's baseline: so many layers with equal shares of the samples."""
    thresholds, blocks = _native.assign_layers(_frames(depth), layers, (None, None, None, None))
    return Layers(tuple(thresholds), blocks)


def _frames(depth: ArrayLike) -> NDArray[np.uint8]:
    array = samples("`depth`", depth)
    if array.ndim not in (2, 3) or array.size == 0:
        raise wrong_shape("`depth`", array.shape, "(rows, columns) or (frames, rows, columns)")
    return array if array.ndim == 3 else array[None]
