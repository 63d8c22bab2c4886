//! `manifest.json`, which with its streams is all that a receiver needs.

mod check;
mod stream;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bitalloc::Kbps;
use hosts::Stream;
use mvd::{
    Cameras, ColourTags, Conversion, FrameRate, FrameTimes, Halves, Packing, Scene, Size, ViewId,
};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use view_synth::measure::Geometry;

pub(crate) use stream::{Place, checksum};
pub use stream::{StreamEntry, StreamRate};

use crate::cut::{LayeredRecord, ScalableRecord};
use crate::error::IoContext;
use crate::output::{self, Partial};
use crate::playback::Playback;
use crate::sound::{SoundEntry, SoundSource};
use crate::{Error, Result, VERSION, mp4, packets, unpack};

const FILE: &str = "manifest.json";
/// Raised only when an older reader would misread a folder. Readers skip fields that they do not know.
/// A folder has the lowest that holds it.
const FORMAT: u64 = 3;
/// A reader of this format knows no `layout` and no `texture_bits`.
const POSED_FORMAT: u64 = 2;
/// A reader of this format would also ignore the cameras' poses.
const RECTIFIED_FORMAT: u64 = 1;

/// An MP4 whose tracks have been taken out into a temporary folder.
#[derive(Debug)]
pub(crate) struct Unpacked {
    pub(crate) file: PathBuf,
    pub(crate) _folder: Partial,
}

/// The description of an output, and where its streams are.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    format: u64,
    #[serde(default)]
    version: String,
    width: usize,
    height: usize,
    /// The frame rate.
    pub fps: FrameRate,
    /// How many frames each view has.
    pub frames: usize,
    /// When each frame is shown, if the rate varies. `fps` is then its mean.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub times: Option<FrameTimes>,
    /// What the textures' samples mean as colours.
    #[serde(default, skip_serializing_if = "ColourTags::is_untagged")]
    pub colour: ColourTags,
    /// Set if each picture of its one stream holds both colour and depth.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    layout: Option<Packing>,
    /// 10, unless the textures have 8.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    texture_bits: Option<u8>,
    /// Every texture and depth is in one of them.
    pub streams: Vec<StreamEntry>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) sound: Option<SoundEntry>,
    /// The views' cameras.
    pub cameras: Cameras,
    /// How a scalable output is cut.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scalable: Option<ScalableRecord>,
    /// How a layered output is cut.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub layered: Option<LayeredRecord>,
    /// In a folder that can be cut, the viewing positions of a cut that names none, with their weights.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub viewing: Vec<(f64, f64)>,
    /// What was done to the inputs, with the numbers that undo it. They are parsed only for
    /// that, so a step that a later version adds does not keep a folder from being decoded.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    conversions: Vec<Value>,
    /// A record for people. Nothing reads it, so a method may go without breaking its folders.
    #[serde(default)]
    settings: Value,
    #[serde(skip)]
    folder: PathBuf,
    /// The sound that [`Self::write`] has yet to copy.
    #[serde(skip)]
    sound_source: Option<SoundSource>,
    #[serde(skip)]
    pub(crate) unpacked: Option<Arc<Unpacked>>,
}

impl Manifest {
    /// For the `streams` of a scene in `folder`. `settings` are recorded for people.
    pub fn new(
        folder: &Path,
        scene: &Scene,
        streams: &[Stream],
        settings: &impl Serialize,
    ) -> Self {
        let entry = |stream: &Stream| StreamEntry {
            file: stream.file.clone(),
            kind: stream.kind,
            codec: stream.codec,
            views: stream.views.iter().map(|&view| scene.views()[view].id).collect(),
            lost: Vec::new(),
            packets: Vec::new(),
            bytes: None,
            checksum: None,
            place: Place::default(),
        };
        Self {
            format: if scene.is_rectified() { RECTIFIED_FORMAT } else { POSED_FORMAT },
            version: VERSION.to_owned(),
            width: scene.size().width,
            height: scene.size().height,
            fps: scene.fps(),
            frames: scene.frames(),
            times: scene.times().cloned(),
            colour: scene.colour(),
            layout: None,
            texture_bits: None,
            streams: streams.iter().map(entry).collect(),
            sound: None,
            cameras: scene.cameras().truncated(scene.frames()),
            scalable: None,
            layered: None,
            viewing: Vec::new(),
            conversions: scene.conversions().iter().map(|it| serde_json::json!(it)).collect(),
            settings: serde_json::json!(settings),
            folder: folder.into(),
            sound_source: scene.sound().cloned().map(SoundSource::Scene),
            unpacked: None,
        }
    }

