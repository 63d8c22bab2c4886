//! From the views of an instant to one frame of a rendered video.

use std::path::{Path, PathBuf};

use mvd::{ColourTags, MAX_DIMENSION, Picture, Size};
use view_synth::measure::{ViewFrame, pair};
use view_synth::{Eye, Relief, Station, anaglyph, mosaic, resize};

use super::{Display, Renderer};
use crate::{Error, Result};

/// A quilt's views are shrunk until it fits into this square, which hardware decoders take.
const QUILT_SIDE: usize = 4096;

/// How the pictures of the eyes make up a frame.
pub(super) struct Layout {
    display: Option<Display>,
    columns: usize,
    /// A view's own size, and the size that it has in the frame.
    view: Size,
    tile: Size,
    pub(super) size: Size,
}

impl Layout {
    /// Without a display, so many `pictures` stand side by side.
    pub(super) fn new(
        display: Option<Display>,
        pictures: usize,
        view: Size,
        must_be_even: bool,
    ) -> Result<Self> {
        let even = |length: usize| (length & !1).max(2);
        let (columns, rows, tile) = match display {
            None => (pictures, 1, view),
            Some(Display::SideBySide) => (2, 1, view),
            Some(Display::HalfSideBySide) => (2, 1, Size::new(even(view.width / 2), view.height)),
            Some(Display::TopBottom) => (1, 2, view),
            Some(Display::Anaglyph) => (1, 1, view),
            Some(Display::Quilt(quilt)) => {
                let side = (quilt.columns * view.width).max(quilt.rows * view.height);
                let [width, height] =
                    [view.width, view.height].map(|it| even(it * QUILT_SIDE.min(side) / side));
                (quilt.columns, quilt.rows, Size::new(width, height))
            }
        };
        // A display cuts a frame into equal parts.
        let length = |count: usize, tile: usize| match must_be_even || display.is_some() {
            true => count * tile.next_multiple_of(2),
            false => (count - 1) * tile.next_multiple_of(2) + tile,
        };
        let size = Size::new(length(columns, tile.width), length(rows, tile.height));
        if (must_be_even || display.is_some()) && size.width.max(size.height) > MAX_DIMENSION {
            return Err(Error::Usage(format!(
                "a frame would be {size}, and no side may be over {MAX_DIMENSION}; use --quilt or --stereo half-side-by-side"
            )));
        }
        Ok(Self { display, columns, view, tile, size })
    }

    /// A quilt's name tells Looking Glass's software its grid and the shape of a view.
    pub(super) fn named(&self, path: &Path, colour: ColourTags) -> PathBuf {
        let (Some(Display::Quilt(quilt)), Some(stem), Some(extension)) =
            (self.display, path.file_stem(), path.extension())
        else {
            return path.into();
        };
        if stem.to_string_lossy().contains(&format!("_qs{quilt}a")) {
            return path.into();
        }
        let (across, down) = colour.pixel_aspect.unwrap_or((1, 1));
        let aspect = self.view.width as f64 * f64::from(across)
            / (self.view.height as f64 * f64::from(down));
        let mut name = stem.to_owned();
        name.push(format!("_qs{quilt}a{}.", (aspect * 1e4).round() / 1e4));
        name.push(extension);
        path.with_file_name(name)
    }

    /// `pictures` run from the left eye to the right.
    pub(super) fn arrange(&self, pictures: Vec<Picture>, colour: ColourTags) -> Result<Picture> {
        let mut tiles =
            pictures.into_iter().map(|it| fitted(it, self.tile)).collect::<Result<Vec<_>>>()?;
        match self.display {
            Some(Display::Anaglyph) => tiles = vec![anaglyph(&tiles[0], &tiles[1], colour)?],
            Some(Display::Quilt(_)) => {
                tiles.reverse();
                tiles.chunks_mut(self.columns).for_each(<[_]>::reverse);
            }
            _ => {}
        }
        if tiles[0].size() == self.size {
            return Ok(tiles.remove(0));
        }
        Ok(mosaic(&tiles, self.columns, self.size)?)
    }
}

fn fitted(picture: Picture, size: Size) -> Result<Picture> {
    let Some([cb, cr]) = picture.chroma().filter(|_| picture.size() != size) else {
        return Ok(picture);
    };
    let (cb, cr) = (resize(cb, size.chroma())?, resize(cr, size.chroma())?);
    Ok(Picture::yuv420(resize(picture.luma(), size)?, cb, cr)?)
}

/// Renders the instants of a clip in turn.
pub(super) struct Painter {
    renderer: Renderer,
    size: Size,
    views: Vec<ViewFrame>,
    /// For each view that was needed, its relief in this instant and in the last.
    reliefs: Vec<Option<Relief>>,
    before: Vec<Option<Relief>>,
}

impl Painter {
    pub(super) fn new(renderer: Renderer, layout: &Layout) -> Self {
        // A quilt has too many views to render each larger than it is shown.
        let is_quilt = matches!(layout.display, Some(Display::Quilt(_)));
        let size = if is_quilt { layout.tile } else { layout.view };
        Self { renderer, size, views: Vec::new(), reliefs: Vec::new(), before: Vec::new() }
    }

    /// Moves on to the next instant.
    pub(super) fn advance(&mut self, views: Vec<ViewFrame>) {
        self.before = std::mem::replace(&mut self.reliefs, vec![None; views.len()]);
        self.views = views;
    }

    /// What is seen from each station.
    pub(super) fn paint(
        &mut self,
        stations: &[Station],
        eye: impl Fn(&Station) -> Eye,
    ) -> Result<Vec<Picture>> {
        let mut pictures = Vec::new();
        for neighbours in stations.chunk_by(|a, b| a.left == b.left) {
            let left = neighbours[0].left;
            let used = left..self.views.len().min(left + 2);
            if self.renderer == Renderer::Measure
                || !self.views[used.clone()].iter().all(ViewFrame::is_whole)
            {
                let cameras: Vec<_> = neighbours.iter().map(|it| it.camera).collect();
                pictures.extend(pair(&self.views, left, true)?.render_each(&cameras));
                continue;
            }
            for view in used.clone() {
                if self.reliefs[view].is_none() {
                    let before = self.before.get(view).and_then(Option::as_ref);
                    self.reliefs[view] =
                        Some(Relief::new(&self.views[view].source(true), self.size, before)?);
                }
            }
            let reliefs: Vec<&Relief> = self.reliefs[used].iter().flatten().collect();
            for eye in neighbours.iter().map(&eye) {
                pictures.push(match reliefs[..] {
                    [left, right] => eye.see_between(left, right)?,
                    _ => eye.see(reliefs[0]),
                });
            }
        }
        Ok(pictures)
    }
}
