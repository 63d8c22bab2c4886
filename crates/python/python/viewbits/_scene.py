"""Scenes of arrays and of video files."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import wrong_shape, wrong_type
from ._call import as_json, is_path, path
from ._errors import InputError
from .typing import Path, SceneKeys, Video

if TYPE_CHECKING:
    from typing_extensions import Unpack

Described = tuple[str, list[tuple[str, "Frames"]]]


class Scene:
    """Colour and depth video, of one view or several. No array is copied, and no file read yet.

    Args:
        texture: Red, green and blue as uint8 or uint16, in the shape (frames, rows, columns, 3).
            Or one such picture, a list of them, or the path of a video. For several views, a dict
            of these by view id.
        depth: Numbers in the shape (frames, rows, columns), high for near unless `depth_kind`
            says otherwise. It takes the same forms, and may be smaller than the texture.
        keys: Those of a scene file, such as `fps`, `depth_kind` and `cameras`.
    """

    __module__ = "viewbits"

    def __init__(
        self,
        texture: Video | Mapping[int, Video],
        depth: Video | Mapping[int, Video] | None = None,
        **keys: Unpack[SceneKeys],
    ) -> None:
        textures, depths = _by_view(texture), _by_view(depth)
        if depth is not None and textures.keys() != depths.keys():
            raise InputError(
                f"`texture` has the views {list(textures)} and `depth` has {list(depths)}; "
                "give both as dicts with the same ids"
            )
        views: list[dict[str, object]] = [{"id": view} for view in textures]
        arrays: list[tuple[str, Frames]] = []
        for kind, videos in [("texture", textures), ("depth", depths)]:
            for view, entry in zip(textures, views, strict=True):
                video = entry[kind] = videos.get(view)
                if video is not None and not is_path(video):
                    name = f"the {kind} array" + (f" of view {view}" if len(views) > 1 else "")
                    arrays.append((name, Frames(name, video, is_texture=kind == "texture")))
                    entry[kind] = name
        self._described: Described = (as_json({**keys, "view": views}), arrays)


def _by_view(videos: Any) -> Mapping[int, Any]:
    return videos if isinstance(videos, Mapping) else {1: videos}


def source(name: str, scene: Scene | Path) -> Described | Path:
    """A job's argument as the compiled half takes it."""
    if isinstance(scene, Scene):
        return scene._described
    return path(name, scene, "a path or a viewbits.Scene(texture, depth)")


class Frames:
    """A video's frames, which are read one at a time from where their owner keeps them."""

    def __init__(self, name: str, video: Any, *, is_texture: bool) -> None:
        if isinstance(video, list | tuple):
            shape = axes = (len(video), *(np.shape(video[0]) if video else ()))
        elif hasattr(video, "shape"):
            shape = axes = tuple(video.shape)
            if len(shape) == 2 + is_texture:
                video, axes = [video], (1, *shape)
        else:
            kind = type(video).__name__
            raise TypeError(f"{name} is a {kind}, but must be an array, a list of frames or a path")
        if len(axes) != 3 + is_texture or 0 in axes or (is_texture and axes[-1] != 3):
            raise wrong_shape(name, shape, f"(frames, rows, columns{', 3' if is_texture else ''})")

        self._name, self._video, first = name, video, np.asarray(video[0])
        self._like = (first.shape, first.dtype)
        self.shape = (*axes[:3], 3 if is_texture else 1)
        is_word = first.dtype.kind == "u" and first.dtype.itemsize <= 2
        if is_texture and not is_word:
            remedy = "for floats from 0 to 1, use (texture * 255).round().astype('uint8')"
            raise wrong_type(name, first.dtype, f"uint8 or uint16; {remedy}")
        if first.dtype.kind not in "uif":
            raise wrong_type(name, first.dtype, "of real numbers")
        self.bits = 8 * first.dtype.itemsize if is_word else 32

    def frame(self, index: int) -> NDArray[Any]:
        frame = np.asarray(self._video[index])
        if frame.shape != self._like[0]:
            raise wrong_shape(f"frame {index} of {self._name}", frame.shape, f"{self._like[0]}")
        if frame.dtype != self._like[1]:
            raise wrong_type(f"frame {index} of {self._name}", frame.dtype, f"{self._like[1]}")
        dtype = {8: np.uint8, 16: np.uint16, 32: np.float32}[self.bits]
        return np.atleast_3d(np.require(frame, dtype, ["ALIGNED"]))
