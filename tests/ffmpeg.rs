//! ffmpeg, as a decoder that we did not write.

mod packed;
#[cfg(unix)]
mod players;

use mvd::{PixelFormat, Size};
use serde_json::Value;

use crate::sandbox::{SIZE, Sandbox, finish};

/// ffmpeg's decode of each stream in `out` must be what `viewbits decode` writes for its views, in turn.
pub(crate) fn assert_ffmpeg_agrees(sandbox: &Sandbox) {
    let decoded = sandbox.json("decode out -o decoded");
    let [width, height, frames] =
        ["width", "height", "frames"].map(|field| decoded[field].as_u64().unwrap() as usize);
    let frame_bytes = PixelFormat::Yuv420.frame_bytes(Size::new(width, height));
    let manifest: Value = serde_json::from_slice(&sandbox.read("out/manifest.json")).unwrap();
    for stream in manifest["streams"].as_array().unwrap() {
        let [file, kind] = ["file", "kind"].map(|field| stream[field].as_str().unwrap());
        let arguments = format!(
            "-v error -y -i out/{file} {} -f rawvideo theirs.yuv",
            mvd::ffmpeg_every_frame().join(" ")
        );
        let (_, complaints) = finish(&mut sandbox.program("ffmpeg", &arguments), 0);
        assert_eq!(complaints, "", "{file}");

        let views = stream["views"].as_array().unwrap().iter();
        let videos: Vec<_> =
            views.map(|id| sandbox.read(&format!("decoded/{kind}_{id}.yuv"))).collect();
        let turns = (0..frames).flat_map(|frame| {
            videos.iter().map(move |video| &video[frame * frame_bytes..][..frame_bytes])
        });
        assert!(sandbox.read("theirs.yuv") == turns.collect::<Vec<_>>().concat(), "{file} differs");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn ffmpeg_decodes_our_folders_as_we_do() {
    for (size, views, frames, flags) in [
        (SIZE, 2, 20, "--qp 26"),
        (Size::new(106, 58), 3, 11, "--qp 32,20 --keyint 6 --preset slow"),
        (SIZE, 2, 1, "--qp 0 --simulcast --preset fast"),
    ] {
        let sandbox = Sandbox::with_scene(size, views, frames);
        sandbox.run(&format!("encode in/scene.toml {flags} -o out"));
        assert_ffmpeg_agrees(&sandbox);
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn ffmpeg_recognizes_layered_and_scalable_streams_of_small_pictures() {
    let sandbox = Sandbox::with_scene(SIZE, 3, 9);
    for flag in ["--layers", "--scalable"] {
        sandbox.run(&format!("encode in/scene.toml {flag} --qp 36 -o out"));
        for file in ["texture", "depth"] {
            // Without its extension, only the content can tell.
            sandbox.write("stream", sandbox.read(&format!("out/{file}.264")));
            finish(&mut sandbox.program("ffmpeg", "-v error -i stream -f null -"), 0);
        }
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn ffmpeg_reads_a_rendered_camera_as_its_texture() {
    let sandbox = Sandbox::new();
    sandbox.run("render in/scene.toml --at 2 -o view.y4m");
    finish(&mut sandbox.program("ffmpeg", "-v error -i view.y4m -f rawvideo view.yuv"), 0);
    assert!(sandbox.read("view.yuv") == sandbox.read("in/texture_2.yuv"));
}
