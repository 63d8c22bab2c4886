//! The player, in Chromium and in Firefox.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::process::Stdio;
use std::time::{Duration, Instant};

use mvd::{Child, Picture, Size, VideoFile};
use serde_json::{Value, json};
use tiny_http::{Header, Request, Response, Server};
use view_synth::psnr;

use super::add_single_view;
use crate::sandbox::{Sandbox, finish, number};

const SIZE: Size = Size::new(128, 72);
/// The clip that tells each frame's number by its colour and by its depth has so many.
const COUNTED_FRAMES: usize = 36;
const PATIENCE: Duration = Duration::from_secs(240);

/// What a task asks the player to show, and the arguments with which `render` shows the same.
struct Look {
    file: &'static str,
    frame: usize,
    viewpoint: (f64, f64),
    mode: &'static str,
    render: &'static str,
}

#[rustfmt::skip]
const LOOKS: [Look; 9] = [
    Look { file: "one", frame: 0, viewpoint: (1.0, 0.0), mode: "normal", render: "--at 2" },
    Look { file: "one", frame: 4, viewpoint: (-0.5, 1.0), mode: "normal", render: "--at 0.5 --up 1" },
    Look { file: "one", frame: 2, viewpoint: (0.0, 0.0), mode: "side-by-side", render: "--stereo side-by-side" },
    Look { file: "three", frame: 3, viewpoint: (-0.6, 0.0), mode: "normal", render: "--at 1.4" },
    Look { file: "three", frame: 1, viewpoint: (0.5, 0.0), mode: "side-by-side", render: "--at 2.5 --stereo side-by-side" },
    Look { file: "av1", frame: 3, viewpoint: (0.0, 0.0), mode: "normal", render: "--at 1.5" },
    Look { file: "packed", frame: 0, viewpoint: (1.0, -1.0), mode: "normal", render: "--at 2 --up -1" },
    Look { file: "beside", frame: 0, viewpoint: (-1.0, 0.0), mode: "normal", render: "--at 0" },
    Look { file: "ten-bits", frame: 1, viewpoint: (0.0, 0.0), mode: "normal", render: "--at 1.5" },
];

/// Files that cannot play in depth, what the browser is to lack, the error's code, and whether 2D plays.
const FAULTS: [(&str, &str, &str, bool); 6] = [
    ("absent", "", "missing", false),
    ("text", "", "format", false),
    ("short", "", "damaged", false),
    ("in/colour", "", "format", true),
    ("one", "webgl", "webgl", true),
    ("one", "codec", "codec", true),
];

fn ffmpeg(sandbox: &Sandbox, arguments: &str) {
    finish(&mut sandbox.program("ffmpeg", arguments), 0);
}

fn clips() -> Sandbox {
    let sandbox = Sandbox::with_scene(SIZE, 3, 5);
    let single = add_single_view(&sandbox, "in", "parallax = 8");
    let raw = |name: &str| format!("-s {SIZE} -r 30 -i in/{name}_1.yuv");
    let (texture, depth) = (raw("texture"), raw("depth"));
    ffmpeg(&sandbox, &format!("{texture} in/colour.mp4"));
    let stack = "-filter_complex [1]lutyuv=y=16.5+val*219/255[depth];[0][depth]vstack";
    ffmpeg(&sandbox, &format!("{texture} {depth} {stack} -crf 4 -colorspace smpte170m packed.mp4"));

    let count = |name: &str, more: &str| {
        let video = "-f lavfi -i color=s=32x32:r=30:d=1.2,geq=20+5*N:128:128";
        ffmpeg(&sandbox, &format!("{video} {more} -pix_fmt yuv420p {name}"));
    };
    count("count.mp4", "-f lavfi -i sine=d=1.2 -crf 1");
    count("count.y4m", "");
    for (source, name) in [
        (&*single, "one"),
        ("in/scene.toml", "three"),
        ("--texture count.mp4 --depth count.y4m --keyint 12", "counted"),
    ] {
        sandbox.run(&format!("encode {source} --qp 16,16 --no-report -o {name}"));
        sandbox.run(&format!("pack {name} -o {name}.mp4"));
    }
    sandbox.run(&format!("encode {single} --qp 22 --layout side-by-side --pack beside.mp4"));
    for (fixture, name) in [("stock-av1", "av1"), ("ten-bits", "ten-bits")] {
        let folder = format!("{}/../../tests/fixtures/{fixture}", env!("CARGO_MANIFEST_DIR"));
        finish(sandbox.command(&format!("pack -o {name}.mp4")).arg(folder), 0);
    }
    sandbox.write("text.mp4", "This is no video, whatever its name says.");
    sandbox.write("short.mp4", &sandbox.read("one.mp4")[..300]);
    sandbox
}

