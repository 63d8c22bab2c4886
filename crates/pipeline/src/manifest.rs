//! `manifest.json`, which with its streams is all that a receiver needs.

use std::path::{Path, PathBuf};

use bitalloc::Kbps;
use hosts::{Codec, Kind, Stream};
use mvd::{Cameras, Conversion, FrameRate, MAX_DIMENSION, MAX_VIEWS, Scene, Size, ViewId};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::config::Settings;
use crate::error::IoContext;
use crate::packets::{self, Packet};
use crate::playback::Playback;
use crate::viewing::Geometry;
use crate::{Error, Result, StreamRate, VERSION, layered, output, scalable};

const FILE: &str = "manifest.json";
/// Raised only when an older reader would misread a folder. Readers skip fields that they do not know.
const FORMAT: u64 = 2;
/// A reader of this format would ignore the cameras' poses. All other folders keep it.
const RECTIFIED_FORMAT: u64 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StreamEntry {
    pub(crate) file: String,
    pub(crate) kind: Kind,
    #[serde(default, skip_serializing_if = "Codec::is_builtin")]
    pub(crate) codec: Codec,
    /// In the order of their turns.
    pub(crate) views: Vec<ViewId>,
    /// The sum of the gains of the packets that cuts have dropped.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) lost: Vec<i64>,
    /// In a folder that can be cut, all of the stream.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) packets: Vec<Packet>,
}

impl StreamEntry {
    pub(crate) fn gains_per_packet(&self) -> usize {
        self.views.len() * if self.kind == Kind::Depth { 2 } else { 1 }
    }

    /// Whether the table lists `frames` frames, each picture a base and then its quality packets.
    fn has_scalable_table(&self, frames: usize) -> bool {
        let is_picture = |packets: &[Packet]| {
            let is_next = |(index, it): (usize, &Packet)| {
                usize::from(it.level) == index
                    && (index == 0 || it.gains.len() == self.gains_per_packet())
            };
            packets.iter().enumerate().all(is_next)
        };
        let mut pictures = self.packets.chunk_by(|_, next| next.level > 0);
        self.lost.len() == self.gains_per_packet()
            && pictures.clone().count() == frames * self.views.len()
            && pictures.all(is_picture)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Manifest {
    format: u64,
    #[serde(default)]
    version: String,
    width: usize,
    height: usize,
    pub(crate) fps: FrameRate,
    pub(crate) frames: usize,
    pub(crate) streams: Vec<StreamEntry>,
    pub(crate) cameras: Cameras,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) scalable: Option<scalable::Record>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) layered: Option<layered::Record>,
    /// In a folder that can be cut, the viewing positions of a cut that names none, with their weights.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) viewing: Vec<(f64, f64)>,
    /// What was done to the inputs, with the numbers that undo it. They are parsed only for
    /// that, so a step that a later version adds does not keep a folder from being decoded.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    conversions: Vec<Value>,
    /// A record for people. Nothing reads it, so a method may go without breaking its folders.
    #[serde(default)]
    settings: Value,
    #[serde(skip)]
    folder: PathBuf,
}

impl Manifest {
    pub(crate) fn new(
        folder: &Path,
        scene: &Scene,
        streams: &[Stream],
        settings: &Settings,
    ) -> Self {
        let entry = |stream: &Stream| StreamEntry {
            file: stream.file.clone(),
            kind: stream.kind,
            codec: stream.codec,
            views: stream.views.iter().map(|&view| scene.views()[view].id).collect(),
            lost: Vec::new(),
            packets: Vec::new(),
        };
        Self {
            format: if scene.is_rectified() { RECTIFIED_FORMAT } else { FORMAT },
            version: VERSION.to_owned(),
            width: scene.size().width,
            height: scene.size().height,
            fps: scene.fps(),
            frames: scene.frames(),
            streams: streams.iter().map(entry).collect(),
            cameras: scene.cameras().truncated(scene.frames()),
            scalable: None,
            layered: None,
            viewing: Vec::new(),
            conversions: scene.conversions().iter().map(|it| serde_json::json!(it)).collect(),
            settings: serde_json::json!(settings),
            folder: folder.into(),
        }
    }

