"""The four plugins, against their formulas written in NumPy."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import viewbits
from conftest import Clip
from viewbits import InputError, bitalloc, layer_assign, mgs_order, vsd_model

# Halfway between these, one level of depth moves a pixel by half a pixel.
CAMERAS = [vsd_model.Camera(at, 255, 1, np.inf) for at in (0, 1)]


def test_pixel_weights_are_the_papers(clip: Clip) -> None:
    rig, luma, depth = vsd_model.Rig(CAMERAS, [0.5], [3]), clip.texture[0, ..., 1], clip.depth[0]
    steps = np.pad(np.abs(np.diff(luma.astype(float))), [(0, 0), (1, 1)])
    expected = 3 * (0.5 * 0.5 * (steps[:, :-1] + steps[:, 1:]) / 2) ** 2
    assert np.allclose(rig.pixel_weights(0, luma), expected)
    assert rig.distortion(0, luma, depth, depth + 2) == pytest.approx(4 * expected.sum())


@pytest.mark.parametrize("model", ["gradient", "block"])
def test_flat_blocks_weigh_least(clip: Clip, model: Any) -> None:
    luma = clip.texture[0, ..., 1].copy()
    luma[:, 48:] = 100
    rig = vsd_model.Rig(CAMERAS, [0.25, 0.5])
    weights = rig.block_weights(1, luma, clip.depth[0], model=model)
    assert weights.shape == (4, 5)
    assert weights[:, 4].max() < weights[:, 0].min()


class Formulas:
    def rate(self, component: str, qp: float, view_step: int | None = None) -> bitalloc.Rate:
        return bitalloc.Rate({"texture": 20000, "depth": 8000}[component] * 2 ** (-qp / 6.5))

    def distortion(self, texture_qp: float, depth_qp: float, view_step: int | None = None) -> float:
        return 0.5 * 2 ** (texture_qp / 6) + 0.05 * 2 ** (depth_qp / 6)


def test_allocations_meet_their_rules() -> None:
    trials = Formulas()

    def rates(texture_qp: float, depth_qp: float) -> tuple[float, float]:
        return trials.rate("texture", texture_qp).total, trials.rate("depth", depth_qp).total

    pairs = [it for it in itertools.product(range(52), repeat=2) if sum(rates(*it)) <= 1500]
    best = min(pairs, key=lambda it: trials.distortion(*it))
    assert bitalloc.allocate(1500, trials, "full-search")[:2] == best
    shared = bitalloc.allocate(1500, trials, "fixed-ratio", ratio=2)
    assert rates(*shared[:2]) == pytest.approx((1000, 500), rel=0.03)


def test_layers_part_an_object_from_its_wall() -> None:
    depth = np.full((2, 20, 64), 40, np.uint8)
    depth[0, :, :16] = depth[1, :, :32] = 200
    thresholds, blocks = layer_assign.assign(depth)
    assert 40 < thresholds[0] <= 200
    assert blocks.tolist() == [[0, 0, 1, 1]] * 2
    ramp = np.broadcast_to(np.arange(256, dtype=np.uint8), (16, 256))
    assert layer_assign.equal_population(ramp, 4).thresholds == (192, 128, 64, 0)


def test_packets_go_by_their_gain_per_byte() -> None:
    tracks = [
        mgs_order.Track("texture", 4000, [[2000, 2000, 1000]], [[9e5, 4e5, 1e5]]),
        mgs_order.Track("depth", 1000, [[500, 500], [100, 0]], [[2e5, 2e4], [9e4, 0]]),
    ]
    assert mgs_order.order(tracks)[:4].tolist() == [[1, 1, 0], [0, 0, 0], [1, 0, 0], [0, 0, 1]]
    kept, size, gain = mgs_order.truncate(tracks, 9700)
    assert ([it.tolist() for it in kept], size, gain) == ([[2], [1, 1]], 9600, 15.9e5)


def test_a_scalable_stream_is_cut_to_a_size(clip: Clip) -> None:
    viewbits.encode(clip.scene(), "master", scalable=True)
    stream = next(Path("master").glob("texture*.264")).read_bytes()
    track = mgs_order.parse(stream, "texture")
    budget = (track.base_bytes + len(stream)) // 2
    cut = mgs_order.truncate([track], budget)
    assert track.base_bytes < len(mgs_order.cut(stream, cut.kept[0])) == cut.size <= budget


def test_wrong_arguments_are_named(clip: Clip) -> None:
    rig, depth = vsd_model.Rig(CAMERAS, [0.5]), clip.depth[0]
    with pytest.raises(TypeError, match="`luma` has the type float64, but must be uint8"):
        rig.pixel_weights(0, depth / 2)
    with pytest.raises(InputError, match=r"`luma` has the shape \(56, 80, 3\)"):
        rig.pixel_weights(0, clip.texture[0])
    with pytest.raises(InputError, match="`camera` is 2"):
        rig.pixel_weights(2, depth)
    with pytest.raises(InputError, match="56"):
        rig.distortion(0, depth, depth, depth.T)
    with pytest.raises(InputError, match="the number of layers"):
        layer_assign.assign(depth, max_layers=0)
    with pytest.raises(InputError, match="a 0 before a packet"):
        mgs_order.order([mgs_order.Track("depth", 9, [[0, 5]], [[0, 1]])])
    with pytest.raises(InputError, match="byte 0"):
        mgs_order.parse(b"not a stream", "texture")
    with pytest.raises(InputError, match="too low"):
        bitalloc.allocate(1, Formulas(), "fixed-ratio")
    with pytest.raises(AttributeError, match="rate"):
        bitalloc.allocate(1500, object(), "ctc")  # type: ignore[arg-type]
