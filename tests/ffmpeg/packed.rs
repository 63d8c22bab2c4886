//! What `pack` writes, as ffmpeg reads it.

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, column, finish, number};

#[track_caller]
pub(super) fn ffmpeg(sandbox: &Sandbox, arguments: &str) -> String {
    let (output, complaints) =
        finish(&mut sandbox.program("ffmpeg", &format!("-v error -y {arguments}")), 0);
    assert_eq!(complaints, "", "{arguments}");
    output
}

#[track_caller]
fn probe(sandbox: &Sandbox, arguments: &str) -> Value {
    let (output, complaints) =
        finish(&mut sandbox.program("ffprobe", &format!("-v error -of json {arguments}")), 0);
    assert_eq!(complaints, "", "{arguments}");
    serde_json::from_str(&output).unwrap()
}

/// The checksum of each picture that a stream shows, or of each packet that it holds.
fn checksums(sandbox: &Sandbox, input: &str, options: &str) -> Vec<String> {
    let every_frame = mvd::ffmpeg_every_frame().join(" ");
    let lines = ffmpeg(
        sandbox,
        &format!("-i {input} {options} {every_frame} -enc_time_base 1:90000 -f framemd5 -"),
    );
    let rows = lines.lines().filter(|line| !line.starts_with('#'));
    rows.map(|row| row.split(',').nth(5).unwrap().to_owned()).collect()
}

/// The time of each frame as it is decoded, or of each packet.
fn times(sandbox: &Sandbox, file: &str, stream: &str, of: &str) -> Vec<f64> {
    let found =
        probe(sandbox, &format!("-select_streams {stream} -show_entries {of}=pts_time {file}"));
    let time = |it: &Value| it["pts_time"].as_str().unwrap().parse().unwrap();
    found[format!("{of}s")].as_array().unwrap().iter().map(time).collect()
}

#[track_caller]
fn assert_times(found: &[f64], expected: impl IntoIterator<Item = f64>, tolerance: f64) {
    let expected: Vec<f64> = expected.into_iter().collect();
    assert_eq!(found.len(), expected.len());
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!((found - expected).abs() <= tolerance, "{index} is at {found}, not {expected}");
    }
}

/// Puts a stream that ffmpeg codes with `options` in place of one in `out`.
fn recode(sandbox: &Sandbox, kind: &str, codec: &str, options: &str) {
    let format = if codec == "av1" { "obu" } else { codec };
    let arguments = format!("-v error -y -i {kind}.y4m {options} -f {format} out/{kind}.es");
    finish(&mut sandbox.program("ffmpeg", &arguments), 0);
    let mut manifest: Value = serde_json::from_str(&sandbox.text("out/manifest.json")).unwrap();
    manifest["streams"][usize::from(kind == "depth")] = json!({ "file": format!("{kind}.es"), "kind": kind, "codec": codec, "views": manifest["streams"][0]["views"] });
    sandbox.write("out/manifest.json", manifest.to_string());
}

/// 150 frames at 25 fps in `texture.y4m` and `depth.y4m`, and their encode in `out`.
fn one_view() -> Sandbox {
    let sandbox = Sandbox::empty();
    ffmpeg(
        &sandbox,
        "-f lavfi -i testsrc2=size=96x72:rate=25:duration=6 -pix_fmt yuv420p texture.y4m",
    );
    ffmpeg(&sandbox, "-i texture.y4m -vf hflip,hue=s=0 depth.y4m");
    sandbox.run("encode --texture texture.y4m --depth depth.y4m --qp 30 --keyint 50 --preset fast --no-report -o out");
    sandbox
}

/// Every picture of both streams is in the MP4, at its time, for ffmpeg and for `decode`.
#[track_caller]
fn assert_whole(sandbox: &Sandbox, files: [&str; 2], tags: [&str; 2]) {
    sandbox.run("pack out -o clip.mp4");
    let streams = &probe(sandbox, "-show_streams clip.mp4")["streams"];
    assert_eq!(column(streams, "codec_tag_string"), json!(tags));
    assert_eq!(column(&column(streams, "disposition"), "default"), json!([1, 0]));
    for (index, file) in files.into_iter().enumerate() {
        let packed = checksums(sandbox, "clip.mp4", &format!("-map 0:{index}"));
        assert_eq!(packed, checksums(sandbox, &format!("out/{file}"), ""), "{file}");
        let shown = times(sandbox, "clip.mp4", &index.to_string(), "frame");
        assert_times(&shown, (0..150).map(|frame| f64::from(frame) / 25.0), 1e-5);
    }
    let all = checksums(sandbox, "clip.mp4", "");
    assert_eq!(checksums(sandbox, "clip.mp4", "-map 0:0"), all);
    assert_eq!(checksums(sandbox, "clip.mp4", "-ss 4.4"), all[110..]);
    let [of_folder, of_file] = ["out", "clip.mp4"].map(|coded| {
        sandbox.run(&format!("decode {coded} -o decoded"));
        sandbox.tree("decoded")
    });
    assert!(of_folder == of_file);
}

