use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Error, Result};

/// Room for a camera row per frame for 64 views and several minutes.
const MAX_TEXT_BYTES: u64 = 64 << 20;

/// Reads a text file however it was saved, and returns it with `\n` line ends.
///
/// It takes UTF-8 and UTF-16, each with or without a byte-order mark, and reads anything else as
/// Windows-1252. Binary files and files over 64 MiB are refused.
pub fn read_text(path: impl AsRef<Path>) -> Result<String> {
    let path = path.as_ref();
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_TEXT_BYTES + 1).read_to_end(&mut bytes))
        .map_err(Error::reading(path))?;
    if bytes.len() as u64 > MAX_TEXT_BYTES {
        let problem = "is over the 64 MiB that a text file may have; is this the right file?";
        return Err(Error::format(path, problem));
    }
    let (text, encoding, damaged) = unmarked_encoding(&bytes).decode(&bytes);
    if text.contains('\0') {
        let problem = "is not text in UTF-8, UTF-16 or Windows-1252; is this the right file?";
        return Err(Error::format(path, problem));
    }
    if damaged {
        let problem = format!("is damaged {}; save it again as UTF-8", encoding.name());
        return Err(Error::format(path, problem));
    }
    // DOS tools end a file with Ctrl-Z, and joined files have byte-order marks inside.
    let text = text.trim_end_matches('\x1a').replace('\u{feff}', "");
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// The encoding to assume if there is no byte-order mark.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    // Mostly-ASCII UTF-16 has a zero in every other byte.
    let mostly_zero = |first: usize| {
        let zeros = bytes.iter().skip(first).step_by(2).filter(|&&b| b == 0);
        zeros.count() > bytes.len() / 4
    };
    if mostly_zero(1) {
        UTF_16LE
    } else if mostly_zero(0) {
        UTF_16BE
    } else if str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}
