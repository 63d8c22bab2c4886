//! The `st3d` box, by which headsets and video sites tell a stereo MP4. ffmpeg copies one, but has no flag that makes one.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

/// The boxes that lead from the index to the first track's sample entry, each with the bytes before its children.
const PATH: [(&[u8; 4], usize); 6] =
    [(b"trak", 8), (b"mdia", 8), (b"minf", 8), (b"stbl", 8), (b"stsd", 16), (b"avc1", 86)];

/// Where the `moov` box of an MP4 starts, and all its bytes.
pub(super) fn read_index(file: &mut File) -> io::Result<(u64, Vec<u8>)> {
    let mut start = 0_u64;
    loop {
        let mut header = [0; 16];
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(&mut header)?;
        let size = match number(&header[..4]) {
            1 => number(&header[8..]),
            size => size,
        };
        if header[4..8] == *b"moov" {
            let mut index = header.to_vec();
            file.take(size.saturating_sub(16)).read_to_end(&mut index)?;
            return Ok((start, index));
        }
        start = start.checked_add(size).filter(|_| size >= 8).ok_or_else(malformed)?;
    }
}

/// Adds the box to an MP4 that ends with its index. `mode` is 1 for top and bottom, and 2 for side by side.
pub(super) fn tag(path: &Path, mode: u8) -> io::Result<()> {
    let mut file = File::options().read(true).write(true).open(path)?;
    let (start, mut index) = read_index(&mut file)?;
    let addition = [&13_u32.to_be_bytes()[..], b"st3d", &[0, 0, 0, 0, mode]].concat();
    let size_at = |at: usize| {
        index
            .get(at..at + 8)
            .map(|it| number(&it[..4]) as usize)
            .filter(|&it| it >= 8)
            .ok_or_else(malformed)
    };
    let (mut enclosing, mut at) = (vec![(0, index.len())], 8);
    for (name, fields) in PATH {
        while size_at(at).map(|_| index[at + 4..at + 8] != *name)? {
            at += size_at(at)?;
        }
        enclosing.push((at, size_at(at)?));
        at += fields;
    }
    // It follows the decoder's configuration, which comes first.
    let after = at + size_at(at)?;
    index.splice(after..after, addition.iter().copied());
    for (at, size) in enclosing {
        index[at..at + 4].copy_from_slice(&((size + addition.len()) as u32).to_be_bytes());
    }
    file.seek(SeekFrom::Start(start))?;
    file.write_all(&index)
}

fn number(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |high, &low| high << 8 | u64::from(low))
}

fn malformed() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "the MP4 has no index with a video track")
}
