"""Orders and cuts the quality packets of scalable streams, after Xiao et al."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import numbers, wrong_shape
from ._errors import InputError
from .bitalloc import Component

__all__ = ["Cut", "Track", "cut", "order", "parse", "truncate"]


class Track(NamedTuple):
    """What the packets of one stream cost and gain.

    Attributes:
        component: What the stream shows.
        base_bytes: What every cut keeps.
        sizes: The bytes of each packet, as (pictures, packets) in decoding order. A packet needs
            those before it in its row, and a shorter row ends in zeros.
        gains: The distortion that each packet removes, in one unit for all tracks.
    """

    component: Component
    base_bytes: int
    sizes: ArrayLike
    gains: ArrayLike


class Cut(NamedTuple):
    """For each track, how many packets each picture keeps; and the size and gain of all that."""

    kept: list[NDArray[np.uint8]]
    size: int
    gain: float


def parse(stream: bytes, component: Component) -> Track:
    """Reads the packets of an H.264 SVC stream. The gains are a guess from the headers alone."""
    pictures = _native.parse_stream(stream)
    shape = (len(pictures), max(map(len, pictures), default=0))
    sizes, gains = np.zeros(shape, np.int64), np.zeros(shape)
    for row, packets in enumerate(pictures):
        for column, packet in enumerate(packets):
            sizes[row, column], gains[row, column] = packet
    return Track(component, len(stream) - int(sizes.sum()), sizes, gains)


def order(tracks: Sequence[Track]) -> NDArray[np.int64]:
    """All packets as rows of (track, picture, packet), with the most gain per byte first."""
    return _native.order_packets([_checked(it) for it in tracks]).reshape(-1, 3)


def truncate(
    tracks: Sequence[Track], budget: int, split: Literal["merged", "closed-form"] | float = "merged"
) -> Cut:
    """Chooses the packets to keep within `budget` bytes.

    `split` divides it between texture and depth: not at all, by the paper's formula, or with so
    many bytes of texture for each byte of depth.
    """
    if budget < 0:
        raise InputError(f"`budget` is {budget}, but must be 0 or more")
    kept, size, gain = _native.truncate_packets([_checked(it) for it in tracks], int(budget), split)
    return Cut([np.frombuffer(bytearray(it), np.uint8) for it in kept], size, gain)


def cut(stream: bytes, kept: ArrayLike) -> bytes:
    """The stream with only so many packets of each picture."""
    counts = numbers("`kept`", kept, whole=True)
    if counts.ndim != 1:
        raise wrong_shape("`kept`", counts.shape, "(pictures,)")
    if (counts < 0).any() or (counts > 255).any():
        raise InputError("`kept` has a count that is not from 0 to 255")
    return _native.cut_stream(stream, counts.astype(np.uint8, copy=False))


def _checked(track: Track) -> tuple[str, int, NDArray[np.int64], NDArray[np.float64]]:
    sizes, gains = numbers("`sizes`", track.sizes, whole=True), numbers("`gains`", track.gains)
    if sizes.ndim != 2 or len(sizes) == 0:
        raise wrong_shape("`sizes`", sizes.shape, "(pictures, packets)")
    if gains.shape != sizes.shape:
        raise wrong_shape("`gains`", gains.shape, f"{sizes.shape}, as `sizes`")
    if not 0 <= track.base_bytes < 2**48 or (sizes < 0).any() or (sizes >= 2**32).any():
        raise InputError("a track has a size that is negative, or too large for any stream")
    if ((sizes[:, :-1] == 0) & (sizes[:, 1:] > 0)).any():
        raise InputError("`sizes` has a 0 before a packet; zeros may only end a row")
    return (
        track.component,
        track.base_bytes,
        np.require(sizes, np.int64, ["ALIGNED"]),
        np.require(gains, np.float64, ["ALIGNED"]),
    )
