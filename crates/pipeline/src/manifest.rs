//! `manifest.json`, which with its streams is all that a receiver needs.

use std::path::{Path, PathBuf};

use bitalloc::Kbps;
use hosts::{Kind, Stream};
use mvd::{Cameras, FrameRate, MAX_DIMENSION, MAX_VIEWS, Scene, Size, ViewId};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::config::Settings;
use crate::error::IoContext;
use crate::playback::Playback;
use crate::{Error, Result, StreamRate, VERSION, output};

const FILE: &str = "manifest.json";
/// Raised only when an older reader would misread a folder. Readers skip fields that they do not know.
const FORMAT: u64 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StreamEntry {
    pub(crate) file: String,
    pub(crate) kind: Kind,
    /// In the order of their turns.
    pub(crate) views: Vec<ViewId>,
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
            views: stream.views.iter().map(|&view| scene.views()[view].id).collect(),
        };
        Self {
            format: FORMAT,
            version: VERSION.to_owned(),
            width: scene.size().width,
            height: scene.size().height,
            fps: scene.fps(),
            frames: scene.frames(),
            streams: streams.iter().map(entry).collect(),
            cameras: scene.cameras().truncated(scene.frames()),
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
        let json: Value = serde_json::from_str(&text).map_err(|error| fault(&error))?;
        if let Some(format) = json["format"].as_u64().filter(|&format| format > FORMAT) {
            let problem = format!(
                "`format` is {format}, and Viewbits {VERSION} reads up to {FORMAT}; update Viewbits"
            );
            return Err(Error::input(&path, problem));
        }
        let manifest = Self {
            folder: folder.into(),
            ..serde_json::from_str(&text).map_err(|error| fault(&error))?
        };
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
        let mut ids = self.ids();
        let place = |&id: &ViewId| {
            self.cameras.get(id, 0).map_or(0.0, |camera| camera.rightward_position())
        };
        ids.sort_by(|a, b| place(a).total_cmp(&place(b)));
        let mut playback =
            Playback::new(ids.clone(), self.size(), self.cameras.clone(), self.frames);
        for stream in &self.streams {
            self.stream_bytes(stream)?;
            let views = stream
                .views
                .iter()
                .filter_map(|view| ids.iter().position(|id| id == view))
                .collect();
            playback.substitute(
                &self.folder.join(&stream.file),
                stream.kind,
                views,
                self.frames,
            )?;
        }
        Ok(playback)
    }

    /// Also refuses a pipe or a device, which could block for ever.
    fn stream_bytes(&self, stream: &StreamEntry) -> Result<u64> {
        let path = self.folder.join(&stream.file);
        match path.metadata().reading(&path)? {
            metadata if metadata.is_file() => Ok(metadata.len()),
            _ => Err(Error::input(
                &path,
                "it is not a regular file; restore the stream, or encode again",
            )),
        }
    }

    fn ids(&self) -> Vec<ViewId> {
        let mut ids: Vec<ViewId> =
            self.streams.iter().flat_map(|stream| stream.views.clone()).collect();
        ids.sort();
        ids.dedup();
        ids
    }

    fn check(&self) -> std::result::Result<(), String> {
        let ids = self.ids();
        for (name, value, legal) in [
            ("`format`", self.format as usize, 1..=FORMAT as usize),
            ("`width`", self.width, 1..=MAX_DIMENSION),
            ("`height`", self.height, 1..=MAX_DIMENSION),
            ("`frames`", self.frames, 1..=i32::MAX as usize),
            ("the number of views", ids.len(), 2..=MAX_VIEWS),
        ] {
            if !legal.contains(&value) {
                return Err(format!(
                    "{name} is {value}, but must be from {} to {}",
                    legal.start(),
                    legal.end()
                ));
            }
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
        Ok(())
    }
}