    /// Reads and checks the manifest of an output folder. `path` is the folder, or the manifest itself.
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let folder = if path.ends_with(FILE) { output::parent(path) } else { path };
        let path = folder.join(FILE);
        if folder.exists() && !path.exists() {
            return Err(Error::input(
                folder,
                format!("there is no {FILE} in it; name a folder that `encode` wrote"),
            ));
        }
        let fault = |problem: &dyn std::fmt::Display| {
            Error::input(&path, format!("{problem}; restore it, or encode again"))
        };
        let text = mvd::read_text(&path)?;
        let parsed = serde_json::from_str::<Self>(&text);
        // A later format may not parse at all.
        let format = match &parsed {
            Ok(manifest) => Some(manifest.format),
            Err(_) => {
                serde_json::from_str::<Value>(&text).map_err(|error| fault(&error))?["format"]
                    .as_u64()
            }
        };
        if let Some(format) = format.filter(|&format| format > FORMAT) {
            let problem = format!(
                "`format` is {format}, and Viewbits {VERSION} reads up to {FORMAT}; update Viewbits"
            );
            return Err(Error::input(&path, problem));
        }
        let manifest = Self { folder: folder.into(), ..parsed.map_err(|error| fault(&error))? };
        manifest.check().map_err(|problem| fault(&problem))?;
        Ok(manifest)
    }

    /// Whether `path` names an output folder rather than a scene.
    pub(crate) fn is_at(path: &Path) -> bool {
        path.ends_with(FILE) || path.join(FILE).exists()
    }

    pub(crate) fn write(&self) -> Result<()> {
        output::write_json(&self.folder.join(FILE), self)
    }

    /// The same manifest for streams in another folder.
    pub(crate) fn moved_to(&self, folder: &Path) -> Self {
        Self { folder: folder.into(), ..self.clone() }
    }

    pub(crate) fn conversions(&self) -> Result<Vec<Conversion>> {
        let unknown = |error| {
            Error::input(
                &self.folder.join(FILE),
                format!("`conversions`: {error}; update Viewbits"),
            )
        };
        self.conversions.iter().map(|it| Conversion::deserialize(it).map_err(unknown)).collect()
    }

    pub(crate) fn can_be_cut(&self) -> bool {
        self.scalable.is_some() || self.layered.is_some()
    }

    /// What every cut keeps.
    pub(crate) fn base_bytes(&self) -> u64 {
        let packets = self.streams.iter().flat_map(|stream| &stream.packets);
        packets.filter(|packet| packet.level == 0).map(|packet| packet.bytes as u64).sum()
    }

    pub(crate) fn path_of(&self, stream: &StreamEntry) -> PathBuf {
        self.folder.join(&stream.file)
    }

    pub(crate) fn size(&self) -> Size {
        Size::new(self.width, self.height)
    }

    /// The manifest and the streams.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        self.streams
            .iter()
            .map(|stream| &*stream.file)
            .chain([FILE])
            .map(|file| self.folder.join(file))
            .collect()
    }

    pub(crate) fn rates(&self) -> Result<Vec<StreamRate>> {
        let rate = |stream: &StreamEntry| {
            let bytes = self.stream_bytes(stream)?;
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

    pub(crate) fn play(&self) -> Result<Playback> {
        let ids = self.ids();
        let mut playback =
            Playback::new(ids.clone(), self.size(), self.cameras.clone(), self.frames);
        self.substitute_in(&mut playback, &ids)?;
        Ok(playback)
    }

    /// Has a playback of the views `ids` take these streams.
    pub(crate) fn substitute_in(&self, playback: &mut Playback, ids: &[ViewId]) -> Result<()> {
        for stream in &self.streams {
            self.stream_bytes(stream)?;
            // A decoder cannot tell a lost layer from a dropped one.
            if self.layered.is_some() {
                packets::check_file(&self.path_of(stream), &stream.packets)?;
            }
            let views = stream
                .views
                .iter()
                .filter_map(|view| ids.iter().position(|id| id == view))
                .collect();
            playback.substitute(
                &self.folder.join(&stream.file),
                (stream.kind, stream.codec),
                views,
                self.frames,
            )?;
        }
        Ok(())
    }

    /// Also refuses a pipe or a device, which could block for ever.
    pub(crate) fn stream_bytes(&self, stream: &StreamEntry) -> Result<u64> {
        let path = self.folder.join(&stream.file);
        match path.metadata().reading(&path)? {
            metadata if metadata.is_file() => Ok(metadata.len()),
            _ => Err(Error::input(
                &path,
                "it is not a regular file; restore the stream, or encode again",
            )),
        }
    }

    fn check(&self) -> std::result::Result<(), String> {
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
        for (index, StreamEntry { file, views, .. }) in self.streams.iter().enumerate() {
            if file.contains(['/', '\\', ':']) || matches!(&**file, "" | "." | "..") {
                return Err(format!(
                    "`file` is {file:?}, but must be the name of a file in the same folder"
                ));
            }
            if views.is_empty() || self.streams[..index].iter().any(|other| other.file == *file) {
                return Err(format!(
                    "the stream {file} must be listed once, with at least one view"
                ));
            }
        }
        if let Some(record) = &self.scalable {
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
                if count != 1 {
                    return Err(format!(
                        "`streams` holds the {kind} of view {id} {count} times, but must hold it once"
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
