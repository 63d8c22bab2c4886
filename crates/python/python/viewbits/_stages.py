"""Stages that are written in Python: what they are shown, and checks of what they answer."""

from __future__ import annotations

import logging
import math
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import numbers, wrong_shape
from ._call import Call
from ._digest import digest
from ._errors import InputError
from .bitalloc import Allocation, Component, Rate

COARSEST_QP = 51


@dataclass(frozen=True)
class Picture:
    """What a frame stage is shown: a picture that is about to be coded.

    Attributes:
        component: Whether it is colour or depth.
        view: Its view, counted from 0 at the left.
        frame: Its frame, from 0.
        kind: Its type.
        level: 0 for I and P pictures, 1 for the B picture midway between two, and so on.
        is_key: Whether it refers to no other frame, so that decoding can start there.
        is_reference: Whether other pictures may predict from it.
        cascade: The offset that the stage `cascade` gives it.
    """

    component: Component
    view: int
    frame: int
    kind: Literal["I", "P", "B"]
    level: int
    is_key: bool
    is_reference: bool
    cascade: float


@dataclass(frozen=True, eq=False)
class Shot:
    """What a model is shown: one view at one frame. The pictures are read-only.

    Attributes:
        luma: The texture's brightness, by row and column.
        chroma: Its Cb and Cr at half the size each way, unless it is gray.
        depth: Inverse depth, with 255 nearest.
        block: The side of a block, in pixels. The last row and column of blocks may be cut short.
        gradient: The weight that the model `gradient` gives each block.
    """

    luma: NDArray[np.uint8]
    chroma: tuple[NDArray[np.uint8], NDArray[np.uint8]] | None
    depth: NDArray[np.uint8]
    block: int
    gradient: NDArray[np.float32]


def with_stages(method: object, call: Call) -> object:
    """The method as a config has it. Each function in it is named there, and added to `call`."""
    if callable(method):
        raise TypeError("`method` is a function; say which stage it is, as in {'frame': function}")
    if not isinstance(method, Mapping):
        return method
    table = {"name": "stages", **method}
    for slot, function in method.items():
        if not callable(function):
            continue
        if slot not in WRAPPERS:
            raise TypeError(f"`{slot}` cannot be a function; `sequence`, `frame` and `model` can")
        name = name_of(function)
        try:
            key = digest((slot, function))
        except Exception as error:
            logging.getLogger("viewbits").warning(
                "stage %s uses something that cannot be hashed (%s), "
                "so an experiment codes its points again in every run",
                name,
                error,
            )
            key = uuid.uuid4().hex
        call.stages[key] = WRAPPERS[slot](function, f"stage {name}")
        table[slot] = {"name": "python", "function": name, "digest": key}
    return table


def name_of(function: object) -> str:
    function = getattr(function, "func", function)
    return getattr(function, "__name__", type(function).__name__)


def _number(name: str, value: object, least: float, most: float) -> float:
    if not isinstance(value, Real):
        raise TypeError(f"{name} is {value!r}, but must be a number")
    if not least <= float(value) <= most:
        raise InputError(f"{name} is {value}, but must be from {least} to {most}")
    return float(value)


def _allocation(name: str, texture_qp: object, depth_qp: object, step: Any = None) -> Allocation:
    texture, depth = (
        _number(f"a QP of {name}", it, 0, COARSEST_QP) for it in (texture_qp, depth_qp)
    )
    if step is not None:
        step = round(_number(f"the view step of {name}", step, -COARSEST_QP, COARSEST_QP))
    return Allocation(texture, depth, step)


class _Trials:
    def __init__(self, trials: _native.Trials) -> None:
        self._trials = trials

    def rate(self, component: Component, qp: float, view_step: int | None = None) -> Rate:
        qp, _, view_step = _allocation("a trial", qp, qp, view_step)
        return Rate(*self._trials.rate(component, qp, view_step))

    def distortion(self, texture_qp: float, depth_qp: float, view_step: int | None = None) -> float:
        return self._trials.distortion(_allocation("a trial", texture_qp, depth_qp, view_step))


def _sequence(function: Callable[..., Any], name: str) -> Callable[..., object]:
    def allocate(budget: float, trials: _native.Trials) -> Allocation:
        qps = function(budget, _Trials(trials))
        if np.shape(qps) not in [(2,), (3,)]:
            raise TypeError(f"{name} returned {qps!r}, but must return (texture_qp, depth_qp)")
        return _allocation(name, *qps)

    return allocate


def _frame(function: Callable[..., Any], name: str) -> Callable[..., object]:
    def offset(*fields: Any) -> float:
        value = function(Picture(*fields))
        return _number(f"the offset of {name}", value, -COARSEST_QP, COARSEST_QP)

    return offset


def _model(function: Callable[..., Any], name: str) -> Callable[..., object]:
    def weigh(*fields: Any) -> NDArray[np.float32]:
        shot, result = Shot(*fields), f"the result of {name}"
        weights = numbers(result, function(shot))
        if weights.shape != shot.gradient.shape:
            raise wrong_shape(result, weights.shape, f"{shot.gradient.shape}, one for each block")
        weights = np.require(weights, np.float32, ["ALIGNED"])
        if not 0 <= weights.min() <= weights.max() < math.inf:
            raise InputError(f"{result} has a weight that is negative or not finite")
        return weights

    return weigh


WRAPPERS = {"sequence": _sequence, "frame": _frame, "model": _model}