fn tasks() -> Vec<Value> {
    let source = |file: &str| json!({ "src": format!("/{file}.mp4"), "muted": "" });
    let look = |&Look { file, frame, viewpoint: (x, y), mode, .. }: &Look| {
        let looks = json!([{ "time": frame as f64 / 30.0, "x": x, "y": y, "mode": mode }]);
        match file {
            "packed" => json!({ "task": "look", "looks": looks, "child": "/packed.mp4",
                                "attributes": { "layout": "stacked", "parallax": "8" } }),
            _ => json!({ "task": "look", "looks": looks, "attributes": source(file) }),
        }
    };
    let fault = |&(file, without, ..): &(&str, &str, &str, bool)| json!({ "task": "fail", "without": without, "attributes": source(file) });
    let others = [
        json!({ "task": "follow", "attributes": { "src": "/counted.mp4", "loop": "", "muted": "" } }),
        json!({ "task": "operate", "attributes": source("one") }),
    ];
    LOOKS.iter().map(look).chain(FAULTS.iter().map(fault)).chain(others).collect()
}

/// Answers as a static host does. The server is also the browser's proxy, so nothing leaves the machine.
fn answer(sandbox: &Sandbox, request: Request) {
    let header = |name: &str, value: &str| Header::from_bytes(name, value).unwrap();
    let name = request.url().trim_start_matches('/').to_owned();
    let content = fs::read(sandbox.path(&name)).ok().filter(|_| !name.contains(".."));
    let range = request.headers().iter().find(|it| it.field.equiv("Range"));
    let range = range.and_then(|it| it.value.as_str().strip_prefix("bytes=")?.split_once('-'));
    let response = match (content, range) {
        (None, _) => Response::from_data([]).with_status_code(404),
        (Some(content), Some((first, last))) => {
            let first: usize = first.parse().unwrap();
            let last = last.parse().unwrap_or(usize::MAX).min(content.len() - 1);
            let sent = format!("bytes {first}-{last}/{}", content.len());
            let part = Response::from_data(content.get(first..=last).unwrap_or_default());
            part.with_status_code(206).with_header(header("Content-Range", &sent))
        }
        (Some(content), None) => Response::from_data(content),
    };
    let kinds = [(".js", "text/javascript"), (".html", "text/html")];
    let kind = kinds.iter().find(|it| name.ends_with(it.0)).map_or("video/mp4", |it| it.1);
    // A browser that has had enough hangs up.
    let _ = request.respond(response.with_header(header("Content-Type", kind)));
}

/// What `player.js` posts when the browser that `start` runs has opened the page at an address.
fn results(sandbox: &Sandbox, start: impl FnOnce(u16, &str) -> Vec<Child>) -> Vec<Value> {
    sandbox.run("pack one -o site/index.html");
    sandbox.write("viewbits-player.js", sandbox.read("site/viewbits-player.js"));
    sandbox.write("player.js", include_str!("player.js"));
    sandbox.write("test.html", "<!doctype html><body><script type=module src=player.js></script>");
    sandbox.write("tasks.json", json!(tasks()).to_string());
    let server = Server::http("127.0.0.1:0").unwrap();
    let port = server.server_addr().to_ip().unwrap().port();
    let _programs = start(port, &format!("http://127.0.0.1:{port}/test.html"));
    let deadline = Instant::now() + PATIENCE;
    loop {
        let request = server.recv_timeout(deadline.saturating_duration_since(Instant::now()));
        let mut request = request.unwrap().expect("the browser answers in time");
        if request.url() == "/results" {
            return serde_json::from_reader(request.as_reader()).unwrap();
        }
        answer(sandbox, request);
    }
}

