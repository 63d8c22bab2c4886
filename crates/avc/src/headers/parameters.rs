//! Sequence and picture parameter sets, reduced to what slices need.

use h264_reader::nal::pps::PicParameterSet;
use h264_reader::nal::sps::{ChromaFormat, FrameMbsFlags, PicOrderCntType, SeqParameterSet};

use super::Bits;
use super::level::{BufferNeeds, Level};
use crate::config::{MAX_MACROBLOCKS, MAX_SIDE};
use crate::error::{Fault, refuse, require};
use crate::plane::Window;
use crate::{Colour, Config, Content};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Sequence {
    pub(crate) macroblocks: (usize, usize),
    pub(crate) window: Window,
    pub(crate) frame_number_bits: u32,
    /// `None` where pictures are shown in coding order and carry no count.
    pub(crate) order_bits: Option<u32>,
    pub(crate) references: usize,
    pub(crate) reorder: usize,
}

impl Sequence {
    pub(crate) fn new(config: &Config, needs: BufferNeeds) -> Self {
        let pictures = (config.group_length * config.views) as u32;
        // How many groups an anchor is held through.
        let groups = if config.all_tools { 3 } else { 2 };
        let key_age =
            config.scalability.as_ref().map_or(0, |it| it.key_period * config.views) as u32;
        Self {
            macroblocks: config.macroblocks(),
            window: Window { x: 0, y: 0, width: config.width, height: config.height },
            frame_number_bits: (groups * pictures + key_age + 4).next_power_of_two().ilog2().max(4),
            // The order jumps by two groups, and counts two for each picture.
            order_bits: Some((8 * pictures + 8).next_power_of_two().ilog2()),
            references: needs.references,
            reorder: needs.reorder,
        }
    }

    /// The subset sequence parameter set of a scalable stream repeats the base layer's.
    pub(crate) fn write(
        &self,
        config: &Config,
        level: Level,
        buffered_frames: usize,
        is_subset: bool,
    ) -> Vec<u8> {
        const HIGH_PROFILE: u32 = 100;
        const SCALABLE_HIGH_PROFILE: u32 = 86;
        let mut bits = Bits::default();
        bits.fixed(8, if is_subset { SCALABLE_HIGH_PROFILE } else { HIGH_PROFILE });
        bits.fixed(8, 0); // constraint flags
        bits.fixed(8, level.idc);
        bits.unsigned(0); // seq_parameter_set_id
        bits.unsigned(1); // 4:2:0
        bits.unsigned(0); // 8-bit luma
        bits.unsigned(0); // 8-bit chroma
        bits.fixed(2, 0); // no lossless mode, no scaling matrices
        bits.unsigned(self.frame_number_bits - 4);
        bits.unsigned(if self.order_bits.is_some() { 0 } else { 2 });
        self.order_bits.iter().for_each(|count| bits.unsigned(count - 4));
        bits.unsigned(self.references as u32);
        bits.flag(false); // no gaps in frame_num
        let (columns, rows) = self.macroblocks;
        bits.unsigned(columns as u32 - 1);
        bits.unsigned(rows as u32 - 1);
        bits.fixed(2, 0b11); // frames only, direct_8x8_inference
        let Window { x, y, width, height } = self.window;
        let crop = [x, columns * 16 - width - x, y, rows * 16 - height - y];
        bits.flag(crop != [0; 4]);
        if crop != [0; 4] {
            crop.into_iter().for_each(|samples| bits.unsigned(samples as u32 / 2));
        }
        bits.flag(true);
        self.write_usability(&mut bits, config, level, buffered_frames);
        if is_subset {
            write_sequence_extension(&mut bits);
        }
        bits.finish()
    }

    /// How many decoded pictures wait for earlier ones before they are shown.
    pub(crate) fn held_back(&self) -> usize {
        if self.order_bits.is_some() { self.reorder } else { 0 }
    }

