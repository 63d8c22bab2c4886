//! Data for each macroblock of a stream, kept in a scratch file so that memory does not grow with
//! the clip's length.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::marker::PhantomData;
use std::path::PathBuf;

use avc::PictureId;
use bytemuck::Pod;

use crate::Result;
use crate::error::IoContext;

pub(super) struct Spool<T> {
    file: File,
    folder: PathBuf,
    views: usize,
    macroblocks: usize,
    item: PhantomData<T>,
}

impl<T: Pod> Spool<T> {
    pub(super) fn new(folder: PathBuf, config: &avc::Config) -> Result<Self> {
        let (file, (columns, rows)) =
            (tempfile::tempfile_in(&folder).writing(&folder)?, config.macroblocks());
        Ok(Self {
            file,
            folder,
            views: config.views,
            macroblocks: columns * rows,
            item: PhantomData,
        })
    }

    fn at(&self, id: PictureId) -> std::io::Result<&File> {
        let before = (id.instant * self.views + id.view) as u64;
        (&self.file).seek(SeekFrom::Start(before * (self.macroblocks * size_of::<T>()) as u64))?;
        Ok(&self.file)
    }

    pub(super) fn write(&mut self, id: PictureId, items: &[T]) -> Result<()> {
        self.at(id)
            .and_then(|mut file| file.write_all(bytemuck::cast_slice(items)))
            .writing(&self.folder)
    }

    pub(super) fn read(&self, id: PictureId) -> Result<Vec<T>> {
        let mut items = vec![T::zeroed(); self.macroblocks];
        let read =
            self.at(id).and_then(|mut file| file.read_exact(bytemuck::cast_slice_mut(&mut items)));
        read.reading(&self.folder).map(|()| items)
    }
}
