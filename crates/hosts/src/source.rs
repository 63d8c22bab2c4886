//! Where hosts read a stream's pictures from.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use mvd::{Picture, Plane, Scene, Size};
use steer::PictureId;

use crate::{Codec, Error, Result, Stream};

/// An encoder of the streams of scenes.
pub trait SceneHost: steer::Host<Source> {
    /// The format of its streams.
    fn codec(&self) -> Codec;

    /// Whether a texture that [has 10 bits](Scene::has_10_bits) keeps them.
    fn takes_10_bits(&self) -> bool {
        false
    }

    /// Fails if it cannot work on this machine, so that an encode can stop before its work.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// The program that decodes its streams, if a config names one.
    fn decoder(&self) -> Option<crate::stock::OwnDecoder> {
        None
    }
}

/// One stream of a scene.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Source {
    /// The scene.
    pub scene: Arc<Scene>,
    /// Which of its videos.
    pub stream: Stream,
    /// Pictures to code in place of the scene's.
    pub filtered: Option<Arc<Filtered>>,
}

impl Source {
    /// The scene's own pictures.
    pub fn new(scene: Arc<Scene>, stream: Stream) -> Self {
        Self { scene, stream, filtered: None }
    }
}

/// Some pictures of a stream, in a scratch file.
#[derive(Debug)]
pub struct Filtered {
    file: Mutex<(File, Places)>,
}

/// Where each picture starts, its size, and whether it has chroma.
type Places = BTreeMap<PictureId, (u64, Size, bool)>;

impl Filtered {
    /// None yet. The file lies in `folder`, and goes when this is dropped.
    pub(crate) fn new(folder: &Path) -> Result<Self> {
        let file = tempfile::tempfile_in(folder).map_err(Error::Write)?;
        Ok(Self { file: Mutex::new((file, BTreeMap::new())) })
    }

    pub(crate) fn put(&self, id: PictureId, picture: &Picture) -> Result<()> {
        let (file, places) = &mut *self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let mut write = || {
            let start = file.seek(SeekFrom::End(0))?;
            places.insert(id, (start, picture.size(), picture.chroma().is_some()));
            picture.planes().try_for_each(|plane| file.write_all(plane.data()))
        };
        write().map_err(Error::Write)
    }

    pub(crate) fn get(&self, id: PictureId) -> Result<Option<Picture>> {
        let (file, places) = &mut *self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(&(start, size, has_chroma)) = places.get(&id) else { return Ok(None) };
        file.seek(SeekFrom::Start(start)).map_err(Error::Write)?;
        let mut read = |size: Size| {
            let mut plane = Plane::filled(size, 0);
            io::Result::map(file.read_exact(plane.data_mut()), |()| plane).map_err(Error::Write)
        };
        let (luma, chroma) = (read(size)?, size.chroma());
        Ok(Some(match has_chroma {
            true => Picture::yuv420(luma, read(chroma)?, read(chroma)?)?,
            false => Picture::gray(luma),
        }))
    }
}
