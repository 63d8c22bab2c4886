#![doc = include_str!("../README.md")]

mod server;

use maud::{DOCTYPE, html};

pub use server::{DEFAULT_PORT, Server, Site};

/// The name under which a [`page`] looks for the [`module`].
pub const MODULE_FILE: &str = "viewbits-player.js";
/// What the module and a page both say near their start, and a user's own file does not.
pub const SIGNATURE: &str = "Written by Viewbits";

/// Each comes after those whose constants and classes it needs while it loads.
const PARTS: [&str; 14] = [
    include_str!("failure.js"),
    include_str!("file.js"),
    include_str!("mp4.js"),
    include_str!("clip.js"),
    include_str!("range.js"),
    include_str!("decoder.js"),
    include_str!("clock.js"),
    include_str!("coded.js"),
    include_str!("packed.js"),
    include_str!("geometry.js"),
    include_str!("shaders.js"),
    include_str!("renderer.js"),
    include_str!("steering.js"),
    include_str!("controls.js"),
];
const ELEMENT: &str = include_str!("element.js");

/// The player as one ES module, which exports only its element.
pub fn module() -> String {
    let version = env!("CARGO_PKG_VERSION");
    let mut module = format!("// {SIGNATURE} {version}. Licensed under MIT or Apache-2.0.\n");
    let parts = PARTS.iter().flat_map(|part| part.lines());
    let lines = parts.map(|it| it.strip_prefix("export ").unwrap_or(it)).chain(ELEMENT.lines());
    for line in lines.filter(|it| !it.starts_with("import ") && !it.starts_with("/** @import")) {
        module.extend([line, "\n"]);
    }
    module
}

/// A page that is filled by the player, with the MP4 named `video` that lies beside it.
pub fn page(title: &str, video: &str) -> String {
    let escaped = |byte: u8| match byte {
        b'.' | b'-' | b'_' => char::from(byte).to_string(),
        _ if byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    let url: String = video.bytes().map(escaped).collect();
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="generator" content=(SIGNATURE);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                link rel="icon" href="data:,";
                style { ":root{color-scheme:dark}body{margin:0}viewbits-player{height:100dvh}" }
                script type="module" src=(MODULE_FILE) {}
            }
            body {
                main {
                    // A browser shows the children only for as long as the module has not run.
                    viewbits-player src=(url) loop autoplay {
                        p { "The player needs JavaScript and a web server. Here is " a href=(url) { "the video without depth" } "." }
                    }
                }
            }
        }
    };
    page.into_string() + "\n"
}