    /// The VUI of annex E.
    fn write_usability(&self, bits: &mut Bits, config: &Config, level: Level, frames: usize) {
        write_aspect(bits, config.colour.pixel_aspect);
        bits.flag(false); // overscan
        write_colour(bits, &config.colour, config.content);
        bits.flag(false); // chroma location
        bits.flag(true);
        bits.fixed(32, config.frame_rate.1);
        bits.fixed(32, 2 * config.frame_rate.0 * config.views as u32); // a tick is a field
        bits.flag(true); // fixed frame rate
        bits.fixed(3, 0); // no HRD of either kind, no picture structure
        bits.flag(true);
        bits.flag(true); // vectors may cross the picture's edge
        bits.unsigned(0); // no limit on a picture's bytes
        bits.unsigned(1); // a macroblock takes no more than its raw samples and 128 bits
        bits.unsigned(13); // log2 of the horizontal range in quarter samples
        bits.unsigned((4 * level.vertical_range()).ilog2());
        bits.unsigned(self.reorder as u32);
        bits.unsigned(frames as u32);
    }

    pub(crate) fn from_parsed(set: &SeqParameterSet) -> Result<Self, Fault> {
        let chroma = &set.chroma_info;
        refuse(chroma.chroma_format != ChromaFormat::YUV420, "a chroma format other than 4:2:0")?;
        refuse(chroma.bit_depth_luma_minus8 | chroma.bit_depth_chroma_minus8 != 0, "over 8 bits")?;
        refuse(chroma.qpprime_y_zero_transform_bypass_flag, "lossless coding")?;
        refuse(chroma.scaling_matrix.is_some(), "scaling matrices")?;
        refuse(set.frame_mbs_flags != FrameMbsFlags::Frames, "interlaced coding")?;
        refuse(!set.direct_8x8_inference_flag, "direct prediction of 4x4 blocks")?;
        let order_bits = match set.pic_order_cnt {
            PicOrderCntType::TypeZero { log2_max_pic_order_cnt_lsb_minus4: bits } => {
                Some(u32::from(bits) + 4)
            }
            PicOrderCntType::TypeOne { .. } => {
                return Err(Fault::Unsupported("order count cycles"));
            }
            PicOrderCntType::TypeTwo => None,
        };
        let sides = [set.pic_width_in_mbs_minus1, set.pic_height_in_map_units_minus1];
        let [columns, rows] = sides.map(|side| (side as usize).saturating_add(1));
        let fits = columns.max(rows) <= MAX_SIDE / 16 && columns * rows <= MAX_MACROBLOCKS;
        require(fits, "its pictures are larger than any level allows")?;
        let crop = set.frame_cropping.as_ref().map_or([0; 4], |crop| {
            [crop.left_offset, crop.right_offset, crop.top_offset, crop.bottom_offset]
        });
        let [x, right, y, bottom] = crop.map(|pairs| 2 * (pairs as usize).min(MAX_SIDE));
        require(x + right < columns * 16 && y + bottom < rows * 16, "it crops everything")?;
        let restrictions =
            set.vui_parameters.as_ref().and_then(|v| v.bitstream_restrictions.as_ref());
        let reorder = restrictions.map_or(16, |limits| limits.max_num_reorder_frames as usize);
        let references = (set.max_num_ref_frames as usize).max(1);
        require(references <= 16 && reorder <= 16, "it buffers more than 16 pictures")?;
        Ok(Self {
            macroblocks: (columns, rows),
            window: Window {
                x,
                y,
                width: columns * 16 - x - right,
                height: rows * 16 - y - bottom,
            },
            frame_number_bits: set.log2_max_frame_num().into(),
            order_bits,
            references,
            reorder,
        })
    }
}

fn write_aspect(bits: &mut Bits, (width, height): (u16, u16)) {
    const SQUARE: u32 = 1;
    const SPELLED_OUT: u32 = 255;
    bits.flag(true);
    bits.fixed(8, if width == height { SQUARE } else { SPELLED_OUT });
    if width != height {
        // The standard wants the ratio in its lowest terms.
        let (mut divisor, mut rest) = (width, height);
        while rest > 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        [width, height].into_iter().for_each(|side| bits.fixed(16, (side / divisor).into()));
    }
}

fn write_colour(bits: &mut Bits, colour: &Colour, content: Content) {
    let full_range = colour.full_range || content == Content::Grey;
    let codes = [colour.primaries, colour.transfer, colour.matrix];
    let is_described = codes != [Colour::UNSPECIFIED; 3];
    bits.flag(full_range || is_described);
    if full_range || is_described {
        bits.fixed(3, 5); // unspecified video format
        bits.flag(full_range);
        bits.flag(is_described);
    }
    codes.into_iter().filter(|_| is_described).for_each(|code| bits.fixed(8, code.into()));
}

