//! Videos named by flags, in the forms that people have them. `mvd`'s own tests cover each format.

use std::path::Path;

use mvd::Size;
use serde_json::{Value, json};

use crate::sandbox::{FRAMES, SIZE, Sandbox, column, finish, number};

const RAW: &str = "--texture in/texture_1.yuv --size 96x64 --fps 29.97";

/// The luma planes of a raw 4:2:0 file.
fn luma(sandbox: &Sandbox, name: &str) -> Vec<u8> {
    sandbox
        .read(name)
        .chunks(SIZE.area() * 3 / 2)
        .flat_map(|it| &it[..SIZE.area()])
        .copied()
        .collect()
}

fn manifest(sandbox: &Sandbox) -> Value {
    serde_json::from_slice(&sandbox.read("out/manifest.json")).unwrap()
}

#[test]
fn one_view_without_cameras_is_coded_decoded_and_rendered() {
    let sandbox = Sandbox::new();
    let encode = format!("encode {RAW} --depth in/depth_1.yuv");
    let encoded = sandbox.json(&format!("{encode} --rate 150 --parallax 5 -o out"));
    assert!(number(&encoded["kbps"]) <= 150.0 && number(&encoded["psnr"]) > 30.0, "{encoded}");
    assert_eq!(
        column(&encoded["positions"], "at"),
        json!([0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0])
    );
    assert_eq!(manifest(&sandbox)["fps"], "30000/1001");

    sandbox.run("decode out -o decoded");
    sandbox.run("render out --at 0.3 -o coded.y4m");
    sandbox.run("render decoded/scene.toml --at 0.3 -o decoded.y4m");
    assert!(sandbox.read("coded.y4m") == sandbox.read("decoded.y4m"));

    let psnr = |parallax| {
        number(&sandbox.json(&format!("{encode} --qp 10,45 --parallax {parallax} -o out"))["psnr"])
    };
    assert!(psnr(1) > psnr(10) + 3.0);
}

#[test]
fn flags_give_what_a_scene_file_gives() {
    let sandbox = Sandbox::encoded();
    sandbox.run(
        "encode --texture in/texture_2.yuv --depth in/depth_2.yuv --texture in/texture_1.yuv \
         --depth in/depth_1.yuv --views 2,1 --cameras in/cameras.cfg --size 96x64 --fps 30 --qp 30 -o flags",
    );
    for name in ["texture.264", "depth.264", "manifest.json"] {
        assert!(
            sandbox.read(&format!("out/{name}")) == sandbox.read(&format!("flags/{name}")),
            "{name}"
        );
    }
}

#[test]
fn an_odd_size_comes_back_as_it_was() {
    let sandbox = Sandbox::with_scene(Size::new(45, 31), 2, 2);
    sandbox.run("encode --texture in/texture_1.yuv --depth in/depth_1.yuv --size 45x31 --fps 12.5 --qp 0 -o out");
    sandbox.run("decode out -o decoded");
    let [original, decoded] =
        ["in", "decoded"].map(|it| sandbox.read(&format!("{it}/texture_1.yuv")));
    assert_eq!(original.len(), decoded.len());
    assert!(original.iter().zip(decoded).all(|(a, b)| a.abs_diff(b) <= 4));
}

