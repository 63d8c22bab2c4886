//! Finds the files that a name stands for, and puts them in numeric order.

use std::path::{Path, PathBuf};

use crate::layout::has_extension;
use crate::{Error, Result};

/// What a file's name says that it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Form {
    Image,
    Array,
    Y4m,
    Raw,
    /// A video for ffmpeg.
    Coded,
}

const FFMPEG_IMAGES: &[&str] = &["bmp", "dpx", "tga"];
const EXTENSIONS: [(Form, &[&str]); 6] = [
    (
        Form::Image,
        &[
            "exr", "jfif", "jpeg", "jpg", "pam", "pbm", "pfm", "pgm", "png", "pnm", "ppm", "tif",
            "tiff", "webp",
        ],
    ),
    (Form::Image, FFMPEG_IMAGES),
    (Form::Array, &["npy", "npz"]),
    (Form::Y4m, &["y4m"]),
    (Form::Raw, &["bin", "gray", "raw", "y", "yuv"]),
    (
        Form::Coded,
        &[
            "264", "265", "apng", "avi", "flv", "gif", "h264", "h265", "hevc", "ivf", "m2ts",
            "m4v", "mkv", "mov", "mp4", "mpg", "mts", "mxf", "nut", "ts", "webm",
        ],
    ),
];

fn form(path: &Path) -> Option<Form> {
    EXTENSIONS.iter().find(|(_, extensions)| has_extension(path, extensions)).map(|it| it.0)
}

/// Whether the name is that of a video, an image or an array.
pub(crate) fn is_named_as_video(path: &Path) -> bool {
    form(path).is_some()
}

pub(super) fn is_read_by_ffmpeg(image: &Path) -> bool {
    has_extension(image, FFMPEG_IMAGES)
}

/// One file or more, all of one form.
pub(super) struct Listing {
    pub(super) files: Vec<PathBuf>,
    pub(super) form: Option<Form>,
}

/// The files that `path` names: one, those of a folder, or those that match a name with `*`, `%d`
/// or `%04d` in it. Where there are several forms, the first in [`Form`]'s order is meant.
pub(super) fn list(path: &Path, is_depth: bool, warnings: &mut Vec<String>) -> Result<Listing> {
    let pattern = path.file_name().and_then(|name| Pattern::new(name.to_str()?));
    let (folder, pattern) = match pattern {
        _ if path.is_dir() => (path, None),
        Some(pattern) if !path.exists() => (path.parent().unwrap_or(path), Some(pattern)),
        _ => return Ok(Listing { files: vec![path.into()], form: form(path) }),
    };
    let mut names = Vec::new();
    for entry in Path::new(".").join(folder).read_dir().map_err(Error::reading(path))? {
        let name = Name::new(folder.join(entry.map_err(Error::reading(path))?.file_name()));
        // A pattern that spells out its extension may name raw files in any way.
        let is_wanted = match &pattern {
            Some(pattern) => {
                pattern.matches(&name.text)
                    && (form(&name.path).is_some() || pattern.after.contains('.'))
            }
            None => form(&name.path).is_some(),
        };
        if is_wanted && !name.text.starts_with('.') && !name.path.is_dir() {
            names.push(name);
        }
    }
    if names.is_empty() {
        let problem = "is not a regular file, and names no images; name a video, a folder of \
                       images or arrays, or a pattern such as depth_%d.png";
        return Err(Error::format(path, problem));
    }
    let first_form = names.iter().filter_map(|name| form(&name.path)).min();
    let array = names.iter().find(|name| form(&name.path) == Some(Form::Array));
    if let Some(array) = array.filter(|_| is_depth && first_form == Some(Form::Image)) {
        let (path, array) = (path.display(), &array.text);
        warnings.push(format!("the images of {path} are read, and not arrays such as {array}; a pattern such as '*.npy' names those"));
    }
    names.retain(|name| form(&name.path) == first_form);
    if !sort_as_times(&mut names, path, warnings) {
        sort_by_numbers(&mut names, path, warnings)?;
    }
    Ok(Listing { files: names.into_iter().map(|name| name.path).collect(), form: first_form })
}

