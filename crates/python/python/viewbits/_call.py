"""What every job hands to the compiled half."""

import json
import operator
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ._errors import InputError
from .typing import Path, Progress

MOST_THREADS = 1024


@dataclass
class Call:
    progress: Progress | None
    threads: int | None
    # The stages that are written in Python, by their digests.
    stages: dict[str, Callable[..., object]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (self.progress is None or callable(self.progress)):
            raise TypeError("`progress` must be a function of (stage, done, total)")
        if self.threads is not None and not 1 <= operator.index(self.threads) <= MOST_THREADS:
            raise InputError(f"`threads` is {self.threads}, but must be from 1 to {MOST_THREADS}")


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def path(name: str, value: Any, expected: str = "a path") -> Path:
    if not is_path(value):
        raise TypeError(f"`{name}` has the type {type(value).__name__}, but must be {expected}")
    return os.fsdecode(value)


def optional_path(name: str, value: Path | None) -> Path | None:
    return None if value is None else path(name, value)


def as_json(keys: Mapping[str, object]) -> str:
    """The keys with only such values as a TOML file holds. Those that are None are left out."""
    return json.dumps(_plain("", keys))


def _plain(key: str, value: Any) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(name, it) for name, it in value.items() if it is not None}
    if isinstance(value, list | tuple | range):
        return [_plain(key, it) for it in value]
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, Fraction):
        return f"{value.numerator}/{value.denominator}"
    if not isinstance(value, str | int | float):
        raise TypeError(f"`{key}` cannot be of the type {type(value).__name__}")
    if not isinstance(value, str) and not abs(value) < (2**63 if isinstance(value, int) else 1e308):
        raise InputError(f"`{key}` is {value}, but must be a finite number")
    return value
