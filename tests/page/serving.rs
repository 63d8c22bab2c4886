//! `play`, and `pack` into a page.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Stdio;

use mvd::Child;
use serde_json::Value;

use crate::sandbox::{Sandbox, interrupt};

/// The server, and the address that it printed.
fn play(sandbox: &Sandbox, source: &str) -> (Child, String) {
    let mut command = sandbox.command(&format!("play {source} --port 0 --json"));
    command.env("TMPDIR", sandbox.path("")).stdout(Stdio::piped());
    let mut server = Child::spawn(command).unwrap();
    let line = BufReader::new(server.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
    let said: Value = serde_json::from_str(&line).unwrap();
    (server, said["url"].as_str().unwrap().replace("http://", "").replace('/', ""))
}

/// The status and the body of the answer.
fn get(address: &str, path: &str, headers: &str) -> (u16, Vec<u8>) {
    let mut stream = TcpStream::connect(address).unwrap();
    write!(stream, "GET {path} HTTP/1.1\r\n{headers}Connection: close\r\n\r\n").unwrap();
    let mut answer = Vec::new();
    stream.read_to_end(&mut answer).unwrap();
    let body = answer.windows(4).position(|it| it == b"\r\n\r\n").unwrap() + 4;
    (String::from_utf8_lossy(&answer[9..12]).parse().unwrap(), answer.split_off(body))
}

#[test]
fn play_serves_the_result_by_ranges_on_loopback_and_nothing_else() {
    let sandbox = Sandbox::encoded();
    sandbox.run("pack out -o site/index.html");
    let video = sandbox.read("site/index.mp4");
    for source in ["out", "site/index.mp4"] {
        let (_server, address) = play(&sandbox, source);
        assert!(address.starts_with("127.0.0.1:"));
        let host = format!("Host: {address}\r\n");
        assert!(
            String::from_utf8(get(&address, "/", &host).1).unwrap().contains("<viewbits-player")
        );
        assert!(
            get(&address, "/viewbits-player.js", &host).1
                == sandbox.read("site/viewbits-player.js")
        );
        assert!(get(&address, "/clip.mp4", &host) == (200, video.clone()));
        assert_eq!(get(&address, "/clip.mp4", "Range: bytes=4-7\r\n"), (206, b"ftyp".into()));
        assert_eq!(get(&address, "/clip.mp4", "Range: bytes=99999999-\r\n").0, 416);
        assert_eq!(get(&address, "/report.html", &host).0, if source == "out" { 200 } else { 404 });
        for path in
            ["/../in/scene.toml", "/in/scene.toml", "/%2e%2e/in/scene.toml", "/manifest.json"]
        {
            assert_eq!(get(&address, path, &host).0, 404, "{path}");
        }
        assert_eq!(get(&address, "/clip.mp4", "Host: another.invalid\r\n").0, 403);
        let port = address.split_once(':').unwrap().1;
        sandbox
            .refuses(&format!("play site/index.mp4 --port {port}"), &["cannot listen", "--port"]);
    }
    sandbox.refuses("play in/scene.toml", &["encode it first"]);
}

#[test]
fn an_interrupted_play_leaves_nothing() {
    let sandbox = Sandbox::encoded();
    sandbox.write("temporary/kept", "");
    let mut command = sandbox.command("play out --port 0");
    command.env("TMPDIR", sandbox.path("temporary"));
    let has_packed = || std::fs::read_dir(sandbox.path("temporary")).unwrap().count() > 1;
    assert_eq!(interrupt(command, "INT", has_packed), Some(130));
    assert_eq!(sandbox.tree("temporary").len(), 1);
}

#[test]
fn a_page_joins_a_users_site_and_replaces_only_its_own_files() {
    let sandbox = Sandbox::encoded();
    sandbox.write("site/index.html", "the user's own");
    sandbox.refuses("pack out -o site/index.html", &["did not write it"]);
    for _ in 0..2 {
        assert_eq!(sandbox.json("pack out -o site/a#b.html")["output"], "site/a#b.html");
    }
    assert!(sandbox.text("site/a#b.html").contains("src=\"a%23b.mp4\""));
    assert_eq!(sandbox.tree("site").len(), 4);
    let module = sandbox.text("site/viewbits-player.js");
    assert_eq!([module.matches("\nexport ").count(), module.matches("\nimport ").count()], [1, 0]);
}
