//! Where converted video is kept.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::layout::write_at;
use crate::{Error, Result, room};

/// One file without a name for all videos of a scene, so that many views need no more open files.
pub(crate) struct Scratch {
    pub(super) file: Arc<File>,
    /// On whose disk it is.
    folder: PathBuf,
    length: u64,
}

impl Scratch {
    /// On the disk of `near`, which need not exist, or else in the system's temporary folder. The
    /// disk must have room for `expected` bytes.
    pub(crate) fn new(near: Option<&Path>, expected: u64) -> Result<Self> {
        let near = near.and_then(|path| std::path::absolute(path).ok());
        let folder = near.as_ref().and_then(|path| path.ancestors().find(|it| it.is_dir()));
        let (file, folder) = match folder.and_then(|it| Some((tempfile::tempfile_in(it).ok()?, it)))
        {
            Some((file, folder)) => (file, folder.into()),
            None => {
                let folder = std::env::temp_dir();
                (tempfile::tempfile_in(&folder).map_err(Error::writing(&folder))?, folder)
            }
        };
        let remedy = "free some, write to another disk, or use fewer `frames`";
        room::ensure_disk(&folder, expected, "converting the videos", remedy)?;
        Ok(Self { file: Arc::new(file), folder, length: 0 })
    }

    /// Appends `parts`, and tells where the first starts.
    pub(super) fn append<'a>(&mut self, parts: impl IntoIterator<Item = &'a [u8]>) -> Result<u64> {
        let start = self.length;
        for part in parts {
            write_at(&self.file, part, self.length).map_err(Error::writing(&self.folder))?;
            self.length += part.len() as u64;
        }
        Ok(start)
    }
}
