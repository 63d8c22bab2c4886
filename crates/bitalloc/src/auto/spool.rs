//! Data for each block of a stream, kept where the caller says, so that memory need not grow with
//! the clip's length.

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::marker::PhantomData;
use std::sync::{Mutex, PoisonError};

use bytemuck::Pod;
use steer::{Grid, PictureId};

use crate::Error;

/// Room for bytes, such as a temporary file.
pub trait Storage: Read + Write + Seek + Send {}

impl<T: Read + Write + Seek + Send> Storage for T {}

/// Makes an empty [`Storage`].
pub type Scratch<'a> = dyn Fn() -> io::Result<Box<dyn Storage>> + Sync + 'a;

/// A [`Scratch`] for clips that are short enough.
pub fn in_memory() -> io::Result<Box<dyn Storage>> {
    Ok(Box::new(Cursor::new(Vec::new())))
}

pub(crate) struct Spool<T> {
    storage: Mutex<Box<dyn Storage>>,
    views: usize,
    blocks: usize,
    item: PhantomData<T>,
}

impl<T: Pod> Spool<T> {
    pub(crate) fn new(scratch: &Scratch<'_>, views: usize, grid: Grid) -> Result<Self, Error> {
        Ok(Self {
            storage: Mutex::new(scratch()?),
            views,
            blocks: grid.blocks(),
            item: PhantomData,
        })
    }

    fn at(
        &self,
        id: PictureId,
        work: impl FnOnce(&mut dyn Storage) -> io::Result<()>,
    ) -> Result<(), Error> {
        let mut storage = self.storage.lock().unwrap_or_else(PoisonError::into_inner);
        let before = (id.instant * self.views + id.view) as u64;
        storage.seek(SeekFrom::Start(before * (self.blocks * size_of::<T>()) as u64))?;
        Ok(work(&mut **storage)?)
    }

    pub(crate) fn write(&self, id: PictureId, items: &[T]) -> Result<(), Error> {
        let count = items.len();
        Error::check(
            "the number of blocks",
            count as f64,
            count == self.blocks,
            "that of the grid",
        )?;
        self.at(id, |storage| storage.write_all(bytemuck::cast_slice(items)))
    }

    pub(crate) fn read(&self, id: PictureId) -> Result<Vec<T>, Error> {
        let mut items = vec![T::zeroed(); self.blocks];
        self.at(id, |storage| storage.read_exact(bytemuck::cast_slice_mut(&mut items)))?;
        Ok(items)
    }
}
