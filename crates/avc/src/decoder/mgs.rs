//! Decodes the quality slices of a picture.

use std::sync::Arc;

use super::slice::Unfiltered;
use crate::Frame;
use crate::cabac::{Contexts, Reader};
use crate::deblock::deblock;
use crate::error::{Fault, refuse, require};
use crate::headers::parameters::Sequence;
use crate::headers::slice::SliceHeader;
use crate::macroblock::{Around, Macroblock, Residual};
use crate::mgs::Refinable;
use crate::mgs::headers::{Extension, check_subset_sequence, read_quality_header};
use crate::predict::inter::{Lists, Reference};
use crate::syntax::{QpState, SliceSyntax, read};

/// The last key picture, whole and as its base layer.
pub(super) struct KeyPicture {
    pub(super) whole: Arc<Reference>,
    pub(super) base: Arc<Reference>,
}

impl KeyPicture {
    /// Turns the lists of the next key picture to the base layer.
    pub(super) fn redirect(key: Option<&Self>, lists: &mut Lists) -> Result<(), Fault> {
        for entry in lists.iter_mut().flatten() {
            let key = key.filter(|key| Arc::ptr_eq(&key.whole, &entry.picture));
            let feature = "key pictures that predict from any but the last key picture";
            entry.picture = key.ok_or(Fault::Unsupported(feature))?.base.clone();
        }
        Ok(())
    }
}

/// A picture whose base slice is decoded, and which quality slices may still follow.
pub(super) struct Open {
    pub(super) sequence: Sequence,
    /// That of the last slice.
    pub(super) header: SliceHeader,
    pub(super) order: i64,
    lists: Lists,
    base: Unfiltered,
    refined: Option<Refinable>,
    quality: u8,
}

impl Open {
    pub(super) fn new(
        (sequence, header, order): (Sequence, SliceHeader, i64),
        lists: Lists,
        base: Unfiltered,
    ) -> Self {
        Self { sequence, header, order, lists, base, refined: None, quality: 0 }
    }

    /// The base layer as a reference. Call it before any quality slice.
    pub(super) fn base_reference(&self) -> Reference {
        let mut picture = self.base.picture.clone();
        deblock(&mut picture, &self.header, &self.lists, &self.base.macroblocks);
        Reference::new(picture, &self.base.macroblocks)
    }

    /// Adds a quality slice. `sets` are the last sequence and subset sequence parameter sets.
    pub(super) fn refine(&mut self, payload: &[u8], sets: &[Vec<u8>; 2]) -> Result<(), Fault> {
        let (Extension { quality, .. }, payload) = Extension::read(payload)?;
        refuse(quality == self.quality, "several slices in a quality layer")?;
        if quality != self.quality + 1 {
            return Err(Fault::damaged(format!("quality_id {quality} follows {}", self.quality)));
        }
        check_subset_sequence(sets)?;
        let (header, band, data) = read_quality_header(payload, (&self.header, &self.sequence))?;
        let picture = self.refined.get_or_insert_with(|| {
            let Unfiltered { picture, macroblocks, residuals, .. } = &self.base;
            let residuals = residuals.iter().map(Option::as_deref);
            Refinable::new((picture.clone(), macroblocks.clone()), residuals, &header, &self.lists)
        });

        let (slice, columns) =
            (SliceSyntax { band: Some(band), ..header.syntax() }, picture.columns());
        let mut reader = Reader::new(Contexts::new(header.table, header.qp), data)?;
        let mut added: Vec<Macroblock> = Vec::with_capacity(picture.len());
        let (mut qp, mut residual) = (QpState::new(header.qp), Residual::ZERO);
        for address in 0..picture.len() {
            let position = picture.position(address);
            let neighbours = Around::gather(position, columns, |x, y| &added[y * columns + x]);
            let mut mb = read::macroblock(&mut reader, &slice, &neighbours, qp, 0, &mut residual)?;
            qp.pass(&mut mb);
            let clashes =
                mb.luma_pattern != 0 && picture.transform8(address) == Some(!mb.transform8);
            require(!clashes, "a macroblock changes its transform size between layers")?;
            if mb.sends_qp() {
                picture.refine(address, &mb, &residual);
            }
            added.push(mb);
            super::slice::check_end(&mut reader, address + 1 == picture.len())?;
        }
        (self.header, self.quality) = (header, quality);
        Ok(())
    }

    /// The picture as it is shown, and as a reference if it is one.
    pub(super) fn close(self) -> (Frame, Option<Reference>) {
        let Unfiltered { mut picture, macroblocks, contexts, .. } = self.base;
        match self.refined {
            Some(refined) => picture = refined.deblocked(&self.header, &self.lists),
            None => deblock(&mut picture, &self.header, &self.lists, &macroblocks),
        }
        let frame = picture.to_frame(self.sequence.window);
        let mut reference = self.header.is_reference.then(|| Reference::new(picture, &macroblocks));
        reference.iter_mut().for_each(|reference| reference.contexts = Some(contexts.clone()));
        (frame, reference)
    }
}
