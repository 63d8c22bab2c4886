"""The jobs give what the commands give."""

import logging
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import viewbits
from conftest import Clip, Command, streams
from viewbits import Scene
from viewbits import typing as types


def error_of(decoded: Any, original: Any) -> float:
    assert decoded.shape == original.shape
    return float(np.abs(decoded.astype(float) - original).mean())


@pytest.mark.parametrize("dtype", ["uint8", "uint16", ">u2", "int32", "float16", "float64"])
def test_arrays_are_coded_as_the_command_codes_their_files(
    clip: Clip, command: Command, dtype: str
) -> None:
    depth = (clip.depth * (200.0 if np.dtype(dtype).itemsize > 1 else 1)).astype(dtype)
    np.save("t.npy", clip.texture)
    np.save("d.npy", depth)
    theirs = command("encode --texture t.npy --depth d.npy --fps 25 --rate 150 -o theirs")
    ours = viewbits.encode(Scene(clip.texture, depth, fps=25), "ours", rate=150)
    assert streams("ours") == streams("theirs")
    assert (ours["kbps"], ours["psnr"]) == (theirs["kbps"], theirs["psnr"])


def test_every_form_of_a_video_gives_the_same_streams(clip: Clip) -> None:
    viewbits.encode(clip.scene(), "plain", qp=30)
    np.save("t.npy", clip.texture)
    np.save("d.npy", clip.depth)
    Path("scene.toml").write_text('fps = 25\n[[view]]\ntexture = "t.npy"\ndepth = "d.npy"')
    planar = np.moveaxis(np.moveaxis(clip.texture, -1, 1).copy(), 1, -1)
    forms: list[Scene | Path] = [
        Scene(planar, np.asfortranarray(clip.depth), fps=25),
        Scene(clip.texture[..., ::-1].copy()[..., ::-1], list(clip.depth), fps=Fraction(50, 2)),
        Scene(Path("t.npy"), np.load("d.npy", mmap_mode="r"), fps=25),
        Path("scene.toml"),
    ]
    for form in forms:
        viewbits.encode(form, "other", qp=30, threads=1)
        assert streams("other") == streams("plain")


def test_a_video_is_read_a_frame_at_a_time(clip: Clip) -> None:
    class Lazy:
        shape = clip.texture.shape

        def __getitem__(self, index: int) -> Any:
            assert isinstance(index, int)
            return clip.texture[index]

        def __array__(self) -> Any:
            raise AssertionError("the whole video is copied")

    assert viewbits.encode(Scene(Lazy(), clip.depth, fps=25), "out", qp=30)["frames"] == 5


def test_decoding_gives_the_colours_and_the_distances_back(clip: Clip) -> None:
    metres = 400 / (clip.depth + 20.0)
    viewbits.encode(Scene(clip.texture, metres, fps=25, depth_kind="metric"), pack="a.mp4", qp=4)
    assert [it.name for it in Path().iterdir()] == ["a.mp4"]
    texture, levels = viewbits.decode("a.mp4")
    assert error_of(texture, clip.texture) < 3
    assert (levels.dtype.name, levels[0, 28, 26]) == ("uint8", 255)
    restored = viewbits.decode("a.mp4", restore_depth=True)[1]
    assert restored.dtype == np.float32
    assert error_of(restored, metres) < 0.05


def test_one_picture_is_a_clip(clip: Clip) -> None:
    viewbits.encode(Scene(clip.texture[0, :55, :79], clip.depth[0, ::2, ::2]), "out", qp=(20, 30))
    assert viewbits.decode("out")[0].shape == (1, 55, 79, 3)


def test_several_views_go_by_their_ids(clip: Clip) -> None:
    textures = {1: clip.texture, 5: np.roll(clip.texture, -4, axis=2)}
    disparity = np.full_like(clip.depth, 4)
    scene = Scene(textures, {5: disparity, 1: disparity}, fps=25, depth_kind="disparity")
    viewbits.encode(scene, "out", qp=8)
    assert error_of(viewbits.decode("out", view=5)[0], textures[5]) < 3
    assert error_of(viewbits.render(scene, at=3), np.roll(clip.texture, -2, axis=2)) < 4
    with pytest.raises(viewbits.InputError, match=r"the views \[1, 5\]; name one"):
        viewbits.decode("out")


def test_rendering_matches_the_command(clip: Clip, command: Command) -> None:
    viewbits.encode(clip.scene(), "out", qp=20)
    cases: list[tuple[str, types.RenderKeys]] = [
        ("--at 0.5,2", {"at": [0.5, 2]}),
        ("--sweep=1", {"sweep": 1}),
        ("--stereo top-bottom --parallax 5", {"stereo": "top-bottom", "parallax": 5}),
        ("--quilt 3x2", {"quilt": (3, 2)}),
    ]
    for flags, keys in cases:
        theirs = command(f"render out {flags} -o theirs.y4m")
        ours = viewbits.render("out", "ours.y4m", **keys)
        assert Path(ours["output"]).read_bytes() == Path(theirs["output"]).read_bytes()
        shape = (theirs["frames"], theirs["height"], theirs["width"], 3)
        assert viewbits.render("out", **keys).shape == shape
    assert np.array_equal(viewbits.render("out", at=1), viewbits.decode("out")[0])


