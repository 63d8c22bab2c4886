//! Textures of more than 8 bits.

use super::copy_config;
use crate::sandbox::{Sandbox, assert_close, finish, number};

fn samples(bytes: &[u8]) -> impl Iterator<Item = f64> {
    bytes.as_chunks().0.iter().map(|&bytes| u16::from_le_bytes(bytes).into())
}

#[test]
#[ignore = "needs ffmpeg, x265 and SVT-AV1"]
fn real_encoders_keep_ten_bits_through_the_mp4_and_the_decode() {
    let sandbox = Sandbox::empty();
    let ffmpeg = |arguments: &str| {
        finish(&mut sandbox.program("ffmpeg", &format!("-v error -y {arguments}")), 0);
    };
    let source = "-f lavfi -i color=s=96x64:d=0.2,format=yuv420p10le,geq=300+X/2+Y/3+N:400+X/4:600";
    ffmpeg(&format!("{source} -c:v ffv1 t.mkv"));
    ffmpeg("-i t.mkv -f rawvideo t.yuv");
    ffmpeg("-i t.mkv -pix_fmt gray -c:v ffv1 d.mkv");
    copy_config(&sandbox, "x265");
    let library = cfg!(feature = "x265").then_some("--texture-encoder x265 --method auto");
    for host in ["--texture-encoder svt-av1", "--config x265.toml"].into_iter().chain(library) {
        let input = "--texture t.mkv --depth d.mkv";
        let encoded =
            sandbox.json(&format!("encode {input} --qp 0 {host} --no-report --pack clip.mp4"));
        ffmpeg("-i clip.mp4 -f rawvideo theirs.yuv");
        sandbox.run("decode clip.mp4 -o decoded");
        let (ours, original) = (sandbox.read("decoded/texture_1.yuv"), sandbox.read("t.yuv"));
        assert!(ours.len() == original.len() && ours == sandbox.read("theirs.yuv"), "{host}");
        let errors = samples(&ours).zip(samples(&original)).map(|(a, b)| (a - b).powi(2));
        let error = errors.sum::<f64>() / (ours.len() / 2) as f64;
        // Rounding to 8 bits would leave 1.5.
        assert!(error < 0.75, "{host} leaves a mean squared error of {error}");
        let scored = sandbox.json(&format!("score {input} decoded"));
        assert_close(number(&scored["psnr"]), number(&encoded["psnr"]));
    }
    let (_, said) = sandbox.run("encode --texture t.mkv --depth d.mkv --qp 30 --no-report -o out");
    assert!(said.contains("10 bits converted to 8"), "{said}");
}
