//! H.264, as ISO/IEC 14496-15 carries it.

use h264_reader::Context;
use h264_reader::nal::pps::{PicParamSetId, PicParameterSet};
use h264_reader::nal::sps::{FrameMbsFlags, PicOrderCntType, SeqParameterSet};
use h264_reader::rbsp::{BitRead, BitReader, ByteReader};
use mp4_atom::{Avcc, AvccExt, Encode};
use mvd::Size;

use super::nal::{Sets, Syntax, Unit, unwrap_order};
use super::{Fault, Format, Picture, require};

const IDR_SLICE: u8 = 5;
const SPS: u8 = 7;
const PPS: u8 = 8;
/// The profiles whose configuration names no chroma format: Baseline, Main and Extended.
const FIRST_PROFILES: [u8; 3] = [66, 77, 88];
const UNREADABLE: Fault = Fault::Stream("a parameter set cannot be read");

#[derive(Default)]
pub(super) struct H264 {
    sets: Context,
    /// How many IDR pictures there have been.
    restarts: u32,
    /// The order count of the last reference picture.
    previous: i64,
}

fn payload(unit: &[u8]) -> impl BitRead {
    BitReader::new(ByteReader::skipping_h264_header(unit))
}

impl H264 {
    fn slice(&mut self, unit: &[u8]) -> Result<Unit, Fault> {
        let mut bits = payload(unit);
        if bits.read_ue("first_mb_in_slice")? != 0 {
            return Ok(Unit::Slice);
        }
        bits.read_ue("slice_type")?;
        let id = PicParamSetId::from_u32(bits.read_ue("pic_parameter_set_id")?).ok();
        let set = id.and_then(|id| self.sets.pps_by_id(id));
        let set = set.and_then(|set| self.sets.sps_by_id(set.seq_parameter_set_id));
        let set = set.ok_or(Fault::Stream("a picture's parameter sets are missing"))?;
        require(!set.chroma_info.separate_colour_plane_flag, "it is not 4:2:0")?;
        bits.read_var::<u32>(set.log2_max_frame_num().into(), "frame_num")?;
        if set.frame_mbs_flags != FrameMbsFlags::Frames {
            require(!bits.read_bit("field_pic_flag")?, "it has field pictures")?;
        }
        let is_key = unit[0] & 31 == IDR_SLICE;
        if is_key {
            bits.read_ue("idr_pic_id")?;
            (self.restarts, self.previous) = (self.restarts + 1, 0);
        }
        let (order, is_kept) = match set.pic_order_cnt {
            PicOrderCntType::TypeZero { log2_max_pic_order_cnt_lsb_minus4: more } => {
                let count = u32::from(more) + 4;
                let low = bits.read_var(count, "pic_order_cnt_lsb")?;
                (unwrap_order(self.previous, low, count), unit[0] & 0x60 != 0)
            }
            PicOrderCntType::TypeOne { .. } => {
                return Err(Fault::Stream("it orders its pictures by pic_order_cnt_type 1"));
            }
            PicOrderCntType::TypeTwo => (self.previous + 1, true),
        };
        if is_kept {
            self.previous = order;
        }
        Ok(Unit::FirstSlice(Picture { is_key, order: (self.restarts, order) }))
    }
}

impl Syntax for H264 {
    fn read(&mut self, unit: &[u8]) -> Result<Unit, Fault> {
        Ok(match unit[0] & 31 {
            1 | IDR_SLICE => self.slice(unit)?,
            SPS => {
                let set = SeqParameterSet::from_bits(payload(unit)).map_err(|_| UNREADABLE)?;
                let id = set.id().id();
                self.sets.put_seq_param_set(set);
                Unit::Set(SPS, id.into())
            }
            PPS => {
                let set = PicParameterSet::from_bits(&self.sets, payload(unit));
                let set = set.map_err(|_| UNREADABLE)?;
                let id = set.pic_parameter_set_id.id();
                self.sets.put_pic_param_set(set);
                Unit::Set(PPS, id.into())
            }
            9 => Unit::Delimiter,
            // SEI, and the prefix and the subset sequence parameter set of a scalable stream.
            6 | 13..=18 => Unit::Leading,
            _ => Unit::Trailing,
        })
    }

    fn format(&self, sets: &Sets, in_band: bool) -> Result<Format, Fault> {
        let of_kind = |kind: u8| -> Vec<Vec<u8>> {
            sets.range((kind, 0)..(kind + 1, 0)).map(|(_, set)| set.clone()).collect()
        };
        let (sequence_parameter_sets, picture_parameter_sets) = (of_kind(SPS), of_kind(PPS));
        let first = sequence_parameter_sets.first().ok_or(UNREADABLE)?;
        let &[_, profile, compatibility, level, ..] = &first[..] else { return Err(UNREADABLE) };
        let first = SeqParameterSet::from_bits(payload(first)).map_err(|_| UNREADABLE)?;
        let (width, height) = first.pixel_dimensions().map_err(|_| UNREADABLE)?;
        let mut configuration = Vec::new();
        Avcc {
            configuration_version: 1,
            avc_profile_indication: profile,
            profile_compatibility: compatibility,
            avc_level_indication: level,
            length_size: 4,
            sequence_parameter_sets,
            picture_parameter_sets,
            ext: (!FIRST_PROFILES.contains(&profile)).then(AvccExt::default),
        }
        .encode(&mut configuration)?;
        let name = if in_band { "avc3" } else { "avc1" };
        Ok(Format {
            kind: if in_band { *b"avc3" } else { *b"avc1" },
            configuration,
            sets: Vec::new(),
            codec_string: format!("{name}.{profile:02x}{compatibility:02x}{level:02x}"),
            size: Size::new(width as usize, height as usize),
        })
    }
}
