//! The settings of one stream.

use crate::{Error, Scalability};

/// The most macroblocks in a picture, from the standard's highest level: 8192×4352 samples.
pub(crate) const MAX_MACROBLOCKS: usize = 139_264;
/// The longest side that the standard's highest level allows.
pub(crate) const MAX_SIDE: usize = 16_880;

/// How hard the encoder searches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Preset {
    /// Few candidates; good for trial encodes.
    Fast,
    /// The best saving for its time.
    #[default]
    Default,
    /// Nearly every candidate.
    Slow,
}

/// What the pictures hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content {
    /// Luma and chroma in video range.
    #[default]
    Colour,
    /// Full-range luma. Chroma is not read, and the stream holds flat 4:2:0 chroma.
    Grey,
}

/// The settings of one stream. Start from [`Config::new`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// Luma samples in a row: even, because 4:2:0 streams crop in pairs.
    pub width: usize,
    /// Luma rows: even.
    pub height: usize,
    /// Instants in the clip. The stream has `instants * views` pictures.
    pub instants: usize,
    /// Instants per second, as numerator and denominator.
    pub frame_rate: (u32, u32),
    /// Views that take turns, from 1 to [`Config::MAX_VIEWS`]. The others predict from the first.
    pub views: usize,
    /// Instants from one IDR picture to the next. `None` has one at the start only.
    pub keyint: Option<usize>,
    /// Instants from one P picture to the next, 1 to 32, with a hierarchy of B pictures between.
    /// It is shortened where the decoder's picture buffer could not hold the hierarchy.
    pub group_length: usize,
    /// Lets P pictures average two predictions, by sending them as B slices whose lists are equal.
    pub paired_anchors: bool,
    /// The rate to choose the level for. `None` goes by size, frame rate and buffer alone.
    pub peak_kbps: Option<f64>,
    /// Added to the luma QP to give the chroma QP, -12 to 12.
    pub chroma_qp_offset: i8,
    /// How much a chroma sample's squared error counts against a luma sample's, 0.01 to 100. With
    /// `None` it counts as much more as it is quantized more finely.
    pub chroma_weight: Option<f32>,
    /// What the pictures hold.
    pub content: Content,
    /// How hard to search.
    pub preset: Preset,
    /// Set this for an SVC stream, whose quality packets can be dropped.
    pub scalability: Option<Scalability>,
    /// Only the first view is then H.264. The others, up to [`Config::MAX_LAYERED_VIEWS`] in all, are
    /// coded in the layers that [`PicturePlan::layers`](crate::PicturePlan::layers) gives.
    pub is_layered: bool,
}

impl Config {
    /// The most views in one stream: more would leave no room for a hierarchy in 16 buffers.
    pub const MAX_VIEWS: usize = 3;
    /// The most views in a layered stream, whose side views take no room in those buffers.
    pub const MAX_LAYERED_VIEWS: usize = 15;

    /// One colour view at 25 frames per second, in groups of 16.
    pub fn new(width: usize, height: usize, instants: usize) -> Self {
        Self {
            width,
            height,
            instants,
            frame_rate: (25, 1),
            views: 1,
            keyint: None,
            group_length: 16,
            paired_anchors: false,
            peak_kbps: None,
            chroma_qp_offset: 0,
            chroma_weight: None,
            content: Content::default(),
            preset: Preset::default(),
            scalability: None,
            is_layered: false,
        }
    }

    /// Macroblock columns and rows.
    pub fn macroblocks(&self) -> (usize, usize) {
        (self.width.div_ceil(16), self.height.div_ceil(16))
    }

    /// The views that an H.264 decoder sees.
    pub(crate) fn plain_views(&self) -> usize {
        if self.is_layered { 1 } else { self.views }
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        for (name, side) in [("the width", self.width), ("the height", self.height)] {
            if side % 2 == 1 || !(2..=MAX_SIDE).contains(&side) {
                return Err(Error::invalid(name, side, format!("even, from 2 to {MAX_SIDE}")));
            }
        }
        let (columns, rows) = self.macroblocks();
        let most = i32::MAX as usize;
        let most_views = if self.is_layered { Self::MAX_LAYERED_VIEWS } else { Self::MAX_VIEWS };
        if self.is_layered && (self.views < 2 || self.scalability.is_some()) {
            return Err(Error::invalid(
                "`is_layered`",
                true,
                "false with one view or with scalability",
            ));
        }
        for (name, value, most) in [
            ("the number of macroblocks", columns * rows, MAX_MACROBLOCKS),
            ("the number of frames", self.instants, most),
            ("the number of views in a stream", self.views, most_views),
            ("keyint", self.keyint.unwrap_or(1), most),
            ("the group length", self.group_length, 32),
            ("the frame rate's numerator", self.frame_rate.0 as usize, most / Self::MAX_VIEWS),
            ("the frame rate's denominator", self.frame_rate.1 as usize, most),
        ] {
            if !(1..=most).contains(&value) {
                return Err(Error::invalid(name, value, format!("from 1 to {most}")));
            }
        }
        if let Some(weight) = self.chroma_weight.filter(|weight| !(0.01..=100.0).contains(weight)) {
            return Err(Error::invalid("the chroma weight", weight, "from 0.01 to 100"));
        }
        if !(-12..=12).contains(&self.chroma_qp_offset) {
            let offset = self.chroma_qp_offset;
            return Err(Error::invalid("the chroma QP offset", offset, "from -12 to 12"));
        }
        self.scalability.as_ref().map_or(Ok(()), Scalability::validate)
    }
}
