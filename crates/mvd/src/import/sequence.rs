//! Finds the images of a sequence, and puts them in numeric order.

use std::path::{Path, PathBuf};

use crate::layout::has_extension;
use crate::{Error, Result};

pub(super) const EXTENSIONS: [&str; 13] =
    ["png", "pfm", "jpg", "jpeg", "tif", "tiff", "exr", "bmp", "pgm", "ppm", "tga", "dpx", "webp"];

/// The images that `path` names: one, a folder of them, or those that match a name with `*`, `%d`
/// or `%04d` in it. `None` if it names something else.
pub(super) fn list(path: &Path, warnings: &mut Vec<String>) -> Result<Option<Vec<PathBuf>>> {
    let pattern = path.file_name().and_then(|name| Pattern::new(name.to_str()?));
    let (folder, pattern) = match pattern {
        _ if path.is_dir() => (path, None),
        Some(pattern) if !path.exists() => (path.parent().unwrap_or(path), Some(pattern)),
        _ => return Ok(has_extension(path, &EXTENSIONS).then(|| vec![path.into()])),
    };
    let mut names = Vec::new();
    for entry in Path::new(".").join(folder).read_dir().map_err(Error::reading(path))? {
        let file = folder.join(entry.map_err(Error::reading(path))?.file_name());
        let name = Name::new(file);
        let is_wanted = pattern.as_ref().is_none_or(|pattern| pattern.matches(&name.text));
        if is_wanted && !name.text.starts_with('.') && has_extension(&name.path, &EXTENSIONS) {
            names.push(name);
        }
    }
    if names.is_empty() {
        let problem = "is not a regular file, and names no images; name a video, a folder of \
                       images, or a pattern such as depth_%d.png";
        return Err(Error::format(path, problem));
    }
    names.sort_by(|a, b| (&a.words, &a.numbers, &a.text).cmp(&(&b.words, &b.numbers, &b.text)));
    for pair in names.windows(2) {
        let problem = if pair[0].words != pair[1].words {
            "are not of one sequence; name a pattern such as depth_%d.png"
        } else if pair[0].numbers == pair[1].numbers {
            "have the same number; remove one"
        } else {
            continue;
        };
        let problem = format!("{} and {} {problem}", pair[0].text, pair[1].text);
        return Err(Error::format(path, problem));
    }
    // Where numbers seldom follow each other they are times, in which a gap means nothing.
    let gaps: Vec<_> = names.windows(2).filter(|pair| !pair[1].follows(&pair[0])).collect();
    if let Some([before, after]) = gaps.first().filter(|_| 2 * gaps.len() < names.len()) {
        let (path, before, after) = (path.display(), &before.text, &after.text);
        warnings.push(format!("{path}: images are missing between {before} and {after}"));
    }
    Ok(Some(names.into_iter().map(|name| name.path).collect()))
}

/// What stands before and after the part of a name that varies.
struct Pattern<'a> {
    before: &'a str,
    after: &'a str,
    is_number: bool,
}

impl<'a> Pattern<'a> {
    fn new(name: &'a str) -> Option<Self> {
        if let Some((before, after)) = name.split_once('*') {
            return Some(Self { before, after, is_number: false });
        }
        let (before, rest) = name.rsplit_once('%')?;
        let after = rest.trim_start_matches(|c: char| c.is_ascii_digit()).strip_prefix('d')?;
        Some(Self { before, after, is_number: true })
    }

    fn matches(&self, name: &str) -> bool {
        let middle = name.strip_prefix(self.before).and_then(|rest| rest.strip_suffix(self.after));
        let is_digits = |it: &str| !it.is_empty() && it.bytes().all(|byte| byte.is_ascii_digit());
        middle.is_some_and(|middle| !self.is_number || is_digits(middle))
    }
}

/// A file's name, as its numbers and the words between them.
struct Name {
    path: PathBuf,
    text: String,
    words: Vec<String>,
    numbers: Vec<u128>,
}

impl Name {
    fn new(path: PathBuf) -> Self {
        let text = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let parts = |digits: bool| {
            text.split(move |c: char| c.is_ascii_digit() != digits).filter(|part| !part.is_empty())
        };
        let words = parts(false).map(str::to_lowercase).collect();
        let numbers = parts(true).map(|digits| digits.parse().unwrap_or(u128::MAX)).collect();
        Self { path, text, words, numbers }
    }

    /// Whether the first number that differs from `before`'s is the next.
    fn follows(&self, before: &Self) -> bool {
        let differing = self.numbers.iter().zip(&before.numbers).find(|(own, other)| own != other);
        differing.is_some_and(|(own, other)| own.abs_diff(*other) == 1)
    }
}
