//! An encoder, as a method sees it.

use std::path::Path;

use crate::{Outline, PictureId, PictureInfo, Plan, Schedule};

/// Any error of a host or a planner. Whoever made it can get it back by `downcast`.
pub type Error = Box<dyn std::error::Error + Send + Sync>;

/// An encoder that methods can steer. It reads a stream's pictures from an `S`, which the driver
/// defines.
pub trait Host<S>: Send + Sync {
    /// What a method may ask of it.
    fn abilities(&self) -> Abilities;

    /// The pictures that it makes of `outline`. A host that picks its own types gives its best guess.
    /// `all_tools` is as in the [`Job`]s that will follow.
    fn schedule(&self, source: &S, outline: &Outline, all_tools: bool) -> Result<Schedule, Error>;

    /// Starts to code a stream.
    fn open<'a>(&'a self, source: &'a S, job: Job<'a>) -> Result<Box<dyn Encoder + 'a>, Error>;

    /// Whether two jobs for one stream are sure to give the same bytes whatever their plans, as
    /// where a host takes one whole QP for a stream and both round to it.
    fn codes_alike(&self, _source: &S, _jobs: [Job<'_>; 2]) -> bool {
        false
    }
}

/// One stream that is being coded.
pub trait Encoder {
    /// Takes in the schedule's next group. `planner` is asked for each of its pictures, and told of
    /// each picture that comes out, which may be one of an earlier group.
    fn code_group(&mut self, planner: &mut dyn Planner) -> Result<(), Error>;

    /// After the last group: ends the stream, and tells `planner` of the remaining pictures.
    fn finish(self: Box<Self>, planner: &mut dyn Planner) -> Result<(), Error>;
}

/// Decides how each picture is coded. The order of the calls does not depend on the threads.
pub trait Planner {
    /// Called once for each picture, before it is coded.
    fn plan(&mut self, picture: &PictureInfo) -> Result<Plan, Error>;

    /// Called once for each picture, as soon as the encoder knows its bits.
    fn coded(&mut self, picture: Coded<'_>) -> Result<(), Error>;

    /// Shows the QP that each block of a picture got, if the host knows.
    fn quantized(&mut self, _picture: PictureId, _qps: &[u8]) {}

    /// In a scalable stream, called at its end with each picture's packets in coding order.
    fn packets(&mut self, _gains: Vec<Vec<PacketGain>>) {}
}

/// How closely a host follows a [`Plan`]. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Steerage {
    /// It takes [`Job::typical_qp`], and picks the types and QPs of pictures itself.
    Stream,
    /// It takes the type and the QP of each picture.
    Picture,
    /// It takes a QP for each block.
    Block,
    /// It takes all of a plan, costs and searches too. It reports each picture, with its luma,
    /// before it asks for the plan of any that predicts from it.
    InLoop,
}

/// What a host can do.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Abilities {
    /// How closely it follows a plan.
    pub steerage: Steerage,
    /// The side of the blocks that plans are made for.
    pub block_side: usize,
    /// How many of those along each side must share one QP.
    pub blocks_per_qp: usize,
    /// The most views that may take turns in a stream of texture, and in one of depth.
    pub views: [usize; 2],
    /// The most instants in a group.
    pub longest_group: usize,
    /// Whether a job can set the distance between key pictures.
    pub keyint: bool,
    /// Whether it has more than one [`Effort`].
    pub efforts: bool,
    /// What to add to a QP to make a bit worth what [`lambda`](crate::lambda) says. Encoders differ
    /// in how much error they trade for a bit at one quantizer.
    pub qp_bias: f32,
    /// The bits of its default effort over those of [`Effort::Fast`], at one QP.
    pub default_over_fast: f64,
}

impl Abilities {
    /// One view in a stream, blocks of 16, groups of up to 16, and no settings.
    pub fn new(steerage: Steerage) -> Self {
        Self {
            steerage,
            block_side: 16,
            blocks_per_qp: 1,
            views: [1, 1],
            longest_group: 16,
            keyint: steerage >= Steerage::Picture,
            efforts: false,
            qp_bias: 0.0,
            default_over_fast: 1.0,
        }
    }
}

/// How hard the encoder searches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effort {
    /// Few candidates; good for trial encodes.
    Fast,
    /// The best saving for its time.
    #[default]
    Default,
    /// Nearly every candidate.
    Slow,
}

/// The settings of one pass over one stream.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Job<'a> {
    /// From [`Host::schedule`].
    pub schedule: &'a Schedule,
    /// The file to write. Scratch files may go beside it.
    pub output: &'a Path,
    /// The QP of a typical P picture.
    pub typical_qp: f32,
    /// How hard to search.
    pub effort: Effort,
    /// Whether plans come with [`Plan::blocks`].
    pub has_block_plans: bool,
    /// How chroma counts. `None` leaves that to the host.
    pub chroma: Option<Chroma>,
    /// Whether the host may use tools that the papers' encoders lack, such as a wide motion
    /// search.
    pub all_tools: bool,
}

impl<'a> Job<'a> {
    /// The default effort, and one QP for each picture.
    pub fn new(schedule: &'a Schedule, output: &'a Path, typical_qp: f32) -> Self {
        Self {
            schedule,
            output,
            typical_qp,
            effort: Effort::Default,
            has_block_plans: false,
            chroma: None,
            all_tools: false,
        }
    }
}

/// How chroma counts against luma.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Chroma {
    /// The weight of a chroma sample's squared error.
    pub weight: f32,
    /// What chroma adds to the luma's QP.
    pub qp_offset: i8,
}

/// What became of a picture.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Coded<'a> {
    /// Which it is. A host that picks its own types does not tell.
    pub id: Option<PictureId>,
    /// Its size, with its headers.
    pub bits: u64,
    /// The luma that a decoder shows, and the distance between its rows.
    pub luma: Option<(&'a [u8], usize)>,
}

impl Coded<'_> {
    /// What every host tells.
    pub fn new(id: Option<PictureId>, bits: u64) -> Self {
        Self { id, bits, luma: None }
    }
}

/// The squared error that a packet removes, in its own picture and in all that predict from it.
/// Each list has one sum for each view of the stream.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PacketGain {
    /// Of the stream's own luma.
    pub plain: Vec<f64>,
    /// For depth only: of the depth times the texture's gradient, which is Ψ in Xiao et al. (7).
    pub weighted: Vec<f64>,
}

impl PacketGain {
    /// From the fields of the same names.
    pub fn new(plain: Vec<f64>, weighted: Vec<f64>) -> Self {
        Self { plain, weighted }
    }
}
