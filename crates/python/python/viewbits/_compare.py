"""The jobs that measure and compare."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path as FilePath
from typing import TYPE_CHECKING, Any, cast

from numpy.typing import ArrayLike

from . import _native
from ._arrays import numbers, wrong_shape
from ._call import Call, as_json, is_path, optional_path, path
from ._errors import InputError
from ._scene import Described, Scene, source
from ._stages import name_of, with_stages
from .typing import BdFigures, Interpolation, Path, Progress, Results, Score, Viewing

if TYPE_CHECKING:
    from typing_extensions import Unpack


def score(
    original: Scene | Path,
    coded: Scene | Path,
    *,
    iv_psnr: bool = False,
    config: Path | None = None,
    progress: Progress | None = None,
    threads: int | None = None,
    **keys: Unpack[Viewing],
) -> Score:
    """Measures the viewpoints that coded views give against those that the originals give.

    Args:
        original: A `Scene`, or a scene file.
        coded: An output folder, an MP4 that `pack` wrote, or a scene of the same views and size.
        iv_psnr: Also measure IV-PSNR.
        config: A config file with the viewing positions, or a decoder.
        keys: `between`, `positions` and `weights`, which win over that file.
    """
    scenes = source("original", original), source("coded", coded)
    settings = optional_path("config", config), as_json(keys)
    scored = _native.score(Call(progress, threads), *scenes, settings, iv_psnr)
    return cast(Score, json.loads(scored))


@dataclass
class Sweep:
    file: Path | None
    keys: str
    scenes: list[tuple[str, Described]]
    output: Path
    any_build: bool
    library: str = _native.__file__


def experiment(
    file: Path | None = None,
    output: Path | None = None,
    *,
    scenes: Sequence[Scene | Path | Mapping[str, Any]] | None = None,
    methods: Sequence[str | Mapping[str, Any]] | None = None,
    any_build: bool = False,
    progress: Progress | None = None,
    threads: int | None = None,
    **keys: Any,
) -> Results:
    """Codes every scene with every method at every rate, and compares the methods.

    Args:
        file: An experiment file. The keywords replace its keys, or stand for all of it.
        output: The results folder. Points that are finished there are not coded again.
        scenes: As in the file. A `Scene` may stand wherever a path does.
        methods: As in the file. A `sequence`, a `frame` or a `model` may be a function.
        any_build: Take the points that another build of Viewbits made.
        keys: The file's other keys, such as `rates`, `anchor` and `preset`.

    Raises:
        InputError: Also if a method refused a point. The tables are written without it.
    """
    if output is None:
        raise TypeError("`output` is missing; name the results folder")
    call, held = Call(progress, threads), list[tuple[str, Described]]()
    if scenes is not None:
        keys["scenes"] = [_scene(it, held, call) for it in _listed("scenes", scenes)]
    if methods is not None:
        keys["methods"] = [_method(it, held, call) for it in _listed("methods", methods)]
    keys["method"] = with_stages(keys.get("method"), call)
    sweep = Sweep(
        optional_path("file", file), as_json(keys), held, path("output", output), any_build
    )
    results, table = json.loads(_native.sweep(call, sweep))
    if results["failures"]:
        raise InputError("\n".join(results["failures"]))
    return cast(Results, {**results, "table": table})


def _listed(name: str, entries: Any) -> Sequence[Any]:
    if not isinstance(entries, Sequence) or isinstance(entries, str):
        raise TypeError(f"`{name}` has the type {type(entries).__name__}, but must be a list")
    return entries


def _located(scene: Any, held: list[tuple[str, Described]]) -> Path | None:
    """A path for the keys. A `Scene` gets a made-up one, under which it is added to `held`."""
    if isinstance(scene, Scene):
        held.append((f"arrays {len(held) + 1}", scene._described))
        return held[-1][0]
    # Paths in a file are relative to it, and those of a call to the working directory.
    return None if scene is None else FilePath(path("path", scene, "a path or a Scene")).absolute()


def _scene(entry: Any, held: list[tuple[str, Described]], call: Call) -> dict[str, Any]:
    table = dict(entry) if isinstance(entry, Mapping) else {"path": entry}
    table["path"] = _located(table.get("path"), held)
    return {**table, "method": with_stages(table.get("method"), call)}


def _method(entry: Any, held: list[tuple[str, Described]], call: Call) -> dict[str, Any]:
    table = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
    if "curve" in table:
        table["curve"] = FilePath(path("curve", table["curve"])).absolute()
    if "decoded" in table:
        points = _listed("decoded", table["decoded"])
        table["decoded"] = [{**it, "path": _located(it.get("path"), held)} for it in points]
    method = table.get("method")
    stages = method.values() if isinstance(method, Mapping) else ()
    label = "+".join(name_of(it) for it in stages if callable(it))
    return {"label": label or None, **table, "method": with_stages(method, call)}


def bdrate(
    anchor: Path | ArrayLike,
    test: Path | ArrayLike,
    *,
    metric: str = "psnr",
    interpolation: Interpolation = "pchip",
) -> BdFigures:
    """Compares two rate-distortion curves by their Bjøntegaard deltas.

    Args:
        anchor: The curve to compare with: a CSV file, or four or more rows of (kbit/s, quality).
        test: The curve to judge, likewise.
        metric: The quality's name, which is its column in a CSV file. Unless it is a PSNR, SSIM or
            VMAF, it may fall with the rate.
        interpolation: How a curve runs between its points.
    """
    curves = _curve("anchor", anchor), _curve("test", test)
    return cast(BdFigures, json.loads(_native.bdrate(*curves, metric, interpolation)))


def _curve(name: str, curve: Any) -> Path | list[list[float]]:
    if is_path(curve):
        return path(name, curve)
    points = numbers(f"`{name}`", curve)
    if points.ndim != 2 or points.shape[1] != 2:
        raise wrong_shape(
            f"`{name}`", points.shape, "(points, 2), with a rate and a quality in each"
        )
    return cast(list[list[float]], points.tolist())
