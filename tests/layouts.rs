//! `--layout`: colour and depth in one picture.

use mvd::Size;
use serde_json::json;

use crate::page::add_single_view;
use crate::sandbox::{Sandbox, assert_close, column, finish, number};

/// Neither side is whole blocks, so the seam runs through some.
const SIZE: Size = Size::new(120, 72);
const FRAMES: usize = 9;

fn encoded(layout: &str, flags: &str) -> (Sandbox, serde_json::Value) {
    let sandbox = Sandbox::with_scene(SIZE, 2, FRAMES);
    let scene = add_single_view(&sandbox, "in", "");
    let encoded = sandbox.json(&format!("encode {scene} --layout {layout} {flags} -o out"));
    (sandbox, encoded)
}

#[test]
fn one_picture_keeps_the_budget_and_nearly_the_quality_of_two_streams() {
    let separate = number(&encoded("separate", "--rate 150").1["psnr"]);
    for layout in ["stacked", "side-by-side"] {
        let (sandbox, encoded) = encoded(layout, "--rate 150");
        assert_eq!(column(&encoded["streams"], "file"), json!(["packed.264"]));
        assert!((147.0..=150.0).contains(&number(&encoded["kbps"])), "{encoded}");
        let psnr = number(&encoded["psnr"]);
        assert!(psnr > separate - 0.7, "{layout} gives {psnr} dB, and separate streams {separate}");

        sandbox.run("pack out -o clip.mp4");
        sandbox.run("decode clip.mp4 -o decoded");
        for coded in ["out", "clip.mp4", "decoded"] {
            let scored = sandbox.json(&format!("score in/single.toml {coded}"));
            assert_close(number(&scored["psnr"]), psnr);
        }
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_player_sees_gray_depth_with_white_near_and_nothing_bleeds_across_the_seam() {
    let Size { width, height } = SIZE;
    for (layout, [left, top]) in [("stacked", [0, height]), ("side-by-side", [width, 0])] {
        let (sandbox, _) = encoded(layout, "--rate 150 --no-report --pack clip.mp4");
        let crop = format!("crop={width}:{height}:{left}:{top}");
        let convert =
            format!("-v error -i clip.mp4 -vf {crop} -f rawvideo -pix_fmt rgb24 seen.rgb");
        finish(&mut sandbox.program("ffmpeg", &convert), 0);
        let (seen, depth) = (sandbox.read("seen.rgb"), sandbox.read("in/depth_1.yuv"));
        let levels = depth.chunks(depth.len() / FRAMES).flat_map(|frame| &frame[..SIZE.area()]);
        // The squared errors of red, green and blue: on the line at the seam, and everywhere.
        let mut errors = [const { Vec::new() }; 2];
        for (at, (rgb, &level)) in seen.chunks(3).zip(levels).enumerate() {
            let line = if top > 0 { at / width % height } else { at % width };
            for errors in &mut errors[usize::from(line > 0)..] {
                errors.extend(rgb.iter().map(|it| f64::from(it.abs_diff(level)).powi(2)));
            }
        }
        let [seam, all] = errors.map(|it| it.iter().sum::<f64>() / it.len() as f64);
        assert!(seam < all && all < 100.0, "{layout}: {seam} at the seam, and {all} in all");
    }
}

#[test]
fn playlists_state_the_size_of_the_whole_picture() {
    let (sandbox, _) = encoded("stacked", "--qp 45 --frames 1 --no-report");
    for (playlist, size) in [("a.mpd", r#"width="120" height="144""#), ("a.m3u8", "=120x144,")] {
        sandbox.run(&format!("pack out -o {playlist}"));
        assert!(sandbox.text(playlist).contains(size), "{}", sandbox.text(playlist));
    }
}

#[test]
fn what_one_picture_cannot_do_is_refused() {
    let sandbox = Sandbox::new();
    let single = add_single_view(&sandbox, "in", "");
    for (flags, remedy) in [
        ("in/scene.toml".to_owned(), "name a scene of one"),
        (format!("{single} --scalable"), "leave out --scalable"),
        (format!("{single} --method fixed-ratio"), "use auto"),
    ] {
        sandbox.refuses(&format!("encode {flags} --rate 200 --layout stacked -o out"), &[remedy]);
    }
    sandbox.refuses("encode in/scene.toml --rate 200 --layout tiled -o out", &["side-by-side"]);
}
