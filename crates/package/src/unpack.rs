//! From an MP4 that `pack` wrote back to bare streams, in a temporary folder.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use xxhash_rust::xxh3::Xxh3;

use crate::manifest::{Place, Unpacked, checksum};
use crate::mp4::{self, Copier, Movie, Track};
use crate::output::{Partial, require_space};
use crate::{Error, IoContext, Manifest, Result, StreamEntry, bitstream};

pub(crate) fn unpack(path: &Path) -> Result<Manifest> {
    if !mp4::is_ours(path) {
        let problem = "it is neither an output folder nor an MP4 that `pack` wrote; name one of \
            those, and not a copy that another program has rewritten";
        return Err(Error::input(path, problem));
    }
    let mut movie = Movie::open(path)?;
    let partial = Partial::new_in(&std::env::temp_dir())?;
    let folder = partial.folder("streams")?;
    require_space(&folder, path.metadata().reading(path)?.len())?;
    let unpacked = Unpacked { file: path.into(), _folder: partial };
    let manifest = Manifest::parse(movie.manifest()?, path, &folder, Some(unpacked))?;
    let mut copier = Copier::default();
    for stream in &manifest.streams {
        write_stream((&mut movie, path), stream, &manifest.path_of(stream), &mut copier)?;
    }
    if let (Some(sound), Some(file)) = (&manifest.sound, manifest.sound_file()) {
        let track = Track { id: 1, ..movie.sound(track_of(&sound.place, &sound.file, path)?)? };
        mp4::write_movie(&file, &[track], None, &())?;
    }
    Ok(manifest)
}

fn track_of(place: &Place, name: &str, path: &Path) -> Result<u32> {
    let problem = format!("its manifest has no `track` for {name}; pack it again");
    place.track.ok_or_else(|| Error::input(path, problem))
}

fn write_stream(
    (movie, path): (&mut Movie, &Path),
    stream: &StreamEntry,
    to: &Path,
    copier: &mut Copier,
) -> Result<()> {
    let id = track_of(&stream.place, &stream.file, path)?;
    let corrupt = || {
        let problem = format!("its track {id}, which holds {}, is corrupt", stream.file);
        Error::input(path, problem + "; copy the file again, or pack it anew")
    };
    let (samples, sets) = movie.video(id)?;
    let mut file = BufWriter::new(File::create(to).writing(to)?);
    let (mut hasher, mut bytes, mut bare) = (Xxh3::new(), Vec::new(), Vec::new());
    sets.iter().for_each(|set| bitstream::push_unit(set, &mut bare));
    for sample in &samples {
        copier.read(path, sample, &mut bytes)?;
        hasher.update(&bytes);
        bitstream::join(stream.codec, &bytes, &mut bare).ok_or_else(corrupt)?;
        file.write_all(&bare).writing(to)?;
        bare.clear();
    }
    sets.iter().for_each(|set| hasher.update(set));
    if stream.checksum.as_ref().is_some_and(|expected| *expected != checksum(&hasher)) {
        return Err(corrupt());
    }
    file.flush().writing(to)
}
