//! What `pack` writes, in Chromium, hls.js, Shaka Player and GPAC's MP4Box.js.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Stdio;
use std::sync::mpsc;
use std::time::Duration;

use serde_json::{Value, json};

use super::packed::ffmpeg;
use crate::sandbox::{Sandbox, column, finish, number};

const GREEN: [f64; 3] = [29.0, 200.0, 35.0];
/// The lower half's luma rises by this much in each frame.
const STEP: usize = 6;
const SOUGHT_FRAMES: [usize; 3] = [17, 3, 25];

/// Answers one request with a file of `root`, and returns the body if it is a POST.
fn serve(stream: &TcpStream, root: &Path) -> Option<Vec<u8>> {
    let mut reader = BufReader::new(stream);
    let lines = reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let lines: Vec<String> = lines.collect();
    let field = |name| {
        lines.iter().find_map(|line| {
            line.to_lowercase().strip_prefix(name)?.split('-').next()?.parse::<usize>().ok()
        })
    };
    if let Some(length) = field("content-length: ") {
        let mut body = vec![0; length];
        return reader.read_exact(&mut body).ok().map(|()| body);
    }
    let name = lines.first()?.split([' ', '?']).nth(1)?.trim_start_matches('/');
    let file = fs::read(root.join(name)).ok()?;
    let kind = if name.ends_with(".js") { "text/javascript" } else { "text/html" };
    let (start, length) = (field("range: bytes="), file.len());
    let status = match start {
        Some(start) => {
            format!("206 Partial\r\nContent-Range: bytes {start}-{}/{length}", length - 1)
        }
        None => "200 OK".to_owned(),
    };
    let body = &file[start.unwrap_or(0)..];
    let head = format!(
        "HTTP/1.1 {status}\r\nAccept-Ranges: bytes\r\nContent-Type: {kind}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
        body.len()
    );
    let _ = { stream }.write_all(&[head.as_bytes(), body].concat());
    None
}

/// What `watch.js` sees of each source.
fn watch(sandbox: &Sandbox, sources: &[&str]) -> Vec<Value> {
    finish(
        &mut sandbox.program("npm", "install --silent --prefix . hls.js@1.7.5 shaka-player@5.3.8"),
        0,
    );
    sandbox.write("watch.js", include_str!("watch.js"));
    sandbox.write(
        "index.html",
        "<!doctype html><body><script src=node_modules/hls.js/dist/hls.js></script>\
         <script src=node_modules/shaka-player/dist/shaka-player.compiled.js></script>\
         <script type=module src=watch.js></script>",
    );
    let (listener, root) = (TcpListener::bind("127.0.0.1:0").unwrap(), sandbox.path(""));
    let mut url = format!("http://{}/index.html?", listener.local_addr().unwrap());
    url.extend(sources.iter().map(|source| format!("source={source}&")));
    url.extend(SOUGHT_FRAMES.map(|frame| format!("time={}&", (frame as f64 + 0.5) / 20.0)));
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let (sender, root) = (sender.clone(), root.clone());
            std::thread::spawn(move || serve(&stream, &root).map(|body| sender.send(body)));
        }
    });
    let mut chromium = sandbox.program(
        "chromium",
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
         --disable-component-update --disable-sync --user-data-dir=profile --mute-audio \
         --autoplay-policy=no-user-gesture-required --remote-debugging-port=0",
    );
    let is_root = sandbox.path("").metadata().unwrap().uid() == 0;
    chromium.args(is_root.then_some("--no-sandbox")).arg(url).stdout(Stdio::null());
    let _running = mvd::Child::spawn(chromium).unwrap();
    serde_json::from_slice(&receiver.recv_timeout(Duration::from_secs(300)).unwrap()).unwrap()
}

/// 30 frames at 20 fps with sound, in BT.709: `colour` above, and the frame's number below.
fn make_video(sandbox: &Sandbox, colour: &str, name: &str) {
    let picture = format!(
        "color={colour}:size=96x64:rate=20:duration=1.5,format=rgb24,scale=out_color_matrix=bt709,format=yuv420p,\
         geq=lum=if(lt(Y\\,32)\\,lum(X\\,Y)\\,30+{STEP}*N):cb=if(lt(Y\\,16)\\,cb(X\\,Y)\\,128):cr=if(lt(Y\\,16)\\,cr(X\\,Y)\\,128)"
    );
    let tags = "-color_range tv -colorspace bt709 -color_primaries bt709 -color_trc iec61966-2-1";
    ffmpeg(
        sandbox,
        &format!("-f lavfi -i {picture} -f lavfi -i sine=duration=1.5 -qp 0 {tags} {name}"),
    );
}