fn sort_by_numbers(names: &mut [Name], path: &Path, warnings: &mut Vec<String>) -> Result<()> {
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
    Ok(())
}

/// Sorts names such as 11.05 and 11.1 as decimal times, unless what follows their points is a count,
/// such as nanoseconds without leading zeros. Tells whether it did.
fn sort_as_times(names: &mut [Name], path: &Path, warnings: &mut Vec<String>) -> bool {
    let Some(times) = names.iter().map(|it| Time::new(&it.text)).collect::<Option<Vec<_>>>() else {
        return false;
    };
    let digits = times.iter().map(|it| it.fraction.len()).max().unwrap_or(0);
    let is_one_sequence = times.iter().all(|it| it.around == times[0].around);
    if !is_one_sequence || digits > 18 || times.iter().all(|it| it.fraction.len() == digits) {
        return false;
    }
    let values = |is_decimal: bool| {
        let mut values: Vec<_> =
            times.iter().map(|it| it.value(digits, is_decimal)).zip(0..).collect();
        values.sort_unstable();
        values
    };
    let (decimals, counts) = (values(true), values(false));
    // Frames come at a steady pace, and even steps have the least sum of squares for their span.
    let unevenness = |values: &[(u128, usize)]| {
        let span = (values[values.len() - 1].0 - values[0].0) as f64;
        values.windows(2).map(|it| ((it[1].0 - it[0].0) as f64 / span).powi(2)).sum::<f64>()
    };
    let any =
        |test: fn(&str) -> bool| times.iter().any(|it| it.fraction != "0" && test(it.fraction));
    let is_decimal = if decimals.windows(2).any(|pair| pair[0].0 == pair[1].0) {
        false
    } else if any(|it| it.is_empty() || it.starts_with('0')) {
        true
    } else if any(|it| it.ends_with('0')) {
        false
    } else {
        let is_decimal = unevenness(&decimals) <= unevenness(&counts);
        if decimals.iter().zip(&counts).any(|(a, b)| a.1 != b.1) {
            let (path, kind) = (path.display(), if is_decimal { "decimals" } else { "counts" });
            warnings.push(format!(
                "{path}: the order is unsure, since the digits after the points may be decimals or \
                 counts. They are taken for {kind}; give them one length to settle it"
            ));
        }
        is_decimal
    };
    if is_decimal {
        names.sort_by_cached_key(|name| Time::new(&name.text).map(|it| it.value(digits, true)));
    }
    is_decimal
}

/// A name whose last number may have a decimal point.
struct Time<'a> {
    around: [&'a str; 2],
    whole: u64,
    fraction: &'a str,
}

impl<'a> Time<'a> {
    fn new(name: &'a str) -> Option<Self> {
        let without_digits = |text: &'a str| text.trim_end_matches(|c: char| c.is_ascii_digit());
        let head = name.rsplit_once('.')?.0.trim_end_matches(|c: char| !c.is_ascii_digit());
        let point = without_digits(head).strip_suffix('.').filter(|it| without_digits(it) != *it);
        let (start, fraction) = point.map_or((head, ""), |start| (start, &head[start.len() + 1..]));
        let before = without_digits(start);
        Some(Self {
            around: [before, &name[head.len()..]],
            whole: start[before.len()..].parse().ok()?,
            fraction,
        })
    }

    /// In units of the last of `digits` places.
    fn value(&self, digits: usize, is_decimal: bool) -> u128 {
        let scale = |places: usize| 10u128.pow(places as u32);
        let missing = if is_decimal { digits - self.fraction.len() } else { 0 };
        u128::from(self.whole) * scale(digits) + self.fraction.parse().unwrap_or(0) * scale(missing)
    }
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
