//! The manifest's table of a stream's packets. With it a stream is checked and cut without being parsed.

use std::fs::{self, File};
use std::io::{BufReader, Read};
use std::path::Path;

use serde::de::Error as _;
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use xxhash_rust::xxh3::xxh3_64;

use crate::error::IoContext;
use crate::manifest::Manifest;
use crate::{Error, Result};

/// A run of bytes that a cut keeps or drops whole. It is stored as one row of numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct Packet {
    /// 0 for what every cut keeps. Otherwise a `quality_id`, or 8 times a view's turn plus a layer.
    pub level: u8,
    /// Its size.
    pub bytes: usize,
    checksum: u32,
    /// In a scalable stream: the plain gain in each view, and for depth then the weighted gain in each.
    pub gains: Vec<i64>,
}

impl Packet {
    /// Describes `data`.
    pub fn new(level: u8, data: &[u8], gains: Vec<i64>) -> Self {
        Self { level, bytes: data.len(), checksum: xxh3_64(data) as u32, gains }
    }
}

impl Serialize for Packet {
    /// On one line, whatever the indentation around it.
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let row = [&[self.level.into(), self.bytes as i64, self.checksum.into()], &*self.gains];
        let row = serde_json::value::to_raw_value(&row.concat()).map_err(S::Error::custom)?;
        row.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Packet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let row = Vec::<i64>::deserialize(deserializer)?;
        let packet = || {
            let (&[level, bytes, checksum], gains) = row.split_first_chunk()?;
            let bytes = u32::try_from(bytes).ok().filter(|&bytes| bytes > 0)? as usize;
            let (level, checksum) = (level.try_into().ok()?, checksum.try_into().ok()?);
            Some(Self { level, bytes, checksum, gains: gains.to_vec() })
        };
        packet().ok_or_else(|| {
            D::Error::custom("a packet must start with its level, size and checksum")
        })
    }
}

/// For each stream and each of its packets, whether a cut keeps it.
pub type Selection = Vec<Vec<bool>>;

/// An output folder whose streams are in memory and match their tables.
pub struct Master {
    /// Its manifest.
    pub manifest: Manifest,
    data: Vec<Vec<u8>>,
}

impl Master {
    /// Reads and checks all streams.
    pub fn open(manifest: Manifest) -> Result<Self> {
        if let Some(unpacked) = &manifest.unpacked {
            let problem =
                "an MP4 cannot be cut; cut the folder that it was packed from, and pack the cut";
            return Err(Error::input(&unpacked.file, problem));
        }
        let read = |stream| {
            manifest.stream_bytes(stream)?;
            let path = manifest.path_of(stream);
            let data = fs::read(&path).reading(&path)?;
            check(&data[..], &path, &stream.packets).map(|()| data)
        };
        Ok(Self { data: manifest.streams.iter().map(read).collect::<Result<_>>()?, manifest })
    }

    /// Writes the streams of a cut into `folder`, and returns the manifest that goes with them.
    pub fn write_cut(&self, selection: &Selection, folder: &Path) -> Result<Manifest> {
        let mut manifest = self.manifest.moved_to(folder);
        for ((stream, data), selection) in
            manifest.streams.iter_mut().zip(&self.data).zip(selection)
        {
            let (mut cut, mut rest) = (Vec::with_capacity(data.len()), &data[..]);
            for (packet, &is_kept) in std::mem::take(&mut stream.packets).into_iter().zip(selection)
            {
                let (bytes, after) = rest.split_at(packet.bytes);
                rest = after;
                if is_kept {
                    cut.extend_from_slice(bytes);
                    stream.packets.push(packet);
                } else {
                    let lost = stream.lost.iter_mut().zip(packet.gains);
                    lost.for_each(|(sum, gain)| *sum = sum.saturating_add(gain));
                }
            }
            let path = folder.join(&stream.file);
            fs::write(&path, cut).writing(&path)?;
        }
        Ok(manifest)
    }
}

/// Checks that a stream's file matches its table, and holds one packet at a time.
pub(crate) fn check_file(path: &Path, packets: &[Packet]) -> Result<()> {
    check(BufReader::new(File::open(path).reading(path)?), path, packets)
}

fn check(mut stream: impl Read, path: &Path, packets: &[Packet]) -> Result<()> {
    let fault = |offset: usize, cause: &str| {
        Err(Error::input(path, format!("at byte {offset}, {cause}; copy or encode it again")))
    };
    let (mut offset, mut data) = (0, Vec::new());
    for &Packet { bytes, checksum, .. } in packets {
        data.clear();
        let found = stream.by_ref().take(bytes as u64).read_to_end(&mut data).reading(path)?;
        if found < bytes {
            return fault(
                offset,
                &format!("it is truncated: a packet of {bytes} bytes has {found}"),
            );
        }
        if xxh3_64(&data) as u32 != checksum {
            return fault(offset, "it is corrupt: a packet does not match its checksum");
        }
        offset += bytes;
    }
    match stream.read(&mut [0]).reading(path)? {
        0 => Ok(()),
        _ => fault(offset, "it goes on after its last packet"),
    }
}