#[test]
#[ignore = "needs ffmpeg, SvtAv1EncApp, chromium and npm"]
fn a_browser_plays_and_seeks_them_in_true_colours_and_one_steady_view() {
    let sandbox = Sandbox::empty();
    make_video(&sandbox, "0x1dc823", "green.mp4");
    make_video(&sandbox, "red", "red.mp4");
    sandbox.write("av1.toml", include_str!("../../configs/encoders/svt-av1.toml"));
    sandbox.write("cameras.cfg", "1 0 29 100 0 48 2 9\n2 0 29 100 0.1 48 2 9\n");
    let view =
        |id, name| format!("[[view]]\nid = {id}\ntexture = '{name}.mp4'\ndepth = 'green.mp4'\n");
    sandbox.write(
        "two.toml",
        format!("cameras = 'cameras.cfg'\n{}{}", view(1, "green"), view(2, "red")),
    );
    let one = "--texture green.mp4 --depth green.mp4 --colour-map gray --keyint 10";
    for command in [
        format!("encode {one} --qp 8 -o high"),
        format!("encode {one} --qp 12 -o low"),
        format!("encode {one} --qp 8 --config av1.toml -o av1"),
        "encode two.toml --colour-map gray --qp 8 -o two".into(),
        "pack high -o high.mp4".into(),
        "pack av1 -o av1.mp4".into(),
        "pack two -o two.mp4".into(),
        "pack low high --segment 0.5 -o ladder.m3u8".into(),
        "pack low high --segment 0.5 -o ladder.mpd".into(),
    ] {
        sandbox.run(&command);
    }
    let sources = ["high.mp4", "av1.mp4", "two.mp4", "ladder.m3u8", "ladder.mpd"];
    for (source, seen) in sources.iter().zip(watch(&sandbox, &sources)) {
        assert_eq!(seen["width"], 96, "{source}: {seen}");
        assert!((number(&seen["duration"]) - 1.5).abs() < 0.05, "{source}: {seen}");
        assert!(number(&seen["heard"]) > 0.0, "{source}: {seen}");
        let is_green =
            |colour: &Value| (0..3).all(|it| (number(&colour[it]) - GREEN[it]).abs() <= 4.0);
        let played = seen["played"].as_array().unwrap();
        assert!(played.len() > 5 && played.iter().all(is_green), "{source}: {seen}");
        for (index, frame) in SOUGHT_FRAMES.into_iter().enumerate() {
            let luma = 16.0 + number(&seen["sought"][index][1][1]) * 219.0 / 255.0;
            assert_eq!(((luma - 30.0) / STEP as f64).round(), frame as f64, "{source}: {seen}");
        }
    }
}

#[test]
#[ignore = "needs ffmpeg and npm"]
fn gpac_finds_the_tracks_their_codecs_and_the_depths_references() {
    let sandbox = Sandbox::encoded();
    sandbox.run("encode in/scene.toml --qp 30 --simulcast -o out");
    sandbox.write("boxes.mjs", include_str!("boxes.mjs"));
    finish(&mut sandbox.program("npm", "install --silent --prefix . mp4box@2.4.1"), 0);
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures");
    let apart = json!([[], [], [["vdep", 1]], [["vdep", 2]]]);
    for (folder, handlers, references) in [
        (sandbox.path("out"), json!(["vide", "vide", "auxv", "auxv"]), apart.clone()),
        (fixtures.join("stock-av1"), json!(["vide", "vide", "auxv", "auxv"]), apart),
        (fixtures.join("stock-hevc"), json!(["vide", "auxv"]), json!([[], [["vdep", 1]]])),
    ] {
        let (packed, _) = finish(sandbox.command("pack --json -o clip.mp4").arg(folder), 0);
        let packed: Value = serde_json::from_str(&packed).unwrap();
        let file = File::open(sandbox.path("clip.mp4")).unwrap();
        let (found, complaints) = finish(sandbox.program("node", "boxes.mjs").stdin(file), 0);
        let found: Value = serde_json::from_str(&found).unwrap();
        assert_eq!((&found["isProgressive"], &*complaints), (&json!(true), ""));
        assert_eq!(column(&found["tracks"], "handler"), handlers);
        assert_eq!(column(&found["tracks"], "references"), references);
        assert_eq!(column(&found["tracks"], "codec"), packed["rungs"][0]["codecs"]);
    }
}
