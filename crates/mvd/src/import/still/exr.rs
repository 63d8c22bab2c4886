//! OpenEXR, with any channels in any layers and parts.

use std::io::Seek;

use exr::meta::MetaData;
use exr::prelude::{ReadChannels, ReadLayers};

use super::{Opened, Source, Still, only};
use crate::import::image::{Channel, Image};
use crate::raw_format::Colour;
use crate::{Error, RawFormat, Result, room};

/// What renderers call the layer of the finished picture.
const BEAUTY: [&str; 6] = ["combined", "beauty", "rgba", "rgb", "finalimage", "image"];

/// A channel, by its part and its place in that.
struct Named {
    part: usize,
    index: usize,
    /// With those of its part and its layer, such as `ViewLayer.Depth.Z`.
    name: String,
}

/// The channels that share all of their name but its last word.
struct Layer<'a> {
    /// In lower case.
    name: String,
    channels: Vec<&'a Named>,
}

impl Named {
    fn is(&self, word: &str) -> bool {
        self.name.rsplit('.').next().is_some_and(|last| last.eq_ignore_ascii_case(word))
    }
}

impl<'a> Layer<'a> {
    fn all(channels: &'a [Named]) -> Vec<Self> {
        let mut layers: Vec<Self> = Vec::new();
        for channel in channels {
            let name = channel.name.rsplit_once('.').map_or("", |it| it.0).to_lowercase();
            match layers.iter_mut().find(|layer| layer.name == name) {
                Some(layer) => layer.channels.push(channel),
                None => layers.push(Self { name, channels: vec![channel] }),
            }
        }
        layers
    }

    fn find(&self, words: &[&str]) -> Option<&'a Named> {
        words.iter().find_map(|word| self.channels.iter().copied().find(|it| it.is(word)))
    }

    /// Its green, blue and red, or else its only channel beside alpha.
    fn picture(&self) -> Option<Vec<&'a Named>> {
        let colours = [["g", "green"], ["b", "blue"], ["r", "red"]].map(|it| self.find(&it));
        let opaque: Vec<_> = self.channels.iter().copied().filter(|it| !it.is("a")).collect();
        colours.into_iter().collect::<Option<_>>().or((opaque.len() == 1).then_some(opaque))
    }

    /// A channel that is named as depth. The Z of a normal or a position is none.
    fn depth_channel(&self) -> Option<&'a Named> {
        let is_vector = self.find(&["x"]).is_some() && !self.is_named_as_depth();
        self.find(&["z", "depth", "distance", "disparity"]).filter(|_| !is_vector)
    }

    fn is_named_as_depth(&self) -> bool {
        let last = self.name.rsplit('.').next().unwrap_or_default();
        last == "z" || ["depth", "distance", "disparity"].iter().any(|it| last.contains(it))
    }

    fn ends_in(&self, words: &[&str]) -> bool {
        self.name.rsplit('.').next().is_some_and(|last| words.contains(&last))
    }
}

