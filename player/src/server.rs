//! Serves one clip with its player. No path of a request ever reaches the file system.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::net::{IpAddr, SocketAddr, TcpListener};
use std::ops::Range;
use std::path::{Path, PathBuf};

use tiny_http::{Header, Method, Request, Response, ResponseBox};

use crate::{MODULE_FILE, module, page};

/// The port at which a report looks for the player.
pub const DEFAULT_PORT: u16 = 8264;
const VIDEO_FILE: &str = "clip.mp4";
const HTML: &str = "text/html; charset=utf-8";

/// All that a [`Server`] serves.
#[derive(Clone, Debug)]
pub struct Site {
    /// The page's title.
    pub title: String,
    /// The MP4.
    pub video: PathBuf,
    /// The result's report, if it has one.
    pub report: Option<PathBuf>,
}

/// A web server for one [`Site`].
pub struct Server {
    http: tiny_http::Server,
    address: SocketAddr,
}

impl Server {
    /// Starts to listen. Port 0 stands for any that is free.
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let listener = TcpListener::bind(address)?;
        let address = listener.local_addr()?;
        let http = tiny_http::Server::from_listener(listener, None).map_err(io::Error::other)?;
        Ok(Self { http, address })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Answers requests until it can take no more, and returns why.
    pub fn serve(&self, site: &Site) -> io::Error {
        let is_private = self.address.ip().is_loopback();
        loop {
            let (request, site) = match self.http.recv() {
                Ok(request) => (request, site.clone()),
                Err(error) => return error,
            };
            // A media element keeps its request open for as long as it plays.
            let answer = move || {
                let response = respond(&request, &site, is_private)
                    .unwrap_or_else(|error| text(500, &error.to_string()));
                // A browser that seeks hangs up, which is no fault.
                let _ = request.respond(response.with_chunked_threshold(usize::MAX));
            };
            if let Err(error) = std::thread::Builder::new().spawn(answer) {
                return error;
            }
        }
    }
}

fn respond(request: &Request, site: &Site, is_private: bool) -> io::Result<ResponseBox> {
    let field = |name| request.headers().iter().find(|it| it.field.equiv(name));
    let field = |name| field(name).map(|it| it.value.as_str());
    if !matches!(request.method(), Method::Get | Method::Head) {
        return Ok(
            text(405, "Only GET and HEAD are served.").with_header(header("Allow", "GET, HEAD"))
        );
    }
    // Another site could point its own name at this machine, and then read the clip as its own.
    if is_private && !field("Host").is_none_or(names_this_machine) {
        return Ok(text(403, "Use the address that `viewbits play` printed."));
    }
    let path = request.url().split('?').next().unwrap_or_default().trim_start_matches('/');
    let content = |content: String, kind| {
        Response::from_data(content).with_header(header("Content-Type", kind)).boxed()
    };
    let response = match (path, &site.report) {
        ("" | "index.html", _) => content(page(&site.title, VIDEO_FILE), HTML),
        (MODULE_FILE, _) => content(module(), "text/javascript; charset=utf-8"),
        (VIDEO_FILE, _) => file(&site.video, "video/mp4", field("Range"))?,
        ("report.html", Some(report)) => file(report, HTML, None)?,
        _ => text(404, "There is no such file."),
    };
    // The next clip may be served at the same address.
    Ok(response.with_header(header("Cache-Control", "no-store")))
}

fn names_this_machine(host: &str) -> bool {
    let name = match host.strip_prefix('[') {
        Some(bracketed) => bracketed.split(']').next(),
        None => host.split(':').next(),
    };
    name.is_some_and(|it| it.eq_ignore_ascii_case("localhost") || it.parse::<IpAddr>().is_ok())
}

fn file(path: &Path, kind: &str, range: Option<&str>) -> io::Result<ResponseBox> {
    let mut file = File::open(path)?;
    let size = file.metadata()?.len();
    let mut headers = vec![header("Content-Type", kind), header("Accept-Ranges", "bytes")];
    let (status, Range { start, end }) = match range.and_then(|range| bytes_of(range, size)) {
        None => (200, 0..size),
        Some(bytes) if bytes.is_empty() => {
            headers.push(header("Content-Range", &format!("bytes */{size}")));
            (416, 0..0)
        }
        Some(bytes) => {
            let sent = format!("bytes {}-{}/{size}", bytes.start, bytes.end - 1);
            headers.push(header("Content-Range", &sent));
            (206, bytes)
        }
    };
    file.seek(SeekFrom::Start(start))?;
    let length = usize::try_from(end - start).ok();
    Ok(Response::new(status.into(), headers, file.take(end - start), length, None).boxed())
}

/// What a `Range` header asks of `size` bytes. `None` unless it is one range, so that all is sent.
fn bytes_of(range: &str, size: u64) -> Option<Range<u64>> {
    Some(match range.strip_prefix("bytes=")?.trim().split_once('-')? {
        ("", count) => size.saturating_sub(count.parse().ok()?)..size,
        (first, "") => first.parse().ok()?..size,
        (first, last) => first.parse().ok()?..last.parse::<u64>().ok()?.saturating_add(1).min(size),
    })
}

fn text(status: u16, message: &str) -> ResponseBox {
    Response::from_string(message).with_status_code(status).boxed()
}

fn header(name: &str, value: &str) -> Header {
    Header::from_bytes(name, value).expect("our headers are ASCII")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_is_cut_to_the_file() {
        let of_ten = |range: &str| bytes_of(&format!("bytes={range}"), 10);
        assert_eq!(["2-4", "2-", "-3", "8-99"].map(of_ten), [2..5, 2..10, 7..10, 8..10].map(Some));
        assert!(of_ten("10-").unwrap().is_empty());
        assert_eq!(["0-1,4-5", "x-"].map(of_ten), [None, None]);
    }
}
