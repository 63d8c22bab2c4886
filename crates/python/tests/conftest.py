import json
import os
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pytest
from numpy.typing import NDArray

import viewbits

Command = Callable[..., Any]


class Clip(NamedTuple):
    texture: NDArray[np.uint8]
    depth: NDArray[np.uint8]

    def scene(self) -> viewbits.Scene:
        return viewbits.Scene(self.texture, self.depth, fps=25)


def moving_ball(frames: int, rows: int, columns: int) -> Clip:
    frame, y, x = np.ogrid[:frames, :rows, :columns]
    is_ball = np.hypot(x - columns / 3 - 2 * frame, y - rows / 2) < rows / 4
    noise = np.random.default_rng(1).integers(0, 12, (rows, columns))
    wall = (110 + 60 * np.sin(x / 3) * np.sin(y / 4) + noise)[..., None] + [0, 20, 50]
    texture = np.where(is_ball[..., None], [220, 70, 30], wall)
    depth = np.where(is_ball, 230, 20 + 100 * y // rows + noise)
    return Clip(texture.astype(np.uint8), depth.astype(np.uint8))


def streams(folder: str) -> dict[str, bytes]:
    found = {it.name: it.read_bytes() for it in Path(folder).glob("*.264")}
    assert found
    return found


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def clip() -> Clip:
    return moving_ball(5, 56, 80)


@pytest.fixture
def command() -> Command:
    """Runs the program that VIEWBITS names, or the installed one, and gives its result."""

    def run(line: str) -> Any:
        arguments = [os.environ.get("VIEWBITS", "viewbits"), *line.split(), "--json"]
        return json.loads(subprocess.run(arguments, check=True, stdout=subprocess.PIPE).stdout)

    return run