def test_scores_take_folders_and_arrays(clip: Clip) -> None:
    encoded = viewbits.encode(clip.scene(), "out", qp=34)
    assert viewbits.score(clip.scene(), "out")["psnr"] == encoded["psnr"]
    of_arrays = viewbits.score(clip.scene(), Scene(*viewbits.decode("out"), fps=25))
    assert of_arrays["kbps"] is None
    assert of_arrays["psnr"] == pytest.approx(encoded["psnr"], abs=0.2)
    at_two = viewbits.score(clip.scene(), "out", positions=np.array([0.5, 2]), iv_psnr=True)
    assert at_two["iv_psnr"] > at_two["psnr"]
    assert [it["at"] for it in at_two["positions"]] == [0.5, 2]


def test_a_plan_has_the_arrays_that_the_command_writes(clip: Clip, command: Command) -> None:
    np.save("t.npy", clip.texture)
    np.save("d.npy", clip.depth)
    theirs = command("plan --texture t.npy --depth d.npy --fps 25 --rate 150 --block 8 -o plan")
    ours = viewbits.plan(clip.scene(), rate=150, block=8)
    assert (len(ours["streams"]), ours["kbps"]) == (2, theirs["kbps"])
    for stream in ours["streams"]:
        for key in ("qp_offsets", "weights", "copies"):
            assert np.array_equal(stream[key], np.load(f"plan/{stream['name']}.{key}.npy"))


def test_keywords_win_over_a_config_file(clip: Clip) -> None:
    Path("config.toml").write_text('method = "ctc"\nframes = 4\nlayers = true')
    keys: types.Config = {"frames": 2, "layers": False}
    encoded = viewbits.encode(clip.scene(), "out", qp=30, config="config.toml", **keys)
    assert (encoded["method"], encoded["frames"]) == ("ctc", 2)


def test_folders_pack_into_a_ladder(clip: Clip) -> None:
    rates = [viewbits.encode(clip.scene(), f"at{qp}", qp=qp)["kbps"] for qp in (40, 25)]
    packed = viewbits.pack(["at25", Path("at40")], "site/clip.m3u8")
    assert [it["kbps"] for it in packed["rungs"]] == rates
    assert Path(packed["output"]).read_text().startswith("#EXTM3U")


def test_bdrate_takes_rows_and_files() -> None:
    anchor = np.array([[100, 30.0], [200, 33.1], [400, 35.9], [800, 38.4]])
    np.savetxt("anchor.csv", anchor, delimiter=",", header="kbps,psnr", comments="")
    for curve in (anchor, anchor.tolist(), "anchor.csv"):
        figures = viewbits.bdrate(curve, anchor * [0.8, 1], interpolation="akima")
        assert figures["bd_rate_percent"] == pytest.approx(-20)
    errors = anchor * [1, -1] + [0, 50]
    figures = viewbits.bdrate(errors, errors * [1.5, 1], metric="lpips")
    assert figures["bd_rate_percent"] == pytest.approx(50)


def test_an_experiment_takes_another_codecs_arrays(clip: Clip) -> None:
    decoded = []
    for qp in (32, 36, 40, 44):
        kbps = viewbits.encode(clip.scene(), "out", qp=qp)["kbps"] or 0
        decoded.append({"path": Scene(*viewbits.decode("out"), fps=25), "kbps": 2 * kbps})
    methods: Any = ["fixed-qp", {"label": "wasteful", "decoded": decoded}]
    results = viewbits.experiment(
        output="results", scenes=[clip.scene()], methods=methods, qps=range(32, 45, 4)
    )
    assert results["comparisons"][1]["bd_rate_percent"] == pytest.approx(100, abs=10)


def test_the_types_name_every_key(clip: Clip) -> None:
    encoded = viewbits.encode(clip.scene(), "out", qp=30, pack="a.mp4")
    planned = viewbits.plan(clip.scene(), qp=30)
    curve = [(100, 30), (200, 33), (400, 36), (800, 38)]
    sweep = viewbits.experiment(output="r", scenes=[clip.scene()], methods=["ctc"], qps=[30])
    results: list[tuple[Any, type]] = [
        (encoded, types.Encoded),
        (encoded["packed"], types.Packed),
        (viewbits.score(clip.scene(), "out"), types.Score),
        (viewbits.decode("out", "decoded"), types.Decoded),
        (viewbits.render("decoded/scene.toml", "a.y4m"), types.Rendered),
        (viewbits.bdrate(curve, curve), types.BdFigures),
        (sweep, types.Results),
        (planned, types.Planned),
        (planned["streams"][0], types.StreamPlan),
    ]
    for result, kind in results:
        required = {key for key, it in kind.__annotations__.items() if "NotRequired" not in str(it)}
        assert required <= result.keys() <= kind.__annotations__.keys(), kind

    def known(scene: Scene, **keys: Any) -> set[str]:
        with pytest.raises(viewbits.InputError, match="unknown field `typo`") as raised:
            viewbits.encode(scene, "out", qp=30, **keys)
        names = set(str(raised.value).split("`")[3::2])
        return names - {"view", "color_map", "colormap"}

    typo: Any = {"typo": 1}
    assert known(clip.scene(), **typo) == types.Config.__annotations__.keys()
    assert known(Scene(*clip, **typo)) == types.SceneKeys.__annotations__.keys()


def test_messages_go_to_the_logger(clip: Clip, caplog: pytest.LogCaptureFixture) -> None:
    viewbits.encode(Scene(*clip), "out", qp=30)
    message = "images state no frame rate, so 30 is assumed; `fps` sets it"
    assert ("viewbits", logging.WARNING, message) in caplog.record_tuples