/// Ends a subset sequence parameter set.
fn write_sequence_extension(bits: &mut Bits) {
    bits.fixed(3, 0); // no deblocking between layers, no resampling
    bits.fixed(3, 1); // chroma is sited as in the base layer
    bits.fixed(2, 0); // scaled coefficients are added, and slices name their band
    bits.fixed(2, 0); // no SVC VUI, no further extension
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct PictureSet {
    pub(crate) id: u32,
    pub(crate) default_references: [usize; 2],
    /// Whether P slices, and whether B slices, send weights.
    pub(crate) weighted: [bool; 2],
    pub(crate) initial_qp: i32,
    pub(crate) chroma_qp_offset: i8,
    pub(crate) controls_deblocking: bool,
    pub(crate) allows_transform8: bool,
    /// Intra macroblocks predict only from others of their kind, which no cut changes.
    pub(crate) constrains_intra: bool,
}

impl PictureSet {
    /// The encoder has two sets, so that only slices with weights pay for a table of them.
    pub(crate) fn new(config: &Config, weighted: bool) -> Self {
        Self {
            id: weighted.into(),
            default_references: [1, 1],
            weighted: [weighted; 2],
            initial_qp: 38,
            chroma_qp_offset: config.chroma_qp_offset,
            controls_deblocking: true,
            allows_transform8: true,
            constrains_intra: config.scalability.is_some(),
        }
    }

    pub(crate) fn write(&self) -> Vec<u8> {
        let mut bits = Bits::default();
        bits.unsigned(self.id);
        bits.unsigned(0); // seq_parameter_set_id
        bits.fixed(2, 0b10); // CABAC, no bottom field order
        bits.unsigned(0); // one slice group
        self.default_references.iter().for_each(|&count| bits.unsigned(count as u32 - 1));
        bits.flag(self.weighted[0]);
        bits.fixed(2, self.weighted[1].into());
        bits.signed(self.initial_qp - 26);
        bits.signed(0); // pic_init_qs
        bits.signed(self.chroma_qp_offset.into());
        bits.flag(self.controls_deblocking);
        bits.flag(self.constrains_intra);
        bits.flag(false); // no redundant pictures
        bits.flag(self.allows_transform8);
        bits.flag(false); // no scaling matrices
        bits.signed(self.chroma_qp_offset.into());
        bits.finish()
    }

    pub(crate) fn from_parsed(set: &PicParameterSet) -> Result<Self, Fault> {
        refuse(!set.entropy_coding_mode_flag, "CAVLC")?;
        refuse(set.bottom_field_pic_order_in_frame_present_flag, "interlaced coding")?;
        refuse(set.slice_groups.is_some(), "slice groups")?;
        refuse(set.weighted_bipred_idc > 1, "implicit weights")?;

        refuse(set.redundant_pic_cnt_present_flag, "redundant pictures")?;
        let offset = set.chroma_qp_index_offset;
        require((-12..=12).contains(&offset), "its chroma QP offset is out of range")?;
        if let Some(extension) = &set.extension {
            refuse(extension.pic_scaling_matrix.is_some(), "scaling matrices")?;
            refuse(extension.second_chroma_qp_index_offset != offset, "two chroma QP offsets")?;
        }
        let defaults =
            [set.num_ref_idx_l0_default_active_minus1, set.num_ref_idx_l1_default_active_minus1];
        Ok(Self {
            id: set.pic_parameter_set_id.id().into(),
            default_references: defaults.map(|count| count.min(32) as usize + 1),
            weighted: [set.weighted_pred_flag, set.weighted_bipred_idc == 1],
            initial_qp: set.pic_init_qp_minus26.saturating_add(26),
            chroma_qp_offset: offset as i8,
            controls_deblocking: set.deblocking_filter_control_present_flag,
            allows_transform8: set.extension.as_ref().is_some_and(|e| e.transform_8x8_mode_flag),
            constrains_intra: set.constrained_intra_pred_flag,
        })
    }
}
