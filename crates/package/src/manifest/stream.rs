//! One stream of an output, and how damage to it is found.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use hosts::{Codec, Kind};
use mvd::ViewId;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use crate::{Error, IoContext, Packet, Result};

/// The rate of one stream.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StreamRate {
    /// Its name in the output folder.
    pub file: String,
    /// What it holds.
    pub kind: Kind,
    /// The ids of its views, in the order of their turns.
    pub views: Vec<u32>,
    /// Its size.
    pub bytes: u64,
    /// Its size over the clip's duration.
    pub kbps: f64,
}

/// One stream of an output.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StreamEntry {
    /// Its name in the folder.
    pub file: String,
    /// What it holds.
    pub kind: Kind,
    /// Its format.
    #[serde(default, skip_serializing_if = "Codec::is_builtin")]
    pub codec: Codec,
    /// In the order of their turns.
    pub views: Vec<ViewId>,
    /// The sum of the gains of the packets that cuts have dropped.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lost: Vec<i64>,
    /// In a folder that can be cut, all of the stream.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub packets: Vec<Packet>,
    /// The size of its file in the folder.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) bytes: Option<u64>,
    /// Of that file, unless `packets` has the checksums. In an MP4, of the track.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) checksum: Option<String>,
    /// Where `pack` has put it.
    #[serde(flatten)]
    pub(crate) place: Place,
}

impl StreamEntry {
    /// How many gains each quality packet of a scalable stream has.
    pub fn gains_per_packet(&self) -> usize {
        self.views.len() * if self.kind == Kind::Depth { 2 } else { 1 }
    }

    /// Whether the table lists `frames` frames, each picture a base and then its quality packets.
    pub(super) fn has_scalable_table(&self, frames: usize) -> bool {
        let is_picture = |packets: &[Packet]| {
            let is_next = |(index, it): (usize, &Packet)| {
                usize::from(it.level) == index
                    && (index == 0 || it.gains.len() == self.gains_per_packet())
            };
            packets.iter().enumerate().all(is_next)
        };
        let pictures = || self.packets.chunk_by(|_, next| next.level > 0);
        self.lost.len() == self.gains_per_packet()
            && pictures().count() == frames * self.views.len()
            && pictures().all(is_picture)
    }

    /// Notes the size and the checksum of its file.
    pub(super) fn seal(&mut self, path: &Path) -> Result<()> {
        if self.packets.is_empty() {
            let (bytes, checksum) = digest(path)?;
            (self.bytes, self.checksum) = (Some(bytes), Some(checksum));
        }
        Ok(())
    }

    /// Checks its file against what [`Self::seal`] noted, if anything.
    pub(super) fn verify(&self, path: &Path) -> Result<()> {
        let Some(expected) = &self.checksum else { return Ok(()) };
        let problem = match (digest(path)?, self.bytes) {
            ((_, found), _) if found == *expected => return Ok(()),
            ((found, _), Some(bytes)) if found < bytes => {
                format!("it has {found} of {bytes} bytes, so it is truncated")
            }
            _ => "it does not match its checksum, so it is corrupt".to_owned(),
        };
        let remedy = "or belongs to another encode; copy or encode it again";
        Err(Error::input(path, format!("{problem} {remedy}")))
    }
}

/// Where `pack` has put a stream or the sound.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Place {
    /// In an MP4, the id of its track.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) track: Option<u32>,
    /// In HLS or DASH, the folder of its segments.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) segments: Option<String>,
    /// Its codec, as RFC 6381 names it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) codec_string: Option<String>,
}

/// A checksum as manifests hold it.
pub(crate) fn checksum(hasher: &Xxh3) -> String {
    format!("{:016x}", hasher.digest())
}

fn digest(path: &Path) -> Result<(u64, String)> {
    let mut file = BufReader::with_capacity(1 << 16, File::open(path).reading(path)?);
    let (mut bytes, mut hasher) = (0, Xxh3::new());
    while let chunk @ [_, ..] = file.fill_buf().reading(path)? {
        let count = chunk.len();
        hasher.update(chunk);
        file.consume(count);
        bytes += count as u64;
    }
    Ok((bytes, checksum(&hasher)))
}
