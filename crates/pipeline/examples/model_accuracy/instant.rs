//! One instant of a scene's first two views: the originals, their coded versions, and their models.

use std::io;

use avc::{Cascade, Preset};
use hosts::builtin::{StreamEncoder, default_config};
use hosts::{Kind, Stream};
use mvd::{Camera, Picture, Plane, Scene};
use view_synth::{Pair, Source, SquaredError};
use vsd_model::{BlockModel, BlockThresholds, Rig, Sensitivity, Viewpoint, WeightMap};

use crate::{DEPTH_QPS, Result, TEXTURE_QPS};

/// The frames that are measured: an intra picture, a leaf of the hierarchy, and a P picture.
const FRAMES: [usize; 3] = [0, 3, 8];
/// The virtual views between the cameras.
const VIEWPOINTS: usize = 3;

/// Which texture and which depth: an index into the QPs, or `None` for the original.
pub(crate) type Versions = (Option<usize>, Option<usize>);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Model {
    Pixel,
    PixelOnDecoded,
    Block,
}

impl Model {
    pub(crate) const ALL: [Self; 3] = [Self::Pixel, Self::PixelOnDecoded, Self::Block];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Pixel => "pixel",
            Self::PixelOnDecoded => "pixel, decoded texture",
            Self::Block => "block",
        }
    }
}

/// A plane with its decodes at each QP.
pub(crate) struct Coded {
    pub(crate) original: Plane,
    pub(crate) decoded: Vec<Plane>,
}

impl Coded {
    fn version(&self, index: Option<usize>) -> &Plane {
        index.map_or(&self.original, |index| &self.decoded[index])
    }

    fn mse(&self, index: Option<usize>) -> Result<f64> {
        Ok(SquaredError::between(&self.original, self.version(index))?.mse())
    }
}

pub(crate) struct View {
    pub(crate) camera: Camera,
    pub(crate) texture: Coded,
    pub(crate) depth: Coded,
    pub(crate) blocks: BlockModel,
    block_factors: Sensitivity,
}

pub(crate) struct Instant {
    pub(crate) views: [View; 2],
    rig: Rig,
    cameras: Vec<Camera>,
    /// What the originals render at `cameras`.
    references: Vec<Picture>,
}

/// Codes the scene's start at every QP, and keeps the measured frames.
pub(crate) fn code(scene: &Scene) -> Result<Vec<Instant>> {
    let streams = hosts::layout(scene, hosts::Sharing::Simulcast);
    let frames: Vec<_> = FRAMES.into_iter().filter(|&frame| frame < scene.frames()).collect();
    let code = |kind: Kind, view: usize| {
        let stream = streams.iter().find(|stream| stream.kind == kind && stream.views == [view]);
        code_stream(scene, stream.expect("simulcast has a stream per view"), &frames)
    };
    let [left, right] = [0, 1].map(|view| -> Result<_> {
        Ok(code(Kind::Texture, view)?.into_iter().zip(code(Kind::Depth, view)?))
    });
    let instant = |((left, right), &frame)| {
        Instant::new([0, 1].map(|view| scene.camera(view, frame)), [left, right])
    };
    left?.zip(right?).zip(&frames).map(instant).collect()
}

fn code_stream(scene: &Scene, stream: &Stream, frames: &[usize]) -> Result<Vec<Coded>> {
    let mut reader = stream.kind.video(&scene.views()[stream.views[0]]).reader()?;
    let mut planes = Vec::new();
    for &frame in frames {
        planes.push(Coded { original: reader.read_luma(frame)?, decoded: Vec::new() });
    }
    let mut config = default_config(scene, stream);
    (config.instants, config.preset) = (frames[frames.len() - 1] + 1, Preset::Fast);
    for qp in if stream.kind == Kind::Texture { TEXTURE_QPS } else { DEPTH_QPS } {
        let mut encoder = StreamEncoder::new(scene, stream, &config)?;
        while let Some(group) = encoder.next_group()? {
            for picture in encoder.code(&group, &mut Cascade::new(qp.into()), &mut io::sink())? {
                if let Ok(at) = frames.binary_search(&picture.info.id.instant) {
                    planes[at].decoded.push(picture.reconstruction.luma().clone());
                }
            }
        }
    }
    Ok(planes)
}

/// The two cameras, and `count` viewpoints between them whose weights add up to 1.
pub(crate) fn rig(cameras: [Camera; 2], count: usize) -> Result<Rig> {
    let [left, right] =
        cameras.map(|c| vsd_model::Camera::new(c.position, c.focal_length, c.z_near, c.z_far));
    let mut viewpoints = Viewpoint::between(cameras[0].position, cameras[1].position, count);
    viewpoints.iter_mut().for_each(|viewpoint| viewpoint.weight /= count as f64);
    Ok(Rig::new(&[left?, right?], &viewpoints)?)
}

impl Instant {
    fn new(cameras: [Camera; 2], [left, right]: [(Coded, Coded); 2]) -> Result<Self> {
        let rig = rig(cameras, VIEWPOINTS)?;
        let view = |index: usize, (texture, depth): (Coded, Coded)| -> Result<View> {
            let thresholds = BlockThresholds::default();
            let blocks =
                BlockModel::new(texture.original.view(), depth.original.view(), thresholds)?;
            let block_factors = blocks.sensitivity(rig.contributions(index));
            Ok(View { camera: cameras[index], texture, depth, blocks, block_factors })
        };
        let views = [view(0, left)?, view(1, right)?];
        let between = |step| cameras[0].towards(&cameras[1], step as f64 / (VIEWPOINTS + 1) as f64);
        let cameras: Vec<_> = (1..=VIEWPOINTS).map(between).collect();
        let mut instant = Self { views, rig, cameras, references: Vec::new() };
        let originals = instant.pair([(None, None); 2])?;
        instant.references = instant.cameras.iter().map(|at| originals.render(at)).collect();
        Ok(instant)
    }

    /// The two views, each in its own versions.
    pub(crate) fn pair(&self, versions: [Versions; 2]) -> Result<Pair<'_>> {
        let [left, right] = [0, 1].map(|index| {
            let (view, (texture, depth)) = (&self.views[index], versions[index]);
            Source::luma(view.texture.version(texture), view.depth.version(depth), view.camera)
        });
        Ok(Pair::new(left, right)?)
    }

    /// The virtual views' true mean squared error.
    pub(crate) fn render(&self, versions: Versions) -> Result<f64> {
        let coded = self.pair([versions; 2])?;
        let errors = view_synth::compare_with_pictures(&self.references, &coded, &self.cameras)?;
        Ok(errors.iter().map(|error| error.luma.mse()).sum::<f64>() / VIEWPOINTS as f64)
    }

    /// What `model` takes [`Self::render`] to be.
    pub(crate) fn estimate(&self, model: Model, (texture, depth): Versions) -> Result<f64> {
        let mut sum = 0.0;
        for (index, view) in self.views.iter().enumerate() {
            sum += if model == Model::Block {
                view.block_factors.texture * view.texture.mse(texture)?
                    + view.block_factors.depth * view.depth.mse(depth)?
            } else {
                let factors = self.rig.sensitivity(index);
                let luma = view.texture.version(texture.filter(|_| model == Model::PixelOnDecoded));
                let from_depth = WeightMap::new(luma.view(), factors)?
                    .distortion(view.depth.original.view(), view.depth.version(depth).view())?;
                factors.texture * view.texture.mse(texture)?
                    + from_depth / luma.size().area() as f64
            };
        }
        Ok(sum)
    }
}
