//! The web player around a result: written for a static host, or served.

use std::fs;
use std::io::ErrorKind;
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};

use package::output::{self, OutputFolder};
use package::{Manifest, PackOptions, Packed};
use player::{DEFAULT_PORT, MODULE_FILE, SIGNATURE, Server, Site};

use crate::demo::CODED_FOLDER;
use crate::error::IoContext;
use crate::{Error, Progress, REPORT_FILE, Result};

/// Packs output `folders` into `output`, whose extension says how: `.mp4`, `.m3u8`, `.mpd`, or
/// `.html` for a page with the player.
///
/// An MP4 or a page holds one folder. For HLS and DASH, several folders of one scene make a ladder.
pub fn pack(
    folders: &[PathBuf],
    output: &Path,
    options: &PackOptions,
    progress: &dyn Progress,
) -> Result<Packed> {
    if is_page(output) {
        pack_page(folders, output, options, progress)
    } else {
        Ok(package::pack(folders, output, options, progress)?)
    }
}

/// Fails if [`pack`] would refuse the name `output`, so that an encode can stop before its work.
pub fn check_pack_output(output: &Path) -> Result<()> {
    if is_page(output) { check(output) } else { Ok(package::check_pack_output(output)?) }
}

fn is_page(output: &Path) -> bool {
    output.extension().is_some_and(|it| it.eq_ignore_ascii_case("html"))
}

/// Fails unless the page and the two files that go beside it may be written.
fn check(page: &Path) -> Result<()> {
    for path in [page, &page.with_file_name(MODULE_FILE)] {
        if path.symlink_metadata().is_ok() && !output::is_signed(path, SIGNATURE) {
            return Err(output::occupied(path, "it exists, and `pack` did not write it").into());
        }
    }
    Ok(package::check_pack_output(&page.with_extension("mp4"))?)
}

/// Writes `page`, and beside it the player and an MP4 of the same name. The page comes last.
fn pack_page(
    folders: &[PathBuf],
    page: &Path,
    options: &PackOptions,
    progress: &dyn Progress,
) -> Result<Packed> {
    check(page)?;
    let video = page.with_extension("mp4");
    let name = video.file_name().and_then(|name| name.to_str());
    let name = name.ok_or_else(|| output::occupied(page, "a page's name must be UTF-8"))?;
    let mut packed = package::pack(folders, &video, options, progress)?;
    let texts = [
        (page.with_file_name(MODULE_FILE), player::module()),
        (page.into(), player::page(&title(&folders[0]), name)),
    ];
    for (path, text) in texts {
        output::replace_file(&path, |staged| fs::write(staged, text).writing(&path))?;
    }
    packed.output = page.into();
    Ok(packed)
}

fn title(source: &Path) -> String {
    let whole = source.canonicalize().unwrap_or_else(|_| source.into());
    whole.file_name().unwrap_or_default().to_string_lossy().into()
}

/// A web server with the player and one result.
pub struct Player {
    server: Server,
    site: Site,
    /// Holds the MP4 of a folder. It is never committed, so it goes when the process is interrupted.
    _scratch: Option<OutputFolder>,
}

impl Player {
    /// Starts to listen. `source` is an output folder or an MP4 that `pack` wrote. Without a
    /// `port` it takes the one that reports link to, or any if that is in use.
    pub fn open(
        source: &Path,
        host: IpAddr,
        port: Option<u16>,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let inner = source.join(CODED_FOLDER);
        let result =
            if !Manifest::is_at(source) && Manifest::is_at(&inner) { &inner } else { source };
        let is_packed = result.is_file() && result.file_name() != Some("manifest.json".as_ref());
        if is_packed && !Manifest::is_at(result) {
            return Err(Error::input(
                source,
                "it is neither an output folder nor an MP4 that `pack` wrote; encode it first",
            ));
        }
        let (video, scratch) = if is_packed {
            (result.into(), None)
        } else {
            let scratch = OutputFolder::contested(&std::env::temp_dir().join("play"))?;
            let video = scratch.path().join("clip.mp4");
            package::pack(&[result.into()], &video, &PackOptions::default(), progress)?;
            (video, Some(scratch))
        };
        let report = Some(source.join(REPORT_FILE))
            .filter(|it| it.symlink_metadata().is_ok_and(|it| it.is_file()));

        let address = SocketAddr::new(host, port.unwrap_or(DEFAULT_PORT));
        let server = match Server::bind(address) {
            Err(error) if port.is_none() && error.kind() == ErrorKind::AddrInUse => {
                Server::bind(SocketAddr::new(host, 0))
            }
            bound => bound,
        };
        let server = server.map_err(|error| {
            Error::Usage(format!(
                "cannot listen at {address}: {error}; choose another --host or --port"
            ))
        })?;
        Ok(Self { server, site: Site { title: title(source), video, report }, _scratch: scratch })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.server.address()
    }

    /// Answers requests until it can take no more, and returns why.
    pub fn serve(&self) -> Error {
        Error::Write {
            path: self.address().to_string().into(),
            cause: self.server.serve(&self.site),
        }
    }
}
