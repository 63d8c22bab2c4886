"""The jobs that code, pack and show a scene."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, cast, overload

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._call import Call, as_json, optional_path, path
from ._scene import Scene, source
from ._stages import with_stages
from .typing import Config, Decoded, Encoded, Packed, Path, Planned, Progress, Rendered, RenderKeys

if TYPE_CHECKING:
    from typing_extensions import Unpack


def encode(
    scene: Scene | Path,
    output: Path | None = None,
    *,
    rate: float | None = None,
    qp: int | tuple[int, int] | None = None,
    pack: Path | None = None,
    config: Path | None = None,
    progress: Progress | None = None,
    threads: int | None = None,
    **keys: Unpack[Config],
) -> Encoded:
    """Codes a scene to a budget or at given QPs, and scores the result.

    Args:
        scene: A `Scene`, or a scene file.
        output: The folder for the streams. It may be left out if there is a `pack`.
        rate: The budget of all streams together, in kbit/s.
        qp: In place of a budget, the texture's QP, or those of texture and depth.
        pack: Also pack the result into this .mp4, .m3u8, .mpd or .html.
        config: A config file.
        keys: Those of a config file, such as `method`, `preset` and `keyint`. They win over it.
    """
    call = Call(progress, threads)
    outputs = (optional_path("output", output), optional_path("pack", pack))
    encoded, packed = json.loads(
        _native.encode(
            call, source("scene", scene), outputs, _aim(rate, qp), _settings(config, keys, call)
        )
    )
    return cast(Encoded, encoded if packed is None else {**encoded, "packed": packed})


def plan(
    scene: Scene | Path,
    output: Path | None = None,
    *,
    rate: float | None = None,
    qp: int | None = None,
    block: int = 16,
    config: Path | None = None,
    progress: Progress | None = None,
    threads: int | None = None,
    **keys: Unpack[Config],
) -> Planned:
    """Decides each picture's type and QP and each block's QP and weight, for any encoder.

    Args:
        scene: A `Scene`, or a scene file.
        output: A folder in which to write the plan too.
        rate: The budget of all streams together, in kbit/s.
        qp: In place of a budget, the slope.
        block: The side of a block: 4, 8, 16, 32, 64 or 128.
        config: A config file.
        keys: Those of a config file, such as `encoder` and `keyint`. They win over it.
    """
    call, output = Call(progress, threads), optional_path("output", output)
    summary, blocks = _native.plan(
        call, source("scene", scene), output, _aim(rate, qp), block, _settings(config, keys, call)
    )
    planned = json.loads(summary)
    for stream, arrays in zip(planned["streams"], blocks, strict=True):
        stream["qp_offsets"], stream["weights"], stream["copies"] = arrays
    return cast(Planned, planned)


def _aim(rate: float | None, qp: int | tuple[int, int] | None) -> tuple[float | None, str | None]:
    qps = None if qp is None else ",".join(map(str, np.ravel(qp)))
    return None if rate is None else float(rate), qps


def _settings(config: Path | None, keys: Mapping[str, Any], call: Call) -> tuple[Path | None, str]:
    method = with_stages(keys.get("method"), call)
    return optional_path("config", config), as_json({**keys, "method": method})


def pack(
    folders: Path | Sequence[Path],
    output: Path,
    *,
    segment: float | None = None,
    progress: Progress | None = None,
    threads: int | None = None,
) -> Packed:
    """Packs the output of `encode` for players.

    Args:
        folders: An output folder. For HLS and DASH, several of one scene make a ladder.
        output: An .mp4, an .m3u8 for HLS, an .mpd for DASH, or an .html page with the player.
        segment: The length of HLS's and DASH's segments in seconds; by default 2.
    """
    if isinstance(folders, str) or not isinstance(folders, Sequence):
        folders = [folders]
    paths = [path("folders", it) for it in folders]
    packed = _native.pack(Call(progress, threads), paths, path("output", output), segment)
    return cast(Packed, json.loads(packed))


@overload
def decode(
    coded: Path,
    *,
    view: int | None = None,
    restore_depth: Literal[False] = False,
    config: Path | None = None,
    progress: Progress | None = None,
    threads: int | None = None,
) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]: ...
@overload
def decode(
    coded: Path,
    *,
    view: int | None = None,
    restore_depth: bool,
    config: Path | None = None,
    progress: Progress | None = None,
    threads: int | None = None,
) -> tuple[NDArray[np.uint8], NDArray[Any]]: ...
@overload
def decode(
    coded: Path,
    output: Path,
    *,
    restore_depth: bool = False,
    config: Path | None = None,
    progress: Progress | None = None,
    threads: int | None = None,
) -> Decoded: ...
def decode(
    coded: Path,
    output: Path | None = None,
    *,
    view: int | None = None,
    restore_depth: bool = False,
    config: Path | None = None,
    progress: Progress | None = None,
    threads: int | None = None,
) -> tuple[NDArray[np.uint8], NDArray[Any]] | Decoded:
    """Decodes one view into arrays, or all views into a folder.

    Args:
        coded: An output folder, or an MP4 that `pack` wrote.
        output: The folder for raw video and a scene file.
        view: The id of the view for the arrays, if there are several.
        restore_depth: Give the depth in the values that it came in, as float32. Otherwise it is
            inverse depth as uint8, with 255 nearest.
        config: A config file whose decoder to run in place of ffmpeg.

    Returns:
        Without `output`, the texture as (frames, rows, columns, 3) and the depth as (frames, rows,
        columns).
    """
    call, coded = Call(progress, threads), path("coded", coded)
    if output is None:
        return _native.decode_view(call, coded, view, restore_depth, config)
    if view is not None:
        raise TypeError("`view` is for arrays, and `output` gets all views; keep one")
    decoded = _native.decode(call, coded, path("output", output), restore_depth, config)
    return cast(Decoded, json.loads(decoded))


@overload
def render(
    scene: Scene | Path,
    *,
    progress: Progress | None = None,
    threads: int | None = None,
    **keys: Unpack[RenderKeys],
) -> NDArray[np.uint8]: ...
@overload
def render(
    scene: Scene | Path,
    output: Path,
    *,
    progress: Progress | None = None,
    threads: int | None = None,
    **keys: Unpack[RenderKeys],
) -> Rendered: ...
def render(
    scene: Scene | Path,
    output: Path | None = None,
    *,
    progress: Progress | None = None,
    threads: int | None = None,
    **keys: Unpack[RenderKeys],
) -> NDArray[np.uint8] | Rendered:
    """Synthesizes the video that is seen from a viewpoint; by default from the centre.

    Args:
        scene: A `Scene`, a scene file, an output folder, or an MP4 that `pack` wrote.
        output: A .y4m or .mp4 file.
        keys: The command's flags, such as `at`, `sweep` and `stereo`.

    Returns:
        Without `output`, red, green and blue as (frames, rows, columns, 3).
    """
    call, output = Call(progress, threads), optional_path("output", output)
    given: dict[str, Any] = {key: value for key, value in keys.items() if value is not None}
    if "at" in given:
        given["at"] = np.ravel(given["at"])
    # As in the command, this form gives the very pictures that are scored.
    is_plain = given.keys() <= {"at", "config"} and os.fspath(output or ".y4m").lower().endswith(
        ".y4m"
    )
    keywords = as_json({"renderer": "measure" if is_plain else "eyes", **given})
    if output is None:
        return _native.render_array(call, source("scene", scene), keywords)
    rendered = _native.render(call, source("scene", scene), output, keywords)
    return cast(Rendered, json.loads(rendered))
