"""The types of keywords and results, for annotations.

A result is a plain dict: what the command prints with `--json`. Later versions may add keys.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from typing_extensions import NotRequired

Path: TypeAlias = str | os.PathLike[str]
Video: TypeAlias = ArrayLike | Path
Progress: TypeAlias = Callable[[str, int, int], object]
Interpolation: TypeAlias = Literal["pchip", "akima", "cubic"]


class SceneKeys(TypedDict, total=False):
    """The keys of a scene file."""

    width: int
    height: int
    fps: float | Fraction | str
    frames: int
    texture_format: str
    depth_format: str
    depth_width: int
    depth_height: int
    depth_kind: Literal["inverse", "metric", "disparity"]
    depth_scale: float
    depth_range: Literal["full", "limited"]
    invert_depth: bool
    flip_depth: bool
    depth_channel: str
    texture_track: int
    depth_track: int
    colour_map: str
    unknown_depth: Literal["fill", "far"]
    packing: Literal["side-by-side", "stacked"]
    depth_first: bool
    divider: int
    cameras: Path
    rectified: bool
    z_near: float
    z_far: float
    parallax: float
    colour: Mapping[str, Any]


class Viewing(TypedDict, total=False):
    """The keys of a config file that set the viewing positions."""

    between: int
    positions: ArrayLike
    weights: ArrayLike


class Config(Viewing, total=False):
    """The keys of a config file."""

    method: str | Mapping[str, Any]
    encoder: str
    texture_encoder: str
    depth_encoder: str
    command: Mapping[str, Any]
    max_rate: float
    buffer: float
    preset: Literal["fast", "default", "slow"]
    keyint: int
    group: int | Literal["content"]
    frames: int
    simulcast: bool
    layout: Literal["separate", "stacked", "side-by-side"]
    scalable: bool | Mapping[str, Any]
    layers: bool | Mapping[str, Any]
    report: bool


class RenderKeys(TypedDict, total=False):
    """The flags of `render`. `sweep` is in seconds, and `quilt` is columns and rows."""

    at: float | Sequence[float]
    sweep: float
    stereo: Literal["side-by-side", "half-side-by-side", "top-bottom", "anaglyph"]
    quilt: tuple[int, int]
    parallax: float
    convergence: float
    up: float
    renderer: Literal["eyes", "measure"]
    config: Path


class Score(TypedDict):
    """Rate in kbit/s, and quality in dB."""

    frames: int
    kbps: float | None
    sound_kbps: NotRequired[float]
    psnr: float
    psnr_synthesized: float | None
    psnr_chroma: float
    psnr_depth: float
    psnr_shader: NotRequired[float]
    psnr_temporal: NotRequired[float]
    iv_psnr: NotRequired[float]
    ssim: NotRequired[float]
    depths: NotRequired[list[dict[str, Any]]]
    streams: list[dict[str, Any]]
    positions: list[dict[str, Any]]


class Packed(TypedDict):
    """The result of `pack`."""

    output: str
    segments: str | None
    seconds: float
    rungs: list[dict[str, Any]]
    warnings: list[str]


class Encoded(Score):
    """The result of `encode`."""

    method: str
    budget_kbps: float | None
    rate_error_percent: float | None
    cpu_seconds: float
    details: dict[str, Any]
    packed: NotRequired[Packed]


class StreamPlan(TypedDict):
    """The plan of one view's texture or depth. The arrays go by picture, row and column."""

    name: str
    kind: Literal["texture", "depth"]
    view: int
    kbps: float | None
    files: dict[str, str] | None
    pictures: list[dict[str, Any]]
    qp_offsets: NDArray[np.float32]
    weights: NDArray[np.float32]
    copies: NDArray[np.float32]


class Planned(TypedDict):
    """The result of `plan`."""

    width: int
    height: int
    frames: int
    block: int
    columns: int
    rows: int
    budget_kbps: float | None
    kbps: float | None
    slopes: list[float]
    streams: list[StreamPlan]


class Decoded(TypedDict):
    """The result of `decode` into a folder."""

    scene: str
    width: int
    height: int
    frames: int
    views: list[int]
    restored: list[str]
    sound: NotRequired[str]
    times: NotRequired[str]


class Rendered(TypedDict):
    """The result of `render` into a file."""

    output: str
    width: int
    height: int
    frames: int
    at: list[float]
    renderer: str


class Results(TypedDict):
    """The result of `experiment`. `table` is the BD table that the command prints."""

    anchor: str
    metric: str
    metrics: list[str]
    interpolation: Interpolation
    comparisons: list[dict[str, Any]]
    points: list[dict[str, Any]]
    outside: list[dict[str, Any]]
    warnings: list[str]
    failures: list[str]
    report: str | None
    table: str


class BdFigures(TypedDict):
    """The result of `bdrate`."""

    bd_rate_percent: float
    bd_psnr: float | None
    overlap: float
    warnings: list[str]