#[test]
fn distances_are_converted_recorded_and_restored() {
    let sandbox = Sandbox::new();
    let distances: Vec<f32> =
        luma(&sandbox, "in/depth_1.yuv").iter().map(|&it| 2e5 / (f32::from(it) + 50.0)).collect();
    sandbox.write(
        "gray16le",
        distances.iter().flat_map(|&it| (it as u16).to_le_bytes()).collect::<Vec<_>>(),
    );
    sandbox
        .write("grayf32le", distances.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>());
    for format in ["grayf32le", "gray16le"] {
        let flags = format!(
            "--depth {format} --depth-format {format} --depth-kind metric --depth-scale 0.001"
        );
        let (_, said) = sandbox.run(&format!("encode {RAW} {flags} --qp 30,0 -o out"));
        assert!(
            said.contains("converted to 8-bit inverse depth") && !said.contains("warning"),
            "{said}"
        );
        let conversion = &manifest(&sandbox)["conversions"][0];
        assert_eq!([&conversion["format"], &conversion["steps"][0]["step"]], [format, "metric"]);

        let (_, said) = sandbox.run("decode out -o decoded");
        assert!(said.contains("--restore-depth"), "{said}");
        let decoded = sandbox.json("decode out --restore-depth -o decoded");
        let restored = decoded["restored"][0].as_str().unwrap();
        let last: Vec<f32> = if format == "gray16le" {
            let file = sandbox.read(restored);
            let words = file[file.len() - 2 * SIZE.area()..].as_chunks().0.iter();
            words.map(|&word| u16::from_le_bytes(word).into()).collect()
        } else {
            let file = sandbox.read(&format!("{restored}/{:06}.pfm", FRAMES - 1));
            let rows = file[file.len() - 4 * SIZE.area()..].chunks(4 * SIZE.width).rev();
            rows.flat_map(|row| row.as_chunks().0).map(|&float| f32::from_le_bytes(float)).collect()
        };
        let pairs = last.iter().zip(&distances[(FRAMES - 1) * SIZE.area()..]);
        assert!(pairs.map(|(a, b)| (a / b - 1.0).abs()).all(|error| error < 0.03), "{format}");
    }
}

#[test]
fn messages_name_the_flags() {
    let sandbox = Sandbox::new();
    let both = "--texture in/texture_1.yuv --depth in/depth_1.yuv";
    for (flags, expected) in [
        (both.to_owned(), "--size is missing"),
        (format!("{both} --size 96x64"), "--fps is missing"),
        (format!("{both} --size 90x64 --fps 30"), "correct --size"),
        (format!("{both} --size 20000x64 --fps 30"), "16384"),
        (format!("{RAW} --depth gone.mp4"), "gone.mp4"),
        (format!("{RAW} --depth in/depth_1.yuv --parallax -1"), "--parallax is a percentage"),
        (format!("{RAW} --depth in/depth_1.yuv {both}"), "--cameras is missing"),
        (format!("{RAW} {both}"), "one of each"),
        (RAW.to_owned(), "--depth is missing"),
        ("in/scene.toml --parallax 3".to_owned(), "one view"),
        ("in/texture_1.yuv".to_owned(), "give --texture and --depth"),
    ] {
        sandbox.refuses(&format!("encode {flags} --qp 30 -o out"), &[expected]);
    }
    sandbox.write("big.toml", " ".repeat(2 << 20));
    sandbox.refuses("encode in/scene.toml --config big.toml --qp 30 -o out", &["over the 1 MiB"]);
}

#[test]
fn without_ffmpeg_a_coded_video_says_what_to_install() {
    let sandbox = Sandbox::empty();
    sandbox.write("clip.mp4", "any bytes");
    let mut command = sandbox.command("encode --texture clip.mp4 --depth clip.mp4 --qp 30 -o out");
    let (_, said) = finish(command.env("PATH", sandbox.path("")), 1);
    assert!(said.contains("clip.mp4 is read through ffmpeg") && said.contains("install"), "{said}");
}

