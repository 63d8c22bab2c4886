//! The settings of one stream.

use steer::Outline;

use crate::{Error, Preset};

/// The most macroblocks in a picture, from the standard's highest level: 8192×4352 samples.
pub(crate) const MAX_MACROBLOCKS: usize = 139_264;
/// The longest side that the standard's highest level allows.
pub(crate) const MAX_SIDE: usize = 16_880;

/// What the pictures hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content {
    /// Luma and chroma.
    #[default]
    Colour,
    /// Full-range luma. Chroma is not read, and the stream holds flat 4:2:0 chroma.
    Grey,
}

/// What a stream's samples mean as colours, in the code points of ITU-T H.273. It only tells a player
/// how to show them. The default is that of untagged video with square pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Colour {
    /// Whether black and white are 0 and 255, and not 16 and 235. [`Content::Grey`] always is.
    pub full_range: bool,
    /// ColourPrimaries: 1 is BT.709, and 9 is BT.2020.
    pub primaries: u8,
    /// TransferCharacteristics: 1 is BT.709, 13 is sRGB, 16 is PQ and 18 is HLG.
    pub transfer: u8,
    /// MatrixCoefficients: 1 is BT.709, 5 and 6 are BT.601, and 9 is BT.2020. 4:2:0 cannot have 0.
    pub matrix: u8,
    /// A pixel's width to its height.
    pub pixel_aspect: (u16, u16),
}

impl Colour {
    /// The code point for primaries, a transfer curve or a matrix that is not known.
    pub const UNSPECIFIED: u8 = 2;

    fn validate(&self) -> Result<(), Error> {
        let (width, height) = self.pixel_aspect;
        if self.matrix == 0 {
            Err(Error::invalid("the colour matrix", "0 (RGB)", "one of luma and chroma"))
        } else if width == 0 || height == 0 {
            Err(Error::invalid("the pixel aspect", format!("{width}:{height}"), "above 0"))
        } else {
            Ok(())
        }
    }
}

impl Default for Colour {
    fn default() -> Self {
        let [primaries, transfer, matrix] = [Self::UNSPECIFIED; 3];
        Self { full_range: false, primaries, transfer, matrix, pixel_aspect: (1, 1) }
    }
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
    /// Places keys and anchors by the content, in place of `keyint`. Groups still end at
    /// `group_length`.
    pub outline: Option<Outline>,
    /// Lets P pictures average two predictions, by sending them as B slices whose lists are equal.
    pub paired_anchors: bool,
    /// Lets the encoder use every tool that it has, and spend its effort where that pays most.
    /// Without it, it keeps to the tools that the papers' methods were measured with.
    pub all_tools: bool,
    /// The rate to choose the level for. `None` goes by size, frame rate and buffer alone. Once the
    /// stream is written, [`covering_level`](crate::covering_level) goes by its real rate.
    pub peak_kbps: Option<f64>,
    /// Added to the luma QP to give the chroma QP, -12 to 12.
    pub chroma_qp_offset: i8,
    /// How much a chroma sample's squared error counts against a luma sample's, 0.01 to 100. With
    /// `None` it counts as much more as it is quantized more finely.
    pub chroma_weight: Option<f32>,
    /// What the pictures hold.
    pub content: Content,
    /// How a player is to show them.
    pub colour: Colour,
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
            outline: None,
            paired_anchors: false,
            all_tools: false,
            peak_kbps: None,
            chroma_qp_offset: 0,
            chroma_weight: None,
            content: Content::default(),
            colour: Colour::default(),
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
        if let Some(outline) = self.outline.as_ref().filter(|it| it.instants() < self.instants) {
            let legal = format!("at least {}", self.instants);
            return Err(Error::invalid("the length of the outline", outline.instants(), legal));
        }
        if let Some(weight) = self.chroma_weight.filter(|weight| !(0.01..=100.0).contains(weight)) {
            return Err(Error::invalid("the chroma weight", weight, "from 0.01 to 100"));
        }
        if !(-12..=12).contains(&self.chroma_qp_offset) {
            let offset = self.chroma_qp_offset;
            return Err(Error::invalid("the chroma QP offset", offset, "from -12 to 12"));
        }
        self.colour.validate()?;
        self.scalability.as_ref().map_or(Ok(()), Scalability::validate)
    }
}

/// Makes a stream quality scalable. The QPs and lambdas of the steering are then those of the whole
/// stream, and the base layer is coarser.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scalability {
    /// What is added to the QP of a P picture in the base layer, 1 to 24.
    pub base_qp_offset: u8,
    /// Takes its place where the content is [`Content::Grey`].
    pub grey_qp_offset: Option<u8>,
    /// Whether I and B pictures add as much. Otherwise they add about half, which codes better.
    pub same_offset: bool,
    /// How many of a 4×4 block's coefficients each packet holds, in scan order. They add up to 16,
    /// and there are at most 15.
    pub weights: Vec<u8>,
    /// Instants from one key picture to the next, 1 to 1024, rounded up to whole groups. A key
    /// picture predicts from the base layer of the one before, so no error from a cut passes it.
    pub key_period: usize,
    /// Neighbouring packets are sent as one until it is this many times the size of an empty
    /// packet. 0 keeps them apart. A packet that is not worth its bits is never sent.
    pub least_packet: f32,
}

impl Default for Scalability {
    fn default() -> Self {
        let weights = vec![1, 2, 2, 3, 4, 4];
        Self {
            base_qp_offset: 10,
            grey_qp_offset: None,
            same_offset: false,
            weights,
            key_period: 64,
            least_packet: 8.0,
        }
    }
}

impl Scalability {
    /// Names any value that is out of range.
    pub fn validate(&self) -> Result<(), Error> {
        let Self { base_qp_offset, grey_qp_offset, weights, key_period, least_packet, .. } = self;
        let total: usize = weights.iter().map(|&weight| usize::from(weight)).sum();
        if !(1..=24).contains(base_qp_offset) {
            Err(Error::invalid("`base_qp_offset`", base_qp_offset, "from 1 to 24"))
        } else if let Some(offset) = grey_qp_offset.filter(|offset| !(1..=24).contains(offset)) {
            Err(Error::invalid("the base QP offset of depth", offset, "from 1 to 24"))
        } else if total != 16 || weights.len() > 15 || weights.contains(&0) {
            let legal = "at most 15 numbers above 0 that add up to 16";
            Err(Error::invalid("`weights`", format!("{weights:?}"), legal))
        } else if !(1..=1024).contains(key_period) {
            Err(Error::invalid("`key_period`", key_period, "from 1 to 1024"))
        } else if !(0.0..=1e6).contains(least_packet) {
            Err(Error::invalid("`least_packet`", least_packet, "from 0 to 1000000"))
        } else {
            Ok(())
        }
    }
}