#[test]
#[ignore = "needs ffmpeg"]
fn every_frame_of_every_codec_keeps_its_place() {
    let sandbox = one_view();
    assert_whole(&sandbox, ["texture.264", "depth.264"], ["avc1", "avc1"]);
    let files = ["texture.es", "depth.es"];
    // Open groups and several slices, and order counts that wrap.
    recode(
        &sandbox,
        "texture",
        "hevc",
        "-c:v libx265 -x265-params keyint=70:ctu=16:slices=2:log2-max-poc-lsb=5:temporal-layers=1:log-level=none",
    );
    recode(&sandbox, "depth", "h264", "-c:v libx264 -x264-params bframes=7:slices=3:aud=1");
    assert_whole(&sandbox, files, ["hvc1", "avc1"]);
    recode(&sandbox, "texture", "av1", "-c:v libsvtav1 -preset 12 -g 40");
    // Two pieces with parameter sets of their own, one of which is not reordered.
    ffmpeg(&sandbox, "-i depth.y4m -frames:v 60 -crf 20 -profile:v baseline first.264");
    ffmpeg(&sandbox, "-i depth.y4m -ss 2.4 -crf 35 -bf 0 second.264");
    sandbox.write("out/depth.es", [sandbox.read("first.264"), sandbox.read("second.264")].concat());
    assert_whole(&sandbox, files, ["av01", "avc3"]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn segments_hold_every_frame_and_each_decodes_alone() {
    let sandbox = one_view();
    recode(
        &sandbox,
        "depth",
        "hevc",
        "-c:v libx265 -x265-params keyint=25:open-gop=0:scenecut=0:log-level=none",
    );
    let [texture, depth] =
        ["texture.264", "depth.es"].map(|it| checksums(&sandbox, &format!("out/{it}"), ""));
    for name in ["clip.m3u8", "clip.mpd"] {
        sandbox.run(&format!("pack out -o {name}"));
        // ffmpeg finds the files of DASH only from an absolute path.
        let path = sandbox.path(name);
        assert_eq!(checksums(&sandbox, path.to_str().unwrap(), "-map 0:v:0"), texture, "{name}");
    }
    for (track, expected) in [("texture-1", texture), ("depth-1", depth)] {
        let files =
            ["init.mp4", "2.m4s"].map(|it| sandbox.read(&format!("clip-hls/1/{track}/{it}")));
        sandbox.write("alone.mp4", files.concat());
        assert_eq!(checksums(&sandbox, "alone.mp4", ""), expected[50..100], "{track}");
    }
    // Its key frames do not keep the pictures around them apart.
    recode(
        &sandbox,
        "depth",
        "hevc",
        "-c:v libx265 -x265-params keyint=50:b-adapt=0:bframes=3:scenecut=0:log-level=none",
    );
    sandbox.refuses("pack out -o clip.m3u8", &["--keyint 50"]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn colours_and_the_shape_of_pixels_reach_the_container() {
    let sandbox = Sandbox::empty();
    let tags =
        "-color_range pc -colorspace bt2020nc -color_primaries bt2020 -color_trc arib-std-b67";
    ffmpeg(
        &sandbox,
        &format!("-f lavfi -i testsrc2=size=96x72:duration=0.2 -vf setsar=4/3 {tags} in.mp4"),
    );
    sandbox.run("encode --texture in.mp4 --depth in.mp4 --colour-map gray --qp 30 -o out");
    sandbox.run("pack out -o clip.mp4");
    let [source, packed] =
        ["in.mp4", "clip.mp4"].map(|it| probe(&sandbox, &format!("-show_streams {it}")));
    for tag in
        ["color_range", "color_space", "color_primaries", "color_transfer", "sample_aspect_ratio"]
    {
        assert!(source["streams"][0][tag].is_string(), "{tag}");
        assert_eq!(packed["streams"][0][tag], source["streams"][0][tag], "{tag}");
    }
    let expected = b"colrnclx\0\x09\0\x12\0\x09\x80";
    assert!(sandbox.read("clip.mp4").windows(expected.len()).any(|it| it == expected));
    sandbox.run("decode clip.mp4 -o decoded");
    assert_eq!(mvd::Scene::open(sandbox.path("decoded/scene.toml")).unwrap().colour().transfer, 18);
}

#[test]
#[ignore = "needs ffmpeg"]
fn uneven_frames_and_their_sound_keep_step_for_ten_minutes() {
    let sandbox = Sandbox::empty();
    let video = "testsrc2=size=32x32:rate=30000/1001:duration=600,select=lt(mod(n*n\\,61)\\,2)";
    let every_frame = mvd::ffmpeg_every_frame().join(" ");
    let sound =
        "-itsoffset 0.7 -f lavfi -i sine=sample_rate=8000:duration=597 -c:a aac -aac_coder fast";
    ffmpeg(
        &sandbox,
        &format!("-f lavfi -i {video} {sound} {every_frame} -output_ts_offset 3 in.mp4"),
    );
    sandbox.run("encode --texture in.mp4 --depth in.mp4 --colour-map gray --qp 40 --preset fast --keyint 4 --no-report -o out");
    let packed = sandbox.json("pack out -o clip.mp4");
    assert!(number(&packed["rungs"][0]["sound_kbps"]) > 5.0, "{packed}");

    let frames = times(&sandbox, "in.mp4", "v:0", "frame");
    assert!(frames[0] > 2.0 && frames[frames.len() - 1] > 600.0);
    for (stream, of) in [("v:0", "frame"), ("a:0", "packet")] {
        let expected = times(&sandbox, "in.mp4", stream, of).into_iter().map(|it| it - frames[0]);
        assert_times(&times(&sandbox, "clip.mp4", stream, of), expected, 0.002);
    }
    sandbox.run("pack out --segment 60 -o clip.m3u8");
    for (stream, of) in [("v:0", "frame"), ("a:0", "packet")] {
        let expected = times(&sandbox, "clip.mp4", stream, of);
        assert_times(&times(&sandbox, "clip.m3u8", stream, of), expected, 0.002);
    }
    let packets = checksums(&sandbox, "in.mp4", "-map 0:a -c copy");
    assert!(checksums(&sandbox, "clip.mp4", "-map 0:a -c copy") == packets);
    sandbox.run("decode clip.mp4 -o decoded");
    assert!(checksums(&sandbox, "decoded/sound.m4a", "-c copy") == packets);
    assert_eq!(sandbox.text("decoded/times.txt").lines().count(), 1 + frames.len());
}

#[test]
#[ignore = "needs ffmpeg"]
fn any_sound_is_heard_at_its_time_and_ends_with_the_video() {
    let sandbox = Sandbox::empty();
    // The video starts after half a second, and a tone after one.
    let inputs = "-itsoffset 0.5 -f lavfi -i testsrc2=size=32x32:rate=10:duration=3 \
        -f lavfi -i aevalsrc=gte(t\\,1)*sin(3000*t)/2:sample_rate=48000:duration=4";
    let every_frame = mvd::ffmpeg_every_frame().join(" ");
    for (codec, file, expected) in [
        ("aac", "in.mp4", "mp4a.40.2"),
        ("libopus", "in.mkv", "opus"),
        ("pcm_s16le", "in.mov", "mp4a.40.2"),
        ("flac", "in.mkv", "flac"),
    ] {
        ffmpeg(&sandbox, &format!("{inputs} {every_frame} -c:a {codec} {file}"));
        sandbox.run(&format!(
            "encode --texture {file} --depth {file} --colour-map gray --scalable --frames 20 -o master"
        ));
        sandbox.run("extract master --rate 1000 -o out");
        assert_eq!(sandbox.json("pack out -o clip.mp4")["rungs"][0]["codecs"][2], expected);
        ffmpeg(
            &sandbox,
            "-copyts -i clip.mp4 -af aresample=48000:async=1:first_pts=0 -f u8 heard.raw",
        );
        let heard = sandbox.read("heard.raw");
        let tone = heard.iter().position(|sample| sample.abs_diff(128) > 20).unwrap();
        let [tone, end] = [tone, heard.len()].map(|samples| samples as f64 / 48000.0);
        assert!(
            (tone - 0.5).abs() < 0.01 && (1.99..2.1).contains(&end),
            "{codec}: {tone} to {end}"
        );
    }
}
