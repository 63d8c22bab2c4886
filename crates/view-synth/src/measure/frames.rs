//! The views of a clip, frame by frame.

use mvd::{Camera, Picture, Plane};

use super::Geometry;
use crate::{Error, Pair, Result, Source};

/// Yields the views of each frame in turn.
pub trait Footage: Geometry + Send {
    /// Why a frame cannot be had, or measured.
    type Error: From<Error> + From<mvd::Error> + Send;

    /// How many frames it has in all.
    fn frames(&self) -> usize;

    /// The next frame's views from left to right, or `None` after the last.
    fn next_frame(&mut self) -> std::result::Result<Option<Vec<ViewFrame>>, Self::Error>;
}

/// One view at one instant.
#[derive(Debug)]
pub struct ViewFrame {
    /// Its colour.
    pub texture: Picture,
    /// Its inverse depth.
    pub depth: Plane,
    /// Not zero for the blocks that are missing.
    pub mask: Option<Plane>,
    /// Its camera.
    pub camera: Camera,
}

impl ViewFrame {
    /// Whether no block is missing.
    pub fn is_whole(&self) -> bool {
        self.mask.iter().all(|mask| mask.data().iter().all(|&block| block == 0))
    }

    /// The view as the renderer takes it.
    pub fn source(&self, with_chroma: bool) -> Source<'_> {
        let source = if with_chroma {
            Source::new(&self.texture, &self.depth, self.camera)
        } else {
            Source::luma(self.texture.luma(), &self.depth, self.camera)
        };
        match &self.mask {
            Some(mask) => source.with_mask(mask),
            None => source,
        }
    }
}

/// The view `left` and its neighbour on the right. Where both lack blocks, the nearest whole view fills in.
/// A scene's only view renders alone.
pub fn pair(views: &[ViewFrame], left: usize, with_chroma: bool) -> Result<Pair<'_>> {
    if let [view] = views {
        return Pair::single(view.source(with_chroma));
    }
    let pair = Pair::new(views[left].source(with_chroma), views[left + 1].source(with_chroma))?;
    let whole = (0..views.len()).filter(|&view| views[view].is_whole());
    Ok(match whole.min_by_key(|view| (2 * view).abs_diff(2 * left + 1)) {
        Some(view) if view != left && view != left + 1 => {
            pair.with_fallback(views[view].source(with_chroma))?
        }
        _ => pair,
    })
}
