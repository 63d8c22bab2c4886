//! What a coded depth picture does to the views midway between its camera and the next ones.

use mvd::{Camera, Plane, Scene, VideoReader};
use view_synth::{Pair, Source};

use crate::Result;

/// The originals that a stream of depth is rendered with.
pub(super) struct Originals<'a> {
    scene: &'a Scene,
    /// Each view's texture and depth, once they are needed.
    readers: Vec<Option<[VideoReader; 2]>>,
}

impl<'a> Originals<'a> {
    pub(super) fn new(scene: &'a Scene) -> Self {
        Self { scene, readers: scene.views().iter().map(|_| None).collect() }
    }

    /// `view` counts among all views of the scene.
    pub(super) fn around(&mut self, view: usize, instant: usize) -> Result<Midway> {
        let own = self.read(view, instant)?;
        let (mut gaps, count) = (Vec::new(), self.readers.len());
        for other in (0..count).filter(|other| other.abs_diff(view) == 1) {
            let (neighbour, is_left) = (self.read(other, instant)?, other < view);
            let camera = own.camera.towards(&neighbour.camera, 0.5);
            let gap = Gap { neighbour, is_left, camera };
            let original = gap.render(own.source())?;
            gaps.push((gap, original));
        }
        Ok(Midway { own, gaps })
    }

    fn read(&mut self, index: usize, instant: usize) -> Result<Shot> {
        let view = &self.scene.views()[index];
        let [texture, depth] = match &mut self.readers[index] {
            Some(readers) => readers,
            unopened => unopened.insert([view.texture.reader()?, view.depth.reader()?]),
        };
        Ok(Shot {
            texture: texture.read_luma(instant)?,
            depth: depth.read_luma(instant)?,
            camera: self.scene.camera(index, instant),
        })
    }
}

struct Shot {
    texture: Plane,
    depth: Plane,
    camera: Camera,
}

impl Shot {
    fn source(&self) -> Source<'_> {
        Source::luma(&self.texture, &self.depth, self.camera)
    }
}

/// The space between a camera and its neighbour.
struct Gap {
    neighbour: Shot,
    is_left: bool,
    /// In its middle.
    camera: Camera,
}

impl Gap {
    fn render(&self, own: Source<'_>) -> Result<Plane> {
        let other = self.neighbour.source();
        let pair = if self.is_left { Pair::new(other, own) } else { Pair::new(own, other) };
        Ok(pair?.render_luma(&self.camera))
    }
}

/// One view at one instant, and what the originals show midway to its neighbours.
pub(super) struct Midway {
    own: Shot,
    gaps: Vec<(Gap, Plane)>,
}

impl Midway {
    pub(super) fn texture(&self) -> &Plane {
        &self.own.texture
    }

    /// The squared error that the pixel model expects in all these views for each unit of its own:
    /// Xiao et al. (14), where each camera has half of the blend. It is 0 for a single view.
    pub(super) fn unit(&self) -> f32 {
        let shift = |gap: &Gap| self.own.camera.disparity_to(&gap.camera).per_level;
        self.gaps.iter().map(|(gap, _)| (0.5 * shift(gap) / 2.0).powi(2) as f32).sum()
    }

    /// Each of the views from the originals, and with `depth` in place of the view's own.
    pub(super) fn with_depth(&self, depth: &Plane) -> Result<Vec<(&Plane, Plane)>> {
        let own = Source::luma(&self.own.texture, depth, self.own.camera);
        self.gaps.iter().map(|(gap, original)| Ok((original, gap.render(own)?))).collect()
    }
}
