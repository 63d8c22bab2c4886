"""Bad input is named, and leaves nothing behind."""

import pickle
import re
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import viewbits
from conftest import Clip, moving_ball
from viewbits import InputError, Scene

TEXTURE, DEPTH = moving_ball(3, 32, 48)


@pytest.mark.parametrize(
    ("texture", "depth", "kind", "message"),
    [
        (TEXTURE / 255, DEPTH, TypeError, "texture array has the type float64, but must be uint8"),
        (TEXTURE, DEPTH > 9, TypeError, "depth array has the type bool"),
        (iter(TEXTURE), DEPTH, TypeError, "must be an array, a list of frames or a path"),
        (np.moveaxis(TEXTURE, 3, 1), DEPTH, InputError, "(3, 3, 32, 48), but must be (frames, r"),
        (DEPTH, DEPTH, InputError, "texture array has the shape (3, 32, 48)"),
        (TEXTURE, TEXTURE, InputError, "depth array has the shape (3, 32, 48, 3)"),
        (TEXTURE[:0], DEPTH, InputError, "the shape (0, 32, 48, 3)"),
        ([], DEPTH, InputError, "the shape (0,)"),
        (TEXTURE, DEPTH[:2], InputError, "the depth array has 2 frames"),
        (TEXTURE, [DEPTH[0], DEPTH[1], DEPTH[2].T], InputError, "frame 2 of the depth array"),
        (TEXTURE, [DEPTH[0], DEPTH[1] / 2, DEPTH[2]], TypeError, "frame 1 of the depth array"),
        (TEXTURE, None, InputError, "`depth` is missing"),
        ({1: TEXTURE, 2: TEXTURE}, DEPTH, InputError, "has the views [1, 2] and `depth` has [1]"),
        ("missing.png", DEPTH, InputError, "missing.png"),
    ],
)
def test_a_wrong_video_is_named(
    texture: Any, depth: Any, kind: type[Exception], message: str
) -> None:
    with pytest.raises(kind, match=re.escape(message)):
        viewbits.encode(Scene(texture, depth, fps=25), "out", qp=30)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "needs a target; give `rate` or `qp`"),
        ({"rate": 100, "qp": 30}, "`rate` and `qp` are both given"),
        ({"rate": 0.1}, "the lowest rate that works is"),
        ({"rate": 100, "max_rate": 50}, "`max_rate` is 50, but must be at least the `rate` of 100"),
        ({"rate": 100, "max_rate": np.nan}, "`max_rate` is nan"),
        ({"qp": 30.5}, "30.5 is not one or two whole QPs"),
        ({"qp": 30, "keyint": 0}, "must be a whole number from 1 to 2147483647 in `keyint`"),
        ({"qp": 30, "method": "best"}, 'there is no method "best"'),
        ({"qp": 30, "threads": 0}, "`threads` is 0"),
        ({"qp": 30, "output": None}, "name an `output` folder"),
    ],
)
def test_a_wrong_keyword_is_named(clip: Clip, keys: dict[str, Any], message: str) -> None:
    with pytest.raises(InputError, match=re.escape(message)):
        viewbits.encode(clip.scene(), **{"output": "out", **keys})
    assert not list(Path().iterdir())


def test_an_array_is_no_scene(clip: Clip) -> None:
    with pytest.raises(TypeError, match=r"must be a path or a viewbits\.Scene"):
        viewbits.encode(clip.texture, "out", qp=30)  # type: ignore[arg-type]


def test_a_folder_of_the_users_is_kept(clip: Clip) -> None:
    Path("out").mkdir()
    Path("out/notes.txt").write_text("mine")
    with pytest.raises(InputError, match="name another output with `output`"):
        viewbits.encode(clip.scene(), "out", qp=30)
    assert Path("out/notes.txt").read_text() == "mine"


def test_a_failure_of_the_machine_is_no_input_error(clip: Clip) -> None:
    Path("file").write_text("")
    with pytest.raises(viewbits.Error, match="cannot write") as raised:
        viewbits.encode(clip.scene(), "file/inside/out", qp=30)
    assert not isinstance(raised.value, InputError)
    assert pickle.loads(pickle.dumps(raised.value)).args == raised.value.args
