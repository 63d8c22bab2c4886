//! `auto` on one view: true geometry, cuts, and budgets from the least to the most.

use mvd::{Picture, PixelFormat, Plane, Size, VideoWriter};
use serde_json::{Value, json};
use view_synth::demo::Demo;

use crate::sandbox::{Sandbox, number};

const SIZE: Size = Size::new(128, 80);

/// A clip of the demo's left view, whose frames `change` may alter.
fn clip(frames: usize, change: impl Fn(usize, &Plane, bool) -> Plane) -> Sandbox {
    let (sandbox, demo) = (Sandbox::empty(), Demo::new(SIZE, 2).unwrap());
    let create = |name| {
        VideoWriter::create(sandbox.path(name), SIZE, PixelFormat::Yuv420, "30".parse().unwrap())
    };
    let (mut textures, mut depths) = (create("t.y4m").unwrap(), create("d.y4m").unwrap());
    for frame in 0..frames {
        let (texture, depth) = demo.frame(0, frame);
        textures.write(&Picture::gray(change(frame, texture.luma(), true)).with_chroma()).unwrap();
        depths.write_luma(&change(frame, &depth, false)).unwrap();
    }
    sandbox
}

fn encode(sandbox: &Sandbox, flags: &str) -> Value {
    sandbox.json(&format!("encode --texture t.y4m --depth d.y4m --no-report -o out {flags}"))
}

#[test]
fn depth_stays_true_under_flat_texture_and_geometry_makes_it_truer() {
    let half_flat = |_, plane: &Plane, is_texture| {
        Plane::from_fn(
            SIZE,
            |x, y| if is_texture && x < SIZE.width / 2 { 90 } else { plane.row(y)[x] },
        )
    };
    let sandbox = clip(9, half_flat);
    let [none, usual, much] = [", geometry = 0", "", ", geometry = 2"].map(|key| {
        sandbox.write("auto.toml", format!("method = {{ name = 'auto'{key} }}"));
        number(&encode(&sandbox, "--rate 120 --config auto.toml")["psnr_depth"])
    });
    assert!(usual > none + 2.0 && much > usual + 4.0, "{none} {usual} {much}");
}

#[test]
fn a_cut_starts_with_a_key_frame_and_a_flash_does_not() {
    let sandbox = clip(22, |frame, plane, is_texture| match frame {
        5 if is_texture => Plane::filled(SIZE, 235),
        13.. => Plane::from_fn(SIZE, |x, y| plane.row(SIZE.height - 1 - y)[SIZE.width - 1 - x]),
        _ => plane.clone(),
    });
    assert_eq!(encode(&sandbox, "--rate 200")["details"]["key_frames"], json!([0, 13]));
    assert_eq!(
        encode(&sandbox, "--rate 200 --keyint 10")["details"]["key_frames"],
        json!([0, 10, 13, 20])
    );
    assert_eq!(encode(&sandbox, "--qp 30")["details"]["key_frames"], json!([0]));
}

#[test]
fn more_rate_gives_more_quality_and_keeps_up_with_a_plain_method() {
    let (sandbox, mut before) = (clip(5, |_, plane, _| plane.clone()), 0.0);
    for rate in [60, 150, 400, 900, 1600] {
        let [auto, plain] = ["auto", "fixed-ratio"].map(|method| {
            number(&encode(&sandbox, &format!("--rate {rate} --method {method}"))["psnr"])
        });
        // In so small a clip a few samples at edges make much of the error, the more so near
        // lossless, and `auto` can trail: a limit that docs/auto.md states.
        let slack = if plain > 50.0 { 1.2 } else { 0.1 };
        assert!(
            auto > before && auto > plain - slack,
            "{auto} dB at {rate}, after {before} and against {plain}"
        );
        before = auto;
    }
    let finest = number(&encode(&sandbox, "--qp 0,0")["psnr"]);
    let (ample, said) =
        sandbox.run("encode --texture t.y4m --depth d.y4m --rate 90000 -o out --json");
    assert!(number(&serde_json::from_str::<Value>(&ample).unwrap()["psnr"]) >= finest, "{ample}");
    assert!(said.contains("under the budget, since even the finest quantizer"), "{said}");
}

