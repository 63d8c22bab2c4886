use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde::de::DeserializeOwned;

use crate::{Error, Result};

/// Room for a camera row per frame for 64 views and several minutes.
const MAX_TEXT_MIB: u64 = 64;
/// Hundreds of times what a scene of 64 views takes.
const MAX_TOML_MIB: u64 = 1;

/// Reads a TOML file of up to 1 MiB as [`read_text`] does, and says what is wrong on which line.
pub fn read_toml<T: DeserializeOwned>(path: impl AsRef<Path>) -> Result<T> {
    let path = path.as_ref();
    let text = read_up_to(path, MAX_TOML_MIB)?;
    toml::from_str(&text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        let line = text.lines().nth(before.matches('\n').count()).unwrap_or_default();
        let is_decimal_comma =
            |it: &[u8]| it[0].is_ascii_digit() && it[1] == b',' && it[2].is_ascii_digit();
        let hint = if line.contains('\u{a0}') {
            "; this line has a no-break space, so type it again"
        } else if line.contains(['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}']) {
            "; this line has curly quotes, so type straight ones"
        } else if line.contains('\\') {
            "; write paths with / or in 'single quotes'"
        } else if !line.contains(['[', '"']) && line.as_bytes().windows(3).any(is_decimal_comma) {
            "; write numbers with a decimal point, and no comma"
        } else {
            ""
        };
        Error::format(path, format!("{}{hint}", error.to_string().trim_end()))
    })
}

/// Reads a text file however it was saved, and returns it with `\n` line ends.
///
/// It takes UTF-8 and UTF-16, each with or without a byte-order mark. Anything else is read as
/// Windows-1252, with a warning if that matters outside `#` comments, and refused if it is plainly
/// another code page. Binary files and files over 64 MiB are refused.
pub fn read_text(path: impl AsRef<Path>) -> Result<String> {
    read_up_to(path.as_ref(), MAX_TEXT_MIB)
}

fn read_up_to(path: &Path, mebibytes: u64) -> Result<String> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take((mebibytes << 20) + 1).read_to_end(&mut bytes))
        .map_err(Error::reading(path))?;
    if bytes.len() as u64 > mebibytes << 20 {
        let problem = format!(
            "is over the {mebibytes} MiB that such a file may have; is this the right file?"
        );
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
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if encoding == WINDOWS_1252 {
        check_code_page(path, &text)?;
    }
    Ok(text)
}

/// No file says which code page it has. Western words have an accent here and there, while Chinese,
/// Japanese, Cyrillic or Greek ones come out as runs of them.
fn check_code_page(path: &Path, text: &str) -> Result<()> {
    let lines = || (1..).zip(text.lines().map(|line| line.split('#').next().unwrap_or_default()));
    let has_run =
        |line: &str| line.split(|c: char| c.is_ascii()).any(|run| run.chars().count() >= 4);
    if let Some((line, _)) = lines().find(|(_, line)| has_run(line)) {
        let problem = "this is neither UTF-8 nor Windows-1252, but may be GBK, Shift JIS or \
                       another code page; save the file as UTF-8";
        return Err(Error::Line { path: path.into(), line, problem: problem.into() });
    }
    if let Some((number, line)) = lines().find(|(_, line)| !line.is_ascii()) {
        log::warn!(
            "{} is not UTF-8, so it is read as Windows-1252, and line {number} as `{}`; if that is \
             wrong, save it as UTF-8",
            path.display(),
            line.trim().chars().take(80).collect::<String>()
        );
    }
    Ok(())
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
