//! Cameras that stand on an arc and are tilted, against a ray tracer of the test's own.

use std::array;

use mvd::{Plane, Size, VideoFile};
use serde_json::json;
use view_synth::SquaredError;

use crate::sandbox::{Sandbox, number};

const SIZE: Size = Size::new(160, 96);
const FOCAL_LENGTH: f64 = 150.0;
const Z_RANGE: [f64; 2] = [2.0, 9.0];
const FRAMES: usize = 3;

struct Camera {
    /// Right, down and ahead.
    axes: [[f64; 3]; 3],
    centre: [f64; 3],
}

impl Camera {
    /// Each looks at the card, from another height and with another roll.
    fn new(id: u32) -> Self {
        let place = f64::from(id) - 2.0;
        let ((sin, cos), (roll_sin, roll_cos)) =
            ((0.09 * place).sin_cos(), (0.04 * place).sin_cos());
        let (right, ahead) = ([cos, 0.0, sin], [-sin, 0.0, cos]);
        let axes = [
            [roll_cos * right[0], roll_sin, roll_cos * right[2]],
            [-roll_sin * right[0], roll_cos, -roll_sin * right[2]],
            ahead,
        ];
        Self { axes, centre: [3.0 * sin, 0.1 * place, 3.0 - 3.0 * cos] }
    }

    /// Luma and depth of a card that moves before a wall.
    fn see(&self, frame: usize) -> [Plane; 2] {
        let trace = |x: usize, y: usize| {
            let [x, y] = [x as f64 - 80.0, y as f64 - 48.0].map(|it| it / FOCAL_LENGTH);
            let ray: [f64; 3] =
                array::from_fn(|i| x * self.axes[0][i] + y * self.axes[1][i] + self.axes[2][i]);
            let hit = |z: f64| {
                let distance = (z - self.centre[2]) / ray[2];
                ([0, 1].map(|i| self.centre[i] + distance * ray[i]), distance)
            };
            let (([u, v], distance), slide) = (hit(3.0), 0.03 * frame as f64);
            let is_card = (u - slide).abs() < 0.5 && v.abs() < 0.4;
            let ([u, v], distance) =
                if is_card { ([2.0 * (u - slide), 2.0 * v], distance) } else { hit(6.0) };
            let pattern = (17.0 * u + 3.0 * (5.0 * v).sin()).sin() + (11.0 * v + 2.0 * u * u).cos();
            let [near, far] = Z_RANGE.map(f64::recip);
            [120.0 + 35.0 * pattern, 255.0 * (distance.recip() - far) / (near - far)]
        };
        [0, 1].map(|kind| Plane::from_fn(SIZE, |x, y| trace(x, y)[kind].round() as u8))
    }
}

/// Views 1 and 3 in `scene.toml`. The camera file has view 2 as well.
fn sandbox() -> Sandbox {
    let sandbox = Sandbox::empty();
    let mut cameras = String::new();
    let mut scene = format!(
        "width = 160\nheight = 96\nfps = 30\ntexture_format = 'gray'\ncameras = 'cameras.txt'\n\
         z_near = {}\nz_far = {}\n",
        Z_RANGE[0], Z_RANGE[1]
    );
    for id in 1..=3 {
        let camera = Camera::new(id);
        cameras +=
            &format!("param_cam{id}\n{FOCAL_LENGTH} 0 80\n0 {FOCAL_LENGTH} 48\n0 0 1\n0\n0\n");
        for ([a, b, c], t) in camera.axes.iter().zip(camera.centre) {
            cameras += &format!("{a} {b} {c} {t}\n");
        }
        for (kind, name) in ["texture", "depth"].into_iter().enumerate() {
            let frames = (0..FRAMES).flat_map(|frame| camera.see(frame)[kind].data().to_vec());
            sandbox.write(&format!("{name}_{id}.yuv"), frames.collect::<Vec<_>>());
        }
        if id != 2 {
            scene += &format!(
                "[[view]]\nid = {id}\ntexture = 'texture_{id}.yuv'\ndepth = 'depth_{id}.yuv'\n"
            );
        }
    }
    sandbox.write("cameras.txt", cameras);
    sandbox.write("scene.toml", scene);
    sandbox
}

/// Of what `source` renders at `at`, against what the middle camera sees.
fn psnr_in_the_middle(sandbox: &Sandbox, source: &str, at: f64) -> f64 {
    sandbox.run(&format!("render {source} --at {at} -o view.y4m"));
    let rendered =
        VideoFile::y4m(sandbox.path("view.y4m")).unwrap().reader().unwrap().read_luma(2).unwrap();
    SquaredError::between(&rendered, &Camera::new(2).see(2)[0]).unwrap().psnr()
}

#[test]
fn the_middle_view_matches_ray_tracing() {
    let sandbox = sandbox();
    let [listed, interpolated] =
        [2.0, 2.000_001].map(|at| psnr_in_the_middle(&sandbox, "scene.toml", at));
    assert!(listed > 30.0 && interpolated > 26.0, "{listed} {interpolated}");
    sandbox.edit("scene.toml", "z_near", "rectified = true\nz_near");
    assert!(psnr_in_the_middle(&sandbox, "scene.toml", 2.0) < 18.0);
}

#[test]
fn auto_codes_them_and_the_decoded_scene_keeps_the_cameras() {
    let sandbox = sandbox();
    let encoded = sandbox.json("encode scene.toml --rate 500 -o out");
    assert!(number(&encoded["kbps"]) <= 500.0, "{encoded}");
    assert!(sandbox.text("out/manifest.json").contains("\"format\": 2"));
    sandbox.run("decode out -o decoded");
    assert_eq!(sandbox.json("score scene.toml decoded")["psnr"], encoded["psnr"]);
    let [coded, decoded] =
        ["out", "decoded/scene.toml"].map(|it| psnr_in_the_middle(&sandbox, it, 2.0));
    assert!(coded > 28.0 && coded == decoded, "{coded} {decoded}");
}

#[test]
fn layers_of_them_are_cut_and_rendered() {
    let sandbox = sandbox();
    sandbox.edit(
        "scene.toml",
        "[[view]]",
        "[[view]]\nid = 2\ntexture = 'texture_2.yuv'\ndepth = 'depth_2.yuv'\n[[view]]",
    );
    let whole = sandbox.json("encode scene.toml --layers --qp 24 -o out");
    sandbox.run("extract out --layers 1 -o cut");
    let psnr = number(&sandbox.json("score scene.toml cut")["psnr"]);
    assert!((18.0..number(&whole["psnr"])).contains(&psnr), "{psnr}");
}

#[test]
fn models_of_sideways_movement_refuse_them() {
    let sandbox = sandbox();
    for flags in ["--scalable", "--qp 30 --method mb-fast", "--rate 500 --method frame-level"] {
        sandbox.refuses(&format!("encode scene.toml {flags} -o out"), &["not rectified"]);
    }
}

#[test]
fn check_warps_them_too() {
    let sandbox = sandbox();
    assert_eq!(sandbox.json("check scene.toml")["findings"], json!([]));
    assert_eq!(
        crate::check::mistakes(&sandbox, "scene.toml --invert-depth"),
        json!([["inverted-depth", [1, 3]]])
    );
}