#[test]
#[ignore = "needs ffmpeg"]
fn two_videos_and_one_packed_video_give_the_streams_of_raw_files() {
    let sandbox = Sandbox::new();
    let [texture, depth] =
        ["texture", "depth"].map(|it| format!("-s 96x64 -r 30000/1001 -i in/{it}_1.yuv"));
    for arguments in [
        format!("{texture} -qp 0 clip.mp4"),
        format!("{depth} -qp 0 depth.mp4"),
        format!("{texture} {depth} -lavfi hstack -qp 0 wide.mp4"),
        format!("{depth} {texture} -lavfi [0]lutyuv=y=255-val[d];[d][1]vstack -qp 0 tall.mkv"),
    ] {
        finish(&mut sandbox.program("ffmpeg", &format!("-v error {arguments}")), 0);
    }
    let streams = |flags: &str| {
        sandbox.run(&format!("encode {flags} --qp 30 -o out"));
        let files = column(&manifest(&sandbox)["streams"], "file");
        files
            .as_array()
            .unwrap()
            .iter()
            .map(|it| sandbox.read(&format!("out/{}", it.as_str().unwrap())))
            .collect::<Vec<_>>()
    };
    let expected = streams(&format!("{RAW} --depth in/depth_1.yuv"));
    for flags in [
        "--texture clip.mp4 --depth depth.mp4",
        "--texture wide.mp4 --packing side-by-side",
        "--texture tall.mkv --packing stacked --depth-first --invert-depth",
    ] {
        assert!(streams(flags) == expected, "{flags}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn middlebury_renders_its_middle_view_about_as_well_as_a_plain_warp() {
    let sandbox = Sandbox::empty();
    for (name, plain_warp) in [("Art", 33.1), ("Books", 34.9), ("Reindeer", 34.6)] {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("../../../shared/data/middlebury")
            .join(name);
        let view = |id, disparity| {
            let folder = folder.display();
            format!(
                "[[view]]\nid = {id}\ntexture = '{folder}/view{id}.png'\ndepth = '{folder}/disp{disparity}.png'\n"
            )
        };
        let keys = "depth_kind = 'disparity'\ndepth_scale = 0.5\n";
        sandbox.write("scene.toml", format!("{keys}{}{}", view(1, 1), view(5, 5)));
        sandbox.write("middle.toml", format!("{keys}{}", view(3, 1)));
        assert_eq!(sandbox.json("check scene.toml")["findings"], json!([]));
        let [rendered, real] = ["scene", "middle"].map(|scene| {
            sandbox.run(&format!("render {scene}.toml --at 3 -o {scene}.y4m"));
            let video = mvd::VideoFile::y4m(sandbox.path(&format!("{scene}.y4m"))).unwrap();
            video.reader().unwrap().read_luma(0).unwrap()
        });
        let psnr = view_synth::SquaredError::between(&rendered, &real).unwrap().psnr();
        assert!(psnr > plain_warp - 0.5, "{name}: {psnr}");
        sandbox.write("scene.toml", format!("{keys}{}{}", view(1, 5), view(5, 1)));
        assert_eq!(
            crate::check::mistakes(&sandbox, "scene.toml"),
            json!([["swapped-depth", [1, 5]]])
        );
    }
}

#[test]
fn depth_that_is_a_frame_short_is_rescued_by_the_flag_that_its_message_names() {
    let sandbox = Sandbox::new();
    sandbox.shorten("in/depth_1.yuv", SIZE.area() * 3 / 2);
    let scene = format!("{RAW} --depth in/depth_1.yuv");
    sandbox.refuses(&format!("encode {scene} --qp 30 -o out"), &["--frames 4"]);
    assert_eq!(sandbox.json(&format!("check {scene} --frames 4"))["frames"], 4);
    let encoded = sandbox.json(&format!("encode {scene} --frames 4 --qp 30 -o out"));
    let scored = sandbox.json(&format!("score {scene} out"));
    assert_eq!([&scored["frames"], &scored["psnr"]], [&json!(4), &encoded["psnr"]]);
    sandbox.refuses("score in/texture_1.yuv out", &["give --texture and --depth"]);
    sandbox.refuses(&format!("score in/scene.toml out {scene}"), &["cannot be used with"]);
}

#[test]
#[cfg(unix)]
fn the_most_views_need_few_open_files() {
    let sandbox = Sandbox::empty();
    let (mut scene, mut cameras) =
        ("cameras = 'c.cfg'\ninvert_depth = true\n".to_owned(), String::new());
    sandbox.write("v.y4m", [&b"YUV4MPEG2 W16 H16 F30:1 Cmono\nFRAME\n"[..], &[99; 256]].concat());
    for id in 1..=mvd::MAX_VIEWS {
        scene += &format!("[[view]]\nid = {id}\ntexture = 'v.y4m'\ndepth = 'v.y4m'\n");
        cameras += &format!("{id} 0 0 16 {id} 8 100 200\n");
    }
    sandbox.write("scene.toml", scene);
    sandbox.write("c.cfg", cameras);
    for (files, job) in [
        (32, "render scene.toml --at 200.5 -o at.y4m"),
        (1024, "encode scene.toml --qp 40 --preset fast -o out"),
    ] {
        let script = format!("ulimit -n {files} && exec \"$0\" {job}");
        finish(sandbox.program("sh", "-c").args([&script, crate::sandbox::BINARY]), 0);
    }
}
