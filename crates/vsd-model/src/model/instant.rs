//! What a model is shown.

use std::collections::BTreeMap;

use ndarray::ArcArray2;
use steer::{Effort, Role};

use crate::{Contribution, Error, Rig, Sensitivity, Warp};

/// A colour picture. A clone shares its samples.
#[derive(Clone, Debug)]
pub struct Texture {
    /// By row and column.
    pub luma: ArcArray2<u8>,
    /// Cb and Cr, at half the size each way.
    pub chroma: Option<[ArcArray2<u8>; 2]>,
}

/// The depth of some views, by their index in the rig.
pub type Depths = BTreeMap<usize, ArcArray2<u8>>;

/// One camera's pictures at one instant, and what becomes of them at the viewpoints.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Shot {
    /// Its colour.
    pub texture: Texture,
    /// Its inverse depth, 255 nearest.
    pub depth: ArcArray2<u8>,
    /// From [`Rig::contributions`].
    pub contributions: Vec<Contribution>,
    /// From [`Rig::sensitivity`].
    pub sensitivity: Sensitivity,
    /// The viewpoints' squared error that is to count as 1.
    pub unit: f64,
    /// How much movement counts across the picture, and up or down. A row of cameras has 1 and 0.
    pub directions: [f64; 2],
    /// The magnitude of 1/Z at depth 0 and at depth 255.
    pub inverse_range: [f64; 2],
}

impl Shot {
    /// The [`Self::directions`] of a single view, whose viewer also moves up and down, half as far.
    pub const ALL_ROUND: [f64; 2] = [1.0, 0.25];

    /// The pictures of the rig's `camera`, in the unit of that camera's own texture.
    pub fn new(
        texture: Texture,
        depth: ArcArray2<u8>,
        rig: &Rig,
        camera: usize,
    ) -> Result<Self, Error> {
        let (rows, columns) = texture.luma.dim();
        if rows == 0 || columns == 0 {
            return Err(Error::EmptyPicture);
        }
        Error::check_shape((rows, columns), depth.dim())?;
        for plane in texture.chroma.iter().flatten() {
            Error::check_shape((rows.div_ceil(2), columns.div_ceil(2)), plane.dim())?;
        }
        let sensitivity = rig.sensitivity(camera);
        Ok(Self {
            texture,
            depth,
            contributions: rig.contributions(camera).to_vec(),
            sensitivity,
            // A camera that no viewpoint shows has nothing to weigh.
            unit: if sensitivity.texture > 0.0 { sensitivity.texture } else { 1.0 },
            directions: [1.0, 0.0],
            inverse_range: [0.0, 1.0],
        })
    }
}

/// A viewpoint that is synthesized.
#[derive(Clone, Copy, Debug)]
pub struct Position {
    /// How much its squared error counts.
    pub weight: f64,
    /// The views on its left and right, which are one if it is rendered from one.
    pub between: [usize; 2],
    /// How the pixels of each move to it.
    pub warps: [Warp; 2],
    /// How far each is from it, in any unit.
    pub distances: [f64; 2],
}

/// The views whose depth is to be coded, and their neighbours, at one instant.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Instant {
    /// Its frame number.
    pub number: usize,
    /// How much is predicted from its pictures.
    pub role: Role,
    /// How closely to look.
    pub effort: Effort,
    /// The views whose depth is to be coded.
    pub coded: Vec<usize>,
    /// By their index in the rig.
    pub originals: BTreeMap<usize, Shot>,
    /// The textures as a receiver has them. Where one is missing, the original stands in.
    pub decoded: BTreeMap<usize, Texture>,
    /// Those beside a coded view.
    pub positions: Vec<Position>,
}

impl Instant {
    /// An instant at which all of `originals` are coded, and that is looked at closely.
    pub fn new(originals: BTreeMap<usize, Shot>, positions: Vec<Position>) -> Self {
        Self {
            number: 0,
            role: Role::Intra,
            effort: Effort::Default,
            coded: originals.keys().copied().collect(),
            originals,
            decoded: BTreeMap::new(),
            positions,
        }
    }

    /// The original pictures of `view`.
    pub fn shot(&self, view: usize) -> Result<&Shot, Error> {
        self.originals.get(&view).ok_or(Error::MissingView(view))
    }

    /// The texture that a receiver has of `view`.
    pub fn texture(&self, view: usize) -> Result<&Texture, Error> {
        let original = &self.shot(view)?.texture;
        let texture = self.decoded.get(&view).unwrap_or(original);
        Error::check_shape(original.luma.dim(), texture.luma.dim()).map(|()| texture)
    }
}

/// Row `y` of a plane, which is copied only if its samples are not side by side.
pub(super) fn row(plane: &ArcArray2<u8>, y: usize) -> std::borrow::Cow<'_, [u8]> {
    let row = plane.row(y);
    row.to_slice().map_or_else(|| row.to_vec().into(), Into::into)
}
