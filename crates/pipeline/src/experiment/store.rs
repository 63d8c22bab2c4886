//! The results folder. Each finished point is an output folder in it, named for all that decided its result.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use bitalloc::Kbps;
use mvd::{Plane, Scene, VideoFile};
use serde_json::json;
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use super::cuts::Cuts;
use crate::config::Settings;
use crate::error::IoContext;
use crate::manifest::Manifest;
use crate::output::{self, OutputFolder};
use crate::packets::Master;
use crate::{Encoded, Result, VERSION};

const MARKER: &str = ".viewbits-experiment";
const RESULT_FILE: &str = "result.json";

pub(super) struct Store {
    root: PathBuf,
    /// The digest of the first so many frames of each video.
    digests: HashMap<(PathBuf, usize), u128>,
}

impl Store {
    /// Takes a folder that is new, empty or an earlier experiment's.
    pub(super) fn open(root: &Path) -> Result<Self> {
        let marker = root.join(MARKER);
        if root.exists()
            && !output::entries(root).is_ok_and(|entries| entries.is_empty())
            && !marker.exists()
        {
            return Err(output::occupied(
                root,
                "it exists, and is not the results folder of an experiment",
            ));
        }
        fs::create_dir_all(root).writing(root)?;
        fs::write(&marker, "").writing(&marker)?;
        Ok(Self { root: root.into(), digests: HashMap::new() })
    }

    /// A point's folder within the results. It depends on what the inputs hold, not on their names or dates.
    pub(super) fn folder(&mut self, scene: &Scene, settings: &Settings) -> Result<String> {
        let mut views = Vec::new();
        for view in scene.views() {
            let videos = [&view.texture, &view.depth].into_iter().chain(&view.mask);
            let digests =
                videos.map(|video| Ok(format!("{:x}", self.digest(video, scene.frames())?)));
            let digests = digests.collect::<Result<Vec<_>>>()?;
            views.push(json!([view.id, digests]));
        }
        let (size, cameras) = (scene.size(), scene.cameras().truncated(scene.frames()));
        let key = json!([
            VERSION,
            size.width,
            size.height,
            scene.fps(),
            scene.frames(),
            cameras,
            views,
            settings
        ]);
        Ok(folder_for(&key))
    }

    /// The folder of a cut of the point in `master`.
    pub(super) fn cut_folder(master: &str, cuts: &Cuts, budget: Kbps) -> String {
        folder_for(&json!([master, cuts, budget]))
    }

    pub(super) fn master(&self, folder: &str) -> Result<Master> {
        Master::open(Manifest::read(&self.root.join(folder))?)
    }

    /// The result in `folder`, which `make` supplies if it is not there yet, and whether it was.
    pub(super) fn point(
        &self,
        folder: &str,
        make: impl FnOnce(&OutputFolder) -> Result<Encoded>,
    ) -> Result<(Encoded, bool)> {
        let path = self.root.join(folder);
        let stored = fs::read(path.join(RESULT_FILE)).ok();
        if let Some(encoded) = stored.and_then(|json| serde_json::from_slice(&json).ok()) {
            return Ok((encoded, true));
        }
        let output = OutputFolder::create(&path, &[])?;
        let encoded = make(&output)?;
        output::write_json(&output.path().join(RESULT_FILE), &encoded)?;
        output.commit()?;
        Ok((encoded, false))
    }

    pub(super) fn write(&self, name: &str, content: &[u8]) -> Result<()> {
        output::replace_file(&self.root.join(name), |path| fs::write(path, content).writing(path))
    }

    fn digest(&mut self, video: &VideoFile, frames: usize) -> Result<u128> {
        let key = (video.path().to_owned(), frames);
        if let Some(&digest) = self.digests.get(&key) {
            return Ok(digest);
        }
        let (mut reader, mut hasher) = (video.reader()?, Xxh3::new());
        for frame in 0..frames {
            let picture = reader.read(frame)?;
            let planes = [picture.luma()].into_iter().chain(picture.chroma().into_iter().flatten());
            planes.map(Plane::data).for_each(|samples| hasher.update(samples));
        }
        Ok(*self.digests.entry(key).or_insert(hasher.digest128()))
    }
}

fn folder_for(key: &serde_json::Value) -> String {
    format!("points/{:032x}", xxh3_128(key.to_string().as_bytes()))
}
