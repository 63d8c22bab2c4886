"""Estimates what errors in depth do to synthesized views.

Cameras are parallel and on one line. Pictures are uint8 by row and column, and depth is inverse
depth with 255 nearest.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import numbers, plane, wrong_shape
from ._errors import InputError

__all__ = ["Camera", "Rig"]


class Camera(NamedTuple):
    """The focal length is in pixels, and the rest in one unit. Depth 255 lies at `z_near`."""

    position: float
    focal_length: float
    z_near: float
    z_far: float


class Rig:
    """Cameras, and the viewpoints that are rendered from them. Methods take a camera's index.

    Args:
        cameras: In any order.
        viewpoints: Their positions on the cameras' line.
        weights: How much each viewpoint's squared error counts; by default 1.
    """

    def __init__(
        self, cameras: Sequence[Camera], viewpoints: ArrayLike, weights: ArrayLike | None = None
    ) -> None:
        positions = numbers("`viewpoints`", viewpoints).ravel()
        shares = np.ones(len(positions)) if weights is None else numbers("`weights`", weights)
        if shares.shape != positions.shape:
            raise wrong_shape("`weights`", shares.shape, f"{positions.shape}, as the viewpoints")
        self._cameras = len(cameras)
        self._rig = _native.Rig(cameras, np.column_stack([positions, shares]).tolist())

    def pixel_weights(self, camera: int, luma: ArrayLike) -> NDArray[np.float32]:
        """What a squared error in depth costs at each pixel, by the model of Xiao et al."""
        return self._rig.pixel_weights(self._index(camera), plane("`luma`", luma))

    def distortion(self, camera: int, luma: ArrayLike, depth: ArrayLike, coded: ArrayLike) -> float:
        """By that model, the viewpoints' summed squared error if `depth` becomes `coded`."""
        planes = plane("`luma`", luma), plane("`depth`", depth), plane("`coded`", coded)
        return self._rig.distortion(self._index(camera), *planes)

    def block_weights(
        self,
        camera: int,
        luma: ArrayLike,
        depth: ArrayLike,
        *,
        model: Literal["gradient", "block", "sse"] = "gradient",
        block: int = 16,
    ) -> NDArray[np.float32]:
        """What a squared error in each block's depth costs, where one in the texture costs 1.

        A block whose weight is twice another's is best coded 3 QPs finer.
        """
        if not 1 <= block <= 256:
            raise InputError(f"`block` is {block}, but must be from 1 to 256")
        planes = plane("`luma`", luma), plane("`depth`", depth)
        return self._rig.block_weights(self._index(camera), *planes, model, block)

    def _index(self, camera: int) -> int:
        if not 0 <= camera < self._cameras:
            raise InputError(f"`camera` is {camera}, but must be from 0 to {self._cameras - 1}")
        return camera
