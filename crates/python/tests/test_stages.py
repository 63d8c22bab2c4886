"""Stages that are written in Python."""

import re
import runpy
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import viewbits
from conftest import Clip, Command, streams
from viewbits import InputError, Picture, Shot
from viewbits.bitalloc import Allocation, Trials, allocate


def coded(clip: Clip, method: Any, **keys: Any) -> dict[str, bytes]:
    viewbits.encode(clip.scene(), "out", method=method, **keys)
    return streams("out")


def test_a_frame_stage_sets_the_offsets(clip: Clip, command: Command) -> None:
    seen: set[Picture] = set()

    def coarser_depth(picture: Picture, by: float) -> float:
        seen.add(picture)
        return picture.cascade + by * (picture.component == "depth")

    method = {"name": "fixed-qp", "frame": partial(coarser_depth, by=4)}
    decoded = []
    for choice, qps in [("fixed-qp", (30, 32)), ("fixed-qp", (30, 36)), (method, (30, 32))]:
        coded(clip, choice, qp=qps)
        decoded.append(viewbits.decode("out")[1].tobytes())
    assert decoded[0] != decoded[1] == decoded[2]
    assert sorted((it.frame, it.kind) for it in seen if it.component == "depth") == [
        *enumerate("IBBBP")
    ]
    assert command("decode out -o decoded")["frames"] == 5


def test_a_sequence_stage_can_do_what_ours_does(clip: Clip) -> None:
    def planar(budget: float, trials: Trials) -> Allocation:
        return allocate(budget, trials, "planar")

    method = {"name": "planar", "sequence": planar, "frame": lambda it: it.cascade}
    assert coded(clip, method, rate=150, threads=1) == coded(clip, "planar", rate=150)


def test_a_model_steers_the_depth(clip: Clip) -> None:
    shots: list[Shot] = []

    def left_first(shot: Shot) -> Any:
        shots.append(shot)
        return np.broadcast_to([30, 30, 0.03, 0.03, 0.03], shot.gradient.shape)

    coded(clip, {"model": left_first}, qp=36)
    error = (viewbits.decode("out")[1].astype(float) - clip.depth) ** 2
    assert 4 * error[..., :32].mean() < error[..., 32:].mean()
    assert {it.depth.tobytes() for it in shots} == {it.tobytes() for it in clip.depth}
    with pytest.raises(ValueError, match="read-only"):
        shots[0].luma[0] = 0

    unjudged = {"block": {"name": "weighted", "judge": False}}
    ours = coded(clip, {**unjudged, "model": "gradient"}, qp=36)
    assert coded(clip, {**unjudged, "model": lambda shot: shot.gradient}, qp=36) == ours


def swallows(budget: float, trials: Trials) -> tuple[int, int]:
    with pytest.raises(ZeroDivisionError):
        trials.rate("texture", 30)
    return 30, 30


@pytest.mark.parametrize(
    ("method", "kind", "message"),
    [
        ({"frame": lambda it: 1 / 0}, ZeroDivisionError, "division by zero"),
        ({"model": lambda it: 1 / 0}, ZeroDivisionError, "division by zero"),
        ({"sequence": lambda *it: 1 / 0}, ZeroDivisionError, "division by zero"),
        ({"sequence": swallows, "frame": lambda it: 1 / 0}, ZeroDivisionError, "division by zero"),
        ({"frame": lambda it: None}, TypeError, "the offset of stage <lambda> is None"),
        ({"frame": lambda it: np.nan}, InputError, "is nan, but must be from -51 to 51"),
        ({"model": lambda it: it.depth}, InputError, "(56, 80), but must be (4, 5), one for each"),
        ({"model": lambda it: -it.gradient}, InputError, "negative or not finite"),
        ({"model": lambda it: it.gradient * np.nan}, InputError, "negative or not finite"),
        ({"sequence": lambda *it: 30}, TypeError, "must return (texture_qp, depth_qp)"),
        ({"sequence": lambda *it: (30, 60)}, InputError, "is 60, but must be from 0 to 51"),
        ({"sequence": lambda _, it: it.rate("colour", 30)}, InputError, 'there is no "colour"'),
        ({"block": lambda it: 1}, TypeError, "`block` cannot be a function"),
        (lambda it: 1, TypeError, "say which stage it is"),
    ],
)
def test_a_faulty_stage_ends_the_job(
    clip: Clip, method: Any, kind: type[Exception], message: str
) -> None:
    with pytest.raises(kind, match=re.escape(message)):
        coded(clip, method, rate=150)
    assert not list(Path().iterdir())


def test_trials_end_with_their_stage(clip: Clip) -> None:
    kept: list[Trials] = []

    def keeps(budget: float, trials: Trials) -> tuple[int, int]:
        kept.append(trials)
        return 30, 30

    coded(clip, {"sequence": keeps}, rate=150)
    with pytest.raises(viewbits.Error, match="has ended"):
        kept[0].rate("texture", 20)