#[test]
#[ignore = "needs ffmpeg and ../shared"]
fn a_generous_budget_on_real_video_beats_a_plain_method() {
    let sandbox = Sandbox::empty();
    let robot = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/data/one-view/robot");
    let [auto, plain] = ["auto", "fixed-ratio"].map(|method| {
        let flags = format!("--frames 9 --rate 2400 --method {method} --no-report -o out");
        number(&sandbox.json(&format!("encode {robot}/scene.toml {flags}"))["psnr"])
    });
    assert!(auto > plain, "{auto} dB against {plain}");
}

#[test]
fn fine_slopes_leave_no_false_depth_at_the_edge_of_a_flat_object() {
    let sandbox = clip(12, |frame, _, is_texture| {
        Plane::from_fn(SIZE, |x, y| {
            let is_object = (26..52).contains(&y) && (16 + 2 * frame..43 + 2 * frame).contains(&x);
            match (is_texture, is_object) {
                (true, true) => 40,
                (true, false) => (90 + x / 2 + y / 2 + (7 * x + 3 * y) % 23) as u8,
                (false, true) => 240,
                (false, false) => 10 + y as u8,
            }
        })
    });
    let [ample, finest] = ["--rate 9000", "--qp 0,0"].map(|flags| encode(&sandbox, flags));
    assert!(number(&ample["psnr"]) >= number(&finest["psnr"]), "{ample} {finest}");
    assert!(number(&ample["psnr_depth"]) > 60.0, "{ample}");

    // Depth that is fitted to the model's own errors would lose 4 dB or more here.
    let [auto, plain] = ["auto", "fixed-ratio"]
        .map(|method| number(&encode(&sandbox, &format!("--rate 150 --method {method}"))["psnr"]));
    assert!(auto > plain - 2.5, "{auto} dB against {plain}");
}

#[test]
fn an_encode_packs_itself_and_need_not_keep_its_folder() {
    let sandbox = clip(5, |_, plane, _| plane.clone());
    let encoded = sandbox.json("encode --texture t.y4m --depth d.y4m --rate 200 --pack clip.mp4");
    assert_eq!(sandbox.tree("").len(), 3);
    sandbox.write("scene.toml", "[[view]]\nid = 1\ntexture = 't.y4m'\ndepth = 'd.y4m'");
    assert_eq!(sandbox.json("score scene.toml clip.mp4")["psnr"], encoded["psnr"]);
    sandbox.refuses(
        "encode --texture t.y4m --depth d.y4m --rate 200 -o out --pack clip.avi",
        &[".mp4"],
    );
}

#[test]
#[ignore = "needs ffprobe"]
fn a_cap_holds_through_a_burst_or_is_an_error() {
    // Still, but for a third of a second of noise.
    let sandbox = clip(45, |frame, plane, is_texture| {
        let noise = |x: usize, y: usize| {
            (((x + 131 * y + 17_389 * frame) as u32)
                .wrapping_mul(2_654_435_761)
                .rotate_left(11)
                .wrapping_mul(0x85eb_ca6b)
                >> 26) as u8
        };
        Plane::from_fn(SIZE, |x, y| {
            plane.row(y)[x].saturating_add(if is_texture && (20..30).contains(&frame) {
                noise(x, y)
            } else {
                0
            })
        })
    });
    let backlog = || {
        let sizes = ["texture", "depth"].map(|name| {
            let probe = format!("-v error -show_entries packet=size -of csv=p=0 out/{name}.264");
            let (sizes, _) = crate::sandbox::finish(&mut sandbox.program("ffprobe", &probe), 0);
            sizes
                .split_whitespace()
                .map(|size| size.parse::<f64>().unwrap() * 0.008)
                .collect::<Vec<_>>()
        });
        let levels =
            sizes[0].iter().zip(&sizes[1]).scan(0.0, |level: &mut f64, (texture, depth)| {
                *level = (*level - 300.0 / 30.0).max(0.0) + texture + depth;
                Some(*level)
            });
        levels.fold(0.0, f64::max)
    };
    encode(&sandbox, "--rate 200");
    assert!(backlog() > 80.0, "{}", backlog());
    let capped = encode(&sandbox, "--rate 200 --max-rate 300 --buffer 60");
    assert!(backlog() <= 60.0 && number(&capped["kbps"]) > 196.0, "{} {capped}", backlog());

    let flags = "encode --texture t.y4m --depth d.y4m -o refused --max-rate 300";
    sandbox.refuses(
        &format!("{flags} --buffer 60 --qp 20"),
        &["would need a buffer of", "method auto"],
    );
    sandbox.refuses(&format!("{flags} --rate 400"), &["at least the --rate"]);
}
