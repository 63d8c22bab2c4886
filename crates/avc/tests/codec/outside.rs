//! ffmpeg decodes what we code, and we decode what x264 codes.

use std::process::Command;

use avc::*;
use proptest::prelude::*;

use crate::clips::{Pattern, cases, decode, encode, seeded};
use crate::layered::{encode_layered, layered_cases};
use crate::scalable::{cut, random_cut, scalable_cases};

/// Runs `command` on `in.264`, and returns its output. It must succeed without a complaint.
fn on_stream(stream: &[u8], command: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("in.264"), stream).unwrap();
    let mut words = command.split_whitespace();
    let output =
        Command::new(words.next().unwrap()).args(words).current_dir(&folder).output().unwrap();
    let complaints = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && complaints.is_empty(), "{complaints}");
    output.stdout
}

fn ffmpeg(stream: &[u8]) -> Vec<u8> {
    on_stream(
        stream,
        "ffmpeg -nostdin -v error -f h264 -i in.264 -fps_mode passthrough -f rawvideo -",
    )
}

/// Whether ffmpeg knows the stream by its content. Its file's extension alone scores 1.
fn is_recognized(stream: &[u8]) -> bool {
    let fields = "-show_entries format=format_name,probe_score -of csv=p=0";
    on_stream(stream, &format!("ffprobe -v error {fields} in.264")).starts_with(b"h264,51")
}

fn raw(frames: Vec<Frame>) -> Vec<u8> {
    frames.into_iter().flat_map(|frame| frame.planes.concat()).collect()
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    #[ignore = "needs ffmpeg"]
    fn ffmpeg_gives_the_encoders_reconstruction(case in cases()) {
        let (stream, frames) = case.encode();
        prop_assert!(ffmpeg(&stream) == raw(frames));
    }
}

proptest! {
    #![proptest_config(seeded(25))]

    #[test]
    #[ignore = "needs ffmpeg"]
    fn ffmpeg_plays_the_base_layer_of_any_cut(case in scalable_cases()) {
        let (mut stream, _) = case.encode();
        make_recognizable(&mut stream);
        let base = raw(decode(&cut(&stream, |_, _| 0))?);
        let some = random_cut(&stream, 1);
        prop_assert!(ffmpeg(&stream) == base && ffmpeg(&some) == base && is_recognized(&some));
    }

    #[test]
    #[ignore = "needs ffmpeg"]
    fn ffmpeg_plays_the_first_view_of_a_layered_stream((case, seed) in layered_cases()) {
        let (mut stream, frames) = encode_layered(&case, seed);
        make_recognizable(&mut stream);
        prop_assert!(is_recognized(&stream));
        prop_assert!(ffmpeg(&stream) == raw(frames.into_iter().step_by(case.config.views).collect()));
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn ffprobe_reads_the_level_rate_and_range() {
    let mut config = Config::new(1920, 1080, 1);
    (config.frame_rate, config.views, config.content) = ((30000, 1001), 2, Content::Grey);
    let (stream, _) = encode(&config, Pattern::Flat, &mut Cascade::new(30.0));
    let entries = "stream=profile,width,height,level,color_range,r_frame_rate";
    let report =
        on_stream(&stream, &format!("ffprobe -v error -show_entries {entries} -of csv=p=0 in.264"));
    assert_eq!(String::from_utf8(report).unwrap().trim(), "High,1920,1080,42,pc,60000/1001");
}

fn x264(options: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let clip = Pattern::Moving.clip(&Config::new(176, 100, 24)).concat().concat();
    std::fs::write(folder.path().join("in.yuv"), clip).unwrap();
    let mut command = Command::new("x264");
    command.args(["--input-res", "176x100", "-o", "out.264", "in.yuv"]).args(options.split(' '));
    assert!(command.current_dir(&folder).output().unwrap().status.success());
    std::fs::read(folder.path().join("out.264")).unwrap()
}

#[test]
#[ignore = "needs ffmpeg and x264"]
fn streams_of_x264_decode_as_in_ffmpeg() {
    for options in
        ["--crf 8", "--crf 24 --keyint 10", "--crf 36 --deblock 2:-1", "--bframes 0 --no-8x8dct"]
    {
        let stream = x264(&format!("--no-weightb {options}"));
        assert!(raw(decode(&stream).unwrap()) == ffmpeg(&stream), "{options}");
    }
}

#[test]
#[ignore = "needs x264"]
fn a_missing_tool_is_named() {
    for (options, tool) in
        [("--no-cabac", "CAVLC"), ("--tff", "interlaced"), ("--no-weightb --slices 2", "slices")]
    {
        let message = decode(&x264(options)).unwrap_err().to_string();
        assert!(message.contains(tool), "{message}");
    }
}