fn spawn(sandbox: &Sandbox, program: &str, arguments: &str, display: &str) -> Child {
    let mut command = sandbox.program(program, arguments);
    command.env("HOME", sandbox.path("")).env("DISPLAY", display);
    command.stdin(Stdio::null()).stdout(Stdio::piped());
    Child::spawn(command).unwrap()
}

fn rendered(sandbox: &Sandbox, look: &Look) -> Picture {
    let source =
        if look.file == "packed" { "in/single.toml".into() } else { format!("{}.mp4", look.file) };
    sandbox.run(&format!("render {source} {} --renderer eyes -o view.y4m", look.render));
    VideoFile::y4m(sandbox.path("view.y4m")).unwrap().reader().unwrap().read(look.frame).unwrap()
}

/// The PSNR of each plane, once the player's red, green and blue are 4:2:0 in BT.601 too.
fn likeness(rgb: &[f64], rendered: &Picture) -> [f64; 3] {
    let size = rendered.size();
    assert_eq!(rgb.len(), 3 * size.area());
    let sample = |x: usize, y: usize| {
        let [red, green, blue] = [0, 1, 2].map(|it| rgb[3 * (y * size.width + x) + it] / 255.0);
        let luma = 0.299 * red + 0.587 * green + 0.114 * blue;
        [
            16.0 + 219.0 * luma,
            128.0 + 224.0 * (blue - luma) / 1.772,
            128.0 + 224.0 * (red - luma) / 1.402,
        ]
    };
    let [cb, cr] = rendered.chroma().unwrap();
    [(0, rendered.luma(), 1), (1, cb, 2), (2, cr, 2)].map(|(index, plane, side)| {
        let square = |(at, &expected): (usize, &u8)| {
            let (left, top) = (at % plane.width() * side, at / plane.width() * side);
            let covered =
                (0..side * side).map(|it| sample(left + it % side, top + it / side)[index]);
            (covered.sum::<f64>() / (side * side) as f64 - f64::from(expected)).powi(2)
        };
        psnr(plane.data().iter().enumerate().map(square).sum::<f64>() / plane.data().len() as f64)
    })
}

fn check(sandbox: &Sandbox, results: &[Value]) {
    assert_eq!(results.len(), tasks().len(), "{:?}", results.last());
    let failures: Vec<_> = results.iter().enumerate().filter(|it| it.1.is_string()).collect();
    assert!(failures.is_empty(), "{failures:?}");
    let (looks, rest) = results.split_at(LOOKS.len());
    let matches = LOOKS.iter().zip(looks).map(|(look, shown)| {
        let shown: Vec<f64> = shown[0].as_array().unwrap().iter().map(number).collect();
        likeness(&shown, &rendered(sandbox, look))
    });
    let matches: Vec<[f64; 3]> = matches.collect();
    println!("Y, Cb and Cr against `render`: {matches:.1?}");

    for (&(file, _, code, plays_flat), seen) in FAULTS.iter().zip(rest) {
        assert_eq!(seen["code"], code, "{file}: {seen}");
        let message = seen["message"].as_str().unwrap();
        assert_eq!(message.ends_with("plays without depth."), plays_flat, "{file}: {message}");
    }
    let [followed, operated] = &rest[FAULTS.len()..] else { unreachable!() };
    check_in_step(followed);
    assert_eq!(
        *operated,
        json!({ "byKeys": { "x": 0.25, "y": -0.125 }, "spoken": "25% right, 13% down",
                "byPointer": { "x": -1, "y": 1 }, "byTilt": 1, "strength": 2, "mode": "depth",
                "paused": true, "unnamed": 0 })
    );
    assert!(matches.iter().flatten().all(|&it| it >= 35.0), "{matches:.1?}");
}

