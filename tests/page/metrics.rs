//! `psnr_depth` and `psnr_shader`.

use mvd::{PixelFormat, Plane, VideoWriter};
use view_synth::demo::Demo;
use view_synth::psnr;

use crate::sandbox::{SIZE, Sandbox, assert_close, number};

#[test]
fn a_ramp_under_wrong_depth_has_the_errors_that_arithmetic_gives() {
    let sandbox = Sandbox::empty();
    // Flat near the sides, so that clamping plays no part, and rising by 2 over 40 columns between.
    let ramp = Plane::from_fn(SIZE, |x, _| 2 * x.clamp(28, 68) as u8);
    let [far, near] = [0, 255].map(|level| Plane::filled(SIZE, level));
    for (name, plane) in [("ramp", ramp), ("far", far), ("near", near)] {
        let path = sandbox.path(&format!("{name}.y4m"));
        let mut writer = VideoWriter::create(path, SIZE, PixelFormat::Yuv420, Demo::FPS).unwrap();
        writer.write_luma(&plane).unwrap();
        let view = format!("[[view]]\nid = 1\ntexture = 'ramp.y4m'\ndepth = '{name}.y4m'");
        sandbox.write(&format!("{name}.toml"), format!("parallax = {}\n{view}", 100.0 / 48.0));
    }
    let score = sandbox.json("score far.toml near.toml");
    assert_close(number(&score["psnr_depth"]), 0.0);
    // Sideways the pictures are 2 columns apart: 39 columns differ by 4, and two by 2.
    assert_close(number(&score["psnr_shader"]), psnr((39.0 * 16.0 + 2.0 * 4.0) / 96.0 / 2.0));

    let encoded = sandbox.json("encode far.toml --qp 40 -o out");
    let again = sandbox.json("score far.toml out");
    for field in ["psnr_depth", "psnr_shader"] {
        assert_close(number(&encoded[field]), number(&again[field]));
    }
}

#[test]
fn several_views_have_no_shader() {
    let text = Sandbox::new().run("encode in/scene.toml --qp 30 -o out").0;
    assert!(text.contains("\npsnr_depth ") && !text.contains("psnr_shader"), "{text}");
}