impl Source<'_> {
    /// What lies outside the display window is cut off, and what the data window leaves out is 0.
    pub(super) fn exr(&self, mut file: Opened) -> Result<Still> {
        let damaged = |error: exr::error::Error| {
            match error {
            exr::error::Error::NotSupported(what) => self.refusal(format!(
                "is an EXR image with {what}, which is not read; export a flat image of RGB or Z channels"
            )),
            other => self.damage("EXR image", other),
        }
        };
        let headers = MetaData::read_from_buffered(&mut file, false).map_err(damaged)?.headers;
        let (mut channels, mut bytes) = (Vec::new(), 0u64);
        for (part, header) in headers.iter().enumerate() {
            let area = self.admit(header.layer_size.0, header.layer_size.1)?.area();
            bytes += 4 * area as u64 * header.channels.list.len() as u64;
            let prefix = header.own_attributes.layer_name.as_ref().map(|it| format!("{it}."));
            for (index, channel) in header.channels.list.iter().enumerate() {
                let (own, prefix) =
                    (channel.name.to_string(), prefix.as_deref().unwrap_or_default());
                let is_whole = headers.len() == 1 || own.starts_with(prefix);
                let name = if is_whole { own } else { format!("{prefix}{own}") };
                channels.push(Named { part, index, name });
            }
        }
        let picked = self.pick(&channels)?;
        let window = headers[0].shared_attributes.display_window;
        let size = self.admit(window.size.0, window.size.1)?;
        let job = format!("reading the {} channels of {}", channels.len(), self.path.display());
        room::ensure_memory(bytes, &job, "export fewer")?;

        file.rewind().map_err(Error::reading(self.path))?;
        let reader = exr::prelude::read().no_deep_data().largest_resolution_level().all_channels();
        let reader = reader.all_layers().all_attributes().non_parallel();
        let parts = reader.from_buffered(file).map_err(damaged)?.layer_data;
        let plane = |named: &&Named| {
            let part = &parts[named.part];
            let (from, to) = (part.attributes.layer_position, window.position);
            let mut samples = vec![0.0; size.area()];
            let mut stored = part.channel_data.list[named.index].sample_data.values_as_f32();
            let inside = |at: usize, from: i32, to: i32, end: usize| {
                usize::try_from(at as i64 + i64::from(from) - i64::from(to))
                    .ok()
                    .filter(|&it| it < end)
            };
            for y in (0..part.size.1).map(|y| inside(y, from.1, to.1, size.height)) {
                for (x, sample) in stored.by_ref().take(part.size.0).enumerate() {
                    if let Some((y, x)) = y.zip(inside(x, from.0, to.0, size.width)) {
                        samples[y * size.width + x] = sample;
                    }
                }
            }
            Channel { size, samples }
        };
        let colour = if picked.len() == 1 { Colour::Gray } else { Colour::Gbr };
        let format = RawFormat::new(colour, RawFormat::FLOAT);
        let image = Image { size, format, channels: picked.iter().map(plane).collect() };
        let had_choice = channels.iter().filter(|it| !it.is("a")).count() > picked.len();
        let names = picked.iter().map(|it| &it.name);
        Ok(Still { choice: had_choice.then(|| super::listed(names)), ..Still::new(image) })
    }

    /// One channel, or green, blue and red.
    fn pick<'a>(&self, channels: &'a [Named]) -> Result<Vec<&'a Named>> {
        let (layers, names) = (Layer::all(channels), channels.iter().map(|it| &it.name));
        if let Some(name) = &self.wanted.channel {
            let lower = name.to_lowercase();
            let ends_so = |whole: &str| format!(".{whole}").ends_with(&format!(".{lower}"));
            let channel =
                only(channels, &[&|it| it.name == *name, &|it| ends_so(&it.name.to_lowercase())]);
            let layer = || only(&layers, &[&|it| ends_so(&it.name)])?.picture();
            return channel
                .map(|it| vec![it])
                .or_else(layer)
                .ok_or_else(|| self.lacks(name, names));
        }
        let has_picture = |layer: &Layer<'_>| layer.picture().is_some();
        let picked = if self.wanted.is_depth {
            let is_depth = |it: &Layer<'_>| it.is_named_as_depth() || it.depth_channel().is_some();
            let is_plain = |it: &Layer<'_>| is_depth(it) && it.ends_in(&["", "depth", "z"]);
            let layer = only(&layers, &[&is_plain, &is_depth, &has_picture]);
            layer.and_then(|it| it.depth_channel().map(|it| vec![it]).or(it.picture()))
        } else {
            let is_colour = |it: &Layer<'_>| it.picture().is_some_and(|it| it.len() == 3);
            let is_main = |it: &Layer<'_>| is_colour(it) && it.name.is_empty();
            let is_beauty = |it: &Layer<'_>| is_colour(it) && it.ends_in(&BEAUTY);
            only(&layers, &[&is_main, &is_beauty, &is_colour, &has_picture])
                .and_then(Layer::picture)
        };
        picked
            .or((channels.len() == 1).then(|| vec![&channels[0]]))
            .ok_or_else(|| self.undecided(names))
    }
}
