"""Checks of arrays, whose errors name the argument and what it should be."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError


def wrong_shape(name: str, shape: tuple[int, ...], expected: str) -> InputError:
    return InputError(f"{name} has the shape {shape}, but must be {expected}")


def wrong_type(name: str, dtype: np.dtype[Any], expected: str) -> TypeError:
    return TypeError(f"{name} has the type {dtype}, but must be {expected}")


def samples(name: str, value: ArrayLike) -> NDArray[np.uint8]:
    array = np.asarray(value)
    if array.dtype != np.uint8:
        raise wrong_type(name, array.dtype, "uint8")
    return array


def plane(name: str, value: ArrayLike) -> NDArray[np.uint8]:
    array = samples(name, value)
    if array.ndim != 2 or array.size == 0:
        raise wrong_shape(name, array.shape, "(rows, columns)")
    return array


def numbers(name: str, value: ArrayLike, *, whole: bool = False) -> NDArray[Any]:
    array = np.asarray(value)
    if array.dtype.kind not in ("ui" if whole else "uif"):
        raise wrong_type(name, array.dtype, "of integers" if whole else "of real numbers")
    return array
