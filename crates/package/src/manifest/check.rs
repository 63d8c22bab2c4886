//! What a manifest must hold before anything relies on it.

use hosts::Kind;
use mvd::{MAX_DIMENSION, MAX_VIEWS};
use view_synth::measure::Geometry;

use super::{FORMAT, Manifest, StreamEntry};

impl Manifest {
    pub(super) fn check(&self) -> Result<(), String> {
        let ids = self.ids();
        for (name, value, legal) in [
            ("`format`", self.format as usize, 1..=FORMAT as usize),
            ("`width`", self.width, 1..=MAX_DIMENSION),
            ("`height`", self.height, 1..=MAX_DIMENSION),
            ("`frames`", self.frames, 1..=i32::MAX as usize),
            ("the number of views", ids.len(), 1..=MAX_VIEWS),
        ] {
            if !legal.contains(&value) {
                return Err(format!(
                    "{name} is {value}, but must be from {} to {}",
                    legal.start(),
                    legal.end()
                ));
            }
        }
        if ids.len() == 1 && (self.cameras.parallax().is_none() || self.layered.is_some()) {
            return Err("a single view needs a `parallax` in `cameras`, and has no layers".into());
        }
        if self.layout.is_some() && (ids.len() > 1 || self.can_be_cut()) {
            return Err("a `layout` is for a single view, in a stream that cannot be cut".into());
        }
        let is_builtin = |it: &StreamEntry| it.kind == Kind::Texture && it.codec.is_builtin();
        let takes_8_bits = self.layout.is_some() || self.streams.iter().any(is_builtin);
        if let Some(bits) = self.texture_bits.filter(|&bits| bits != 10 || takes_8_bits) {
            return Err(format!(
                "`texture_bits` is {bits}, but may only be 10, for a stock encoder and no `layout`"
            ));
        }
        for (index, StreamEntry { file, views, .. }) in self.streams.iter().enumerate() {
            check_name(file)?;
            if views.is_empty() || self.streams[..index].iter().any(|other| other.file == *file) {
                return Err(format!(
                    "the stream {file} must be listed once, with at least one view"
                ));
            }
        }
        self.sound.iter().try_for_each(|sound| check_name(&sound.file))?;
        if let Some(times) = self.times.as_ref().filter(|times| times.frames() != self.frames) {
            return Err(format!("`times` has {} frames, not {}", times.frames(), self.frames));
        }
        // An MP4 is never cut, and lists no packets.
        if let Some(record) = self.scalable.as_ref().filter(|_| self.unpacked.is_none()) {
            record.check()?;
            if let Some(stream) = self.streams.iter().find(|it| !it.has_scalable_table(self.frames))
            {
                return Err(format!(
                    "`packets` of {} does not list its pictures and their gains",
                    stream.file
                ));
            }
        }
        for id in ids {
            for kind in Kind::BOTH {
                let streams = self.streams.iter().filter(|stream| stream.kind == kind);
                let count =
                    streams.flat_map(|stream| &stream.views).filter(|&&view| view == id).count();
                let is_apart = kind == Kind::Texture || self.layout.is_none();
                if count != usize::from(is_apart) {
                    let wanted = if is_apart { "hold it once" } else { "not with a `layout`" };
                    return Err(format!(
                        "`streams` holds the {kind} of view {id} {count} times, but must {wanted}"
                    ));
                }
            }
            let frame = self.cameras.frames_covered(id);
            if frame < self.frames {
                return Err(format!("`cameras` has no row for view {id} at frame {frame}"));
            }
        }
        self.layered.as_ref().map_or(Ok(()), |record| record.check(self))
    }
}

fn check_name(file: &str) -> Result<(), String> {
    if file.contains(['/', '\\', ':']) || matches!(file, "" | "." | "..") {
        return Err(format!(
            "`file` is {file:?}, but must be the name of a file in the same folder"
        ));
    }
    Ok(())
}