def test_an_experiment_takes_a_file_and_keywords(clip: Clip, command: Command) -> None:
    Path("own").mkdir()
    np.save("own/t.npy", clip.texture)
    np.save("own/d.npy", clip.depth)
    Path("own/scene.toml").write_text('fps = 25\n[[view]]\ntexture = "t.npy"\ndepth = "d.npy"')
    sweep = 'scenes = ["scene.toml"]\nmethods = ["fixed-qp", "ctc"]\nqps = [25, 30, 35, 40]'
    Path("own/sweep.toml").write_text(sweep)
    theirs = command("experiment own/sweep.toml -o results")
    ours = viewbits.experiment("own/sweep.toml", "results")
    assert not any(it["cached"] for it in ours["points"])
    assert ours["comparisons"][1]["bd_rate_percent"] == theirs["comparisons"][1]["bd_rate_percent"]

    def steep(picture: Picture) -> float:
        return 4.0 * picture.level

    methods: Any = ["fixed-qp", {"method": {"name": "fixed-qp", "frame": steep}}]
    ours = viewbits.experiment("own/sweep.toml", "results", scenes=[clip.scene()], methods=methods)
    assert [it["cached"] for it in ours["points"]] == [True] * 4 + [False] * 4
    assert ours["comparisons"][1]["label"] == "steep"
    assert abs(ours["comparisons"][1]["bd_rate_percent"]) > 0.1


def test_a_refused_point_raises_once_the_tables_are_written(clip: Clip) -> None:
    with pytest.raises(InputError, match="the lowest rate that works"):
        viewbits.experiment(output="r", scenes=[clip.scene()], methods=["auto"], rates=[0.1, 150])
    assert len(Path("r/points.csv").read_text().splitlines()) == 2


SCRIPT = """
import dataclasses, functools, numpy, viewbits
import helper
from numpy import sqrt as curve

KINDS, TABLE, UNUSED = {"I", "P", "B"}, numpy.arange(5000) * 0.001, "a"

@functools.cache
def by_level(level, slope=2):
    import late
    return slope * curve(level) + late.BIAS

@dataclasses.dataclass
class Stage:
    gain: float

    @property
    def half(self):
        return self.gain / 2

    @numpy.errstate(all="raise")
    def offset(self, picture, *, more):
        others = sum(TABLE[it] for it in range(9) if picture.kind in KINDS)
        return self.half * by_level(picture.level) + helper.extra() + others + more

scene = viewbits.Scene(numpy.zeros((16, 16, 3), "uint8"), numpy.eye(16))
stage = functools.partial(Stage(1.5).offset, more=0.125)
methods = [{"method": {"frame": functools.update_wrapper(stage, Stage.offset)}}]
results = viewbits.experiment(output="results", scenes=[scene], methods=methods, qps=[30])
print(cached := results["points"][0]["cached"])
"""


def test_the_cache_holds_until_something_that_a_stage_uses_changes(
    monkeypatch: pytest.MonkeyPatch,
) -> None:
    files = {"script.py": SCRIPT, "helper.py": "def extra(): return 0.25", "late.py": "BIAS = 0.75"}
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def is_cached(old: str, new: str) -> bool:
        assert any(old in it for it in files.values())
        for name, text in files.items():
            Path(name).write_text(text.replace(old, new))
        cached: bool = runpy.run_path("script.py", run_name="__main__")["cached"]
        del sys.modules["helper"], sys.modules["late"]
        return cached

    assert not is_cached("", "")
    assert subprocess.check_output([sys.executable, "-B", "script.py"]).strip() == b"True"
    assert is_cached("@functools.cache", "\n# A comment moves the lines.\n@functools.cache")
    assert is_cached('"a"', '"b"')
    changes = [
        *[("Stage(1.5)", "Stage(1.6)"), ("gain / 2", "gain / 3"), ("slope=2", "slope=3")],
        *[("slope *", "slope +"), ("0.001", "0.002"), ('"P", ', ""), ("sqrt", "cbrt")],
        *[("0.25", "0.26"), ("0.75", "0.76"), ("range(9)", "range(8)"), ("0.125", "0.5")],
    ]
    assert [it for it in changes if is_cached(*it)] == []


def test_a_stage_that_cannot_be_hashed_is_never_cached(
    clip: Clip, caplog: pytest.LogCaptureFixture
) -> None:
    lock = threading.Lock()
    methods = [{"method": {"frame": lambda it: float(lock.locked())}}]
    for _ in range(2):
        results = viewbits.experiment(output="r", scenes=[clip.scene()], methods=methods, qps=[30])
        assert not results["points"][0]["cached"]
    assert "cannot be hashed" in caplog.text