    /// For a texture that also holds the depth, if there is a `layout`.
    pub fn with_layout(self, layout: Option<Packing>) -> Self {
        Self { layout, format: layout.map_or(self.format, |_| FORMAT), ..self }
    }

    /// For textures of 10 bits, if it `is_so`.
    pub fn with_10_bits(self, is_so: bool) -> Self {
        if is_so { Self { texture_bits: Some(10), format: FORMAT, ..self } } else { self }
    }

    /// Whether its textures have 10 bits.
    pub fn has_10_bits(&self) -> bool {
        self.texture_bits.is_some()
    }

    /// Reads and checks the manifest of an output. `path` is its folder, the manifest itself, or an
    /// MP4 that `pack` wrote.
    pub fn read(path: &Path) -> Result<Self> {
        if path.is_file() && !path.ends_with(FILE) {
            return unpack::unpack(path);
        }
        let folder = if path.ends_with(FILE) { output::parent(path) } else { path };
        let path = folder.join(FILE);
        if folder.exists() && !path.exists() {
            return Err(Error::input(
                folder,
                format!("there is no {FILE} in it; name a folder that `encode` wrote"),
            ));
        }
        Self::parse(&mvd::read_text(&path)?, &path, folder, None)
    }

    /// Checks the `text` that was read from `path`, of streams that are in `folder`.
    pub(crate) fn parse(
        text: &str,
        path: &Path,
        folder: &Path,
        unpacked: Option<Unpacked>,
    ) -> Result<Self> {
        let fault = |problem: &dyn std::fmt::Display| {
            Error::input(path, format!("{problem}; restore it, or encode again"))
        };
        let parsed = serde_json::from_str::<Self>(text);
        // A later format may not parse at all.
        let format = match &parsed {
            Ok(manifest) => Some(manifest.format),
            Err(_) => serde_json::from_str::<Value>(text).map_err(|error| fault(&error))?["format"]
                .as_u64(),
        };
        if let Some(format) = format.filter(|&format| format > FORMAT) {
            let problem = format!(
                "`format` is {format}, and Viewbits {VERSION} reads up to {FORMAT}; update Viewbits"
            );
            return Err(Error::input(path, problem));
        }
        let manifest = Self {
            folder: folder.into(),
            unpacked: unpacked.map(Arc::new),
            ..parsed.map_err(|error| fault(&error))?
        };
        manifest.check().map_err(|problem| fault(&problem))?;
        Ok(manifest)
    }

    /// Whether `path` names an output folder, or an MP4 that `pack` wrote, rather than a scene.
    pub fn is_at(path: &Path) -> bool {
        path.ends_with(FILE) || path.join(FILE).exists() || mp4::is_ours(path)
    }

    /// Completes its folder: copies the sound there, notes the streams' checksums, and writes itself.
    pub fn write(&mut self) -> Result<()> {
        if let Some(source) = self.sound_source.take() {
            self.sound = source.copy_into(&self.folder, self.seconds())?;
        }
        for stream in &mut self.streams {
            stream.seal(&self.folder.join(&stream.file))?;
        }
        output::write_json(&self.folder.join(FILE), self)
    }

    /// The same manifest for streams in another folder.
    pub(crate) fn moved_to(&self, folder: &Path) -> Self {
        let copied = self.sound_file().map(SoundSource::Copied);
        Self { folder: folder.into(), sound_source: copied, sound: None, ..self.clone() }
    }

    /// How long it plays.
    pub fn seconds(&self) -> f64 {
        self.times.as_ref().map_or(self.fps.seconds(self.frames), |it| it.seconds(self.frames))
    }

    /// An MP4 of the sound alone, in which the first frame is at time 0. That of a packed output
    /// lasts as long as this manifest.
    pub fn sound_file(&self) -> Option<PathBuf> {
        self.sound.as_ref().map(|sound| self.folder.join(&sound.file))
    }

    /// The rate of the sound, which no other rate includes.
    pub fn sound_kbps(&self) -> Option<f64> {
        self.sound.as_ref().map(|sound| Kbps::of_bytes(sound.bytes, self.seconds()).0)
    }

    /// What was done to the inputs.
    pub fn conversions(&self) -> Result<Vec<Conversion>> {
        let unknown = |error| {
            Error::input(
                &self.folder.join(FILE),
                format!("`conversions`: {error}; update Viewbits"),
            )
        };
        self.conversions.iter().map(|it| Conversion::deserialize(it).map_err(unknown)).collect()
    }

    /// Whether it is scalable or layered.
    pub fn can_be_cut(&self) -> bool {
        self.scalable.is_some() || self.layered.is_some()
    }

