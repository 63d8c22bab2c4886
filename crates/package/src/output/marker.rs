//! The hidden file that says which command wrote a folder, and which files.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::{Deserialize, Serialize};

use super::{entries, occupied, write_json};
use crate::error::{IoContext, Result};

const MARKER: &str = ".viewbits";

/// A command that writes a folder. Each replaces only its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs, reason = "each is the command of its name")]
pub enum Maker {
    Encode,
    Extract,
    Order,
    Decode,
    Demo,
    Pack,
    Plan,
}

type Sizes = BTreeMap<String, u64>;

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Marker {
    Named {
        command: Maker,
        files: Sizes,
    },
    /// The first release's.
    Bare(Sizes),
}

impl Marker {
    fn files(&self) -> &Sizes {
        let (Self::Named { files, .. } | Self::Bare(files)) = self;
        files
    }

    /// The commands that may have written it.
    fn makers(&self) -> &[Maker] {
        match self {
            Self::Named { command, .. } => std::slice::from_ref(command),
            Self::Bare(files)
                if files.contains_key("report.html") && files.contains_key("manifest.json") =>
            {
                &[Maker::Encode]
            }
            Self::Bare(files) if files.contains_key("manifest.json") => {
                &[Maker::Encode, Maker::Extract]
            }
            Self::Bare(files) if files.contains_key("coded/manifest.json") => &[Maker::Demo],
            Self::Bare(files) if files.contains_key("order.csv") => &[Maker::Order],
            Self::Bare(_) => &[Maker::Decode],
        }
    }
}

/// Marks `folder`, and returns the names of all its files.
pub(super) fn write(folder: &Path, command: Maker) -> Result<Vec<String>> {
    let files = file_sizes(folder).writing(folder)?;
    let names = files.keys().cloned().chain([MARKER.into()]).collect();
    write_json(&folder.join(MARKER), &Marker::Named { command, files })?;
    Ok(names)
}

/// What `destination` holds, provided that `maker` wrote all of it.
pub(super) fn replaceable_entries(destination: &Path, maker: Maker) -> Result<Vec<PathBuf>> {
    if destination.symlink_metadata().is_err() {
        return Ok(Vec::new());
    }
    if !destination.is_dir() {
        return Err(occupied(destination, "it exists and is not a folder"));
    }
    let marker = fs::read(destination.join(MARKER)).ok();
    let marker: Option<Marker> = marker.and_then(|bytes| serde_json::from_slice(&bytes).ok());
    let is_ours = |name: &str, size| {
        marker.as_ref().is_some_and(|it| name == MARKER || it.files().get(name) == Some(size))
    };
    let found = file_sizes(destination).writing(destination)?;
    if let Some((name, _)) = found.iter().find(|(name, size)| !is_ours(name, *size)) {
        let reason = format!(
            "it holds {name}, which this command may not replace: it is not an earlier output of \
             Viewbits, or was changed since"
        );
        return Err(occupied(destination, &reason));
    }
    // A folder that the user has emptied still has its hidden marker.
    if let Some(marker) = marker.filter(|it| found.len() > 1 && !it.makers().contains(&maker)) {
        let command = format!("{:?}", marker.makers()[0]).to_lowercase();
        let reason = format!("it holds what `{command}` wrote, which only that command replaces");
        return Err(occupied(destination, &reason));
    }
    entries(destination).writing(destination)
}

/// The size of everything under `folder` by its relative path. Links are not followed, and an empty folder counts.
fn file_sizes(folder: &Path) -> io::Result<Sizes> {
    let mut sizes = BTreeMap::new();
    for name in entries(folder)? {
        let (path, name) = (folder.join(&name), name.to_string_lossy());
        let metadata = path.symlink_metadata()?;
        let inside = if metadata.is_dir() { file_sizes(&path)? } else { BTreeMap::new() };
        if inside.is_empty() {
            sizes.insert(name.to_string(), metadata.len());
        }
        sizes.extend(inside.into_iter().map(|(inner, size)| (format!("{name}/{inner}"), size)));
    }
    Ok(sizes)
}