fn check_in_step(followed: &Value) {
    assert!(followed["error"].is_null(), "{followed}");
    let mut numbers = Vec::new();
    for seen in followed["frames"].as_array().unwrap() {
        let [sound, depth, colour] = [0, 1, 2].map(|index| number(&seen[index]));
        let [depth, colour] =
            [depth, 16.0 + colour * 219.0 / 255.0].map(|it| ((it - 20.0) / 5.0).round());
        assert_eq!(depth, colour, "{followed}");
        // The sound is never behind its picture. How far ahead it gets depends on the machine's load.
        let is_looping = colour as usize == COUNTED_FRAMES - 1;
        assert!(
            is_looping || 30.0 * sound > colour - 1.0 || !followed["soundError"].is_null(),
            "{followed}"
        );
        numbers.push(colour as usize);
    }
    assert!(numbers.contains(&27), "the seek shows its frame: {numbers:?}");
    assert!(numbers.windows(2).any(|it| it[0] >= 27 && it[1] == 0), "it loops: {numbers:?}");
}

#[test]
#[ignore = "needs chromium and ffmpeg"]
fn chromium_shows_what_render_writes_keeps_in_step_and_says_what_fails() {
    let sandbox = clips();
    let results = results(&sandbox, |port, page| {
        let is_root = sandbox.path("").metadata().unwrap().uid() == 0;
        let arguments = format!(
            "--headless --use-angle=swiftshader --enable-unsafe-swiftshader --no-first-run \
             --disable-background-networking --disable-component-update --disable-sync \
             --proxy-server=127.0.0.1:{port} --autoplay-policy=no-user-gesture-required \
             --user-data-dir=profile {} {page}",
            if is_root { "--no-sandbox" } else { "" }
        );
        vec![spawn(&sandbox, "chromium", &arguments, "")]
    });
    check(&sandbox, &results);
}

#[test]
#[ignore = "needs firefox-esr, Xvfb and ffmpeg"]
fn firefox_shows_what_render_writes_keeps_in_step_and_says_what_fails() {
    let sandbox = clips();
    let results = results(&sandbox, |port, page| {
        let preferences = json!({
            "network.proxy.type": 1, "network.proxy.failover_direct": false,
            "network.proxy.allow_bypass": false,
            "network.proxy.http": "127.0.0.1", "network.proxy.http_port": port,
            "network.proxy.ssl": "127.0.0.1", "network.proxy.ssl_port": port,
            "network.captive-portal-service.enabled": false,
            "network.connectivity-service.enabled": false,
            "datareporting.policy.dataSubmissionEnabled": false,
            "browser.aboutwelcome.enabled": false, "browser.preonboarding.enabled": false,
            "media.autoplay.default": 0, "webgl.force-enabled": true,
        });
        let lines = preferences.as_object().unwrap().iter();
        let lines: String =
            lines.map(|(name, it)| format!("user_pref({name:?}, {it});\n")).collect();
        sandbox.write("profile/user.js", lines);
        // Without a display, Firefox has no WebGL.
        let mut screen =
            spawn(&sandbox, "Xvfb", "-displayfd 1 -nolisten tcp -screen 0 640x480x24", "");
        let mut display = String::from(":");
        let mut announced = std::io::BufReader::new(screen.stdout.take().unwrap());
        std::io::BufRead::read_line(&mut announced, &mut display).unwrap();
        let arguments = format!("--no-remote --profile profile {page}");
        vec![spawn(&sandbox, "firefox-esr", &arguments, display.trim()), screen]
    });
    check(&sandbox, &results);
}