    /// What every cut keeps.
    pub fn base_bytes(&self) -> u64 {
        let packets = self.streams.iter().flat_map(|stream| &stream.packets);
        packets.filter(|packet| packet.level == 0).map(|packet| packet.bytes as u64).sum()
    }

    /// The file that holds a stream.
    pub fn path_of(&self, stream: &StreamEntry) -> PathBuf {
        self.folder.join(&stream.file)
    }

    /// The size of every picture.
    pub fn size(&self) -> Size {
        Size::new(self.width, self.height)
    }

    /// That of the pictures in its streams, before an odd side is made even.
    pub(crate) fn stream_size(&self) -> Size {
        self.halves().map_or(self.size(), Halves::size)
    }

    fn halves(&self) -> Option<Halves> {
        self.layout.map(|packing| Halves::new(packing, self.size(), self.colour.full_range))
    }

    /// The files that it is read from.
    pub fn files(&self) -> Vec<PathBuf> {
        if let Some(unpacked) = &self.unpacked {
            return vec![unpacked.file.clone()];
        }
        let streams = self.streams.iter().map(|stream| self.path_of(stream));
        streams.chain([self.folder.join(FILE)]).chain(self.sound_file()).collect()
    }

    /// The rate of each stream.
    pub fn rates(&self) -> Result<Vec<StreamRate>> {
        let rate = |stream: &StreamEntry| {
            // A track has other framing than a file, and its rate is that of the file.
            let packed = stream.bytes.filter(|_| self.unpacked.is_some());
            let bytes = packed.map_or_else(|| self.stream_bytes(stream), Ok)?;
            Ok(StreamRate {
                file: stream.file.clone(),
                kind: stream.kind,
                views: stream.views.iter().map(|id| id.0).collect(),
                bytes,
                kbps: Kbps::of_bytes(bytes, self.fps.seconds(self.frames)).0,
            })
        };
        self.streams.iter().map(rate).collect()
    }

    /// Starts to decode all streams.
    pub fn play(&self) -> Result<Playback> {
        self.play_with(None)
    }

    /// The same, with a `decoder` that the user has named for the streams of its codec.
    pub fn play_with(&self, decoder: Option<hosts::stock::OwnDecoder>) -> Result<Playback> {
        let ids = self.ids();
        let mut playback =
            Playback::new(ids.clone(), self.size(), self.cameras.clone(), self.frames);
        playback.decode_with(decoder);
        self.substitute_in(&mut playback, &ids)?;
        Ok(playback)
    }

    /// Has a playback of the views `ids` take these streams.
    pub fn substitute_in(&self, playback: &mut Playback, ids: &[ViewId]) -> Result<()> {
        playback.keep(self.unpacked.clone());
        for stream in &self.streams {
            self.verify(stream)?;
            let views = stream
                .views
                .iter()
                .filter_map(|view| ids.iter().position(|id| id == view))
                .collect();
            let (path, frames) = (self.path_of(stream), self.frames);
            match self.halves() {
                Some(halves) => playback.substitute_both(&path, (halves, stream.codec), frames)?,
                None => playback.substitute(&path, (stream.kind, stream.codec), views, frames)?,
            }
        }
        Ok(())
    }

    /// Checks a stream's file, as far as the manifest allows. Unpacking has checked those of an MP4.
    pub(crate) fn verify(&self, stream: &StreamEntry) -> Result<()> {
        self.stream_bytes(stream)?;
        match (&self.unpacked, &self.layered) {
            (Some(_), _) => Ok(()),
            // A decoder cannot tell a lost layer from a dropped one.
            (_, Some(_)) => packets::check_file(&self.path_of(stream), &stream.packets),
            _ => stream.verify(&self.path_of(stream)),
        }
    }

    /// Also refuses a pipe or a device, which could block for ever.
    pub fn stream_bytes(&self, stream: &StreamEntry) -> Result<u64> {
        let path = self.folder.join(&stream.file);
        match path.metadata().reading(&path)? {
            metadata if metadata.is_file() => Ok(metadata.len()),
            _ => Err(Error::input(
                &path,
                "it is not a regular file; restore the stream, or encode again",
            )),
        }
    }
}

impl Geometry for Manifest {
    fn ids(&self) -> Vec<ViewId> {
        let mut ids: Vec<ViewId> =
            self.streams.iter().flat_map(|stream| stream.views.clone()).collect();
        let place = |&id: &ViewId| {
            self.cameras.get(id, 0).map_or(0.0, |camera| camera.rightward_position())
        };
        ids.sort_by(|a, b| place(a).total_cmp(&place(b)).then(a.cmp(b)));
        ids.dedup();
        ids
    }

    fn cameras(&self) -> &Cameras {
        &self.cameras
    }
}
