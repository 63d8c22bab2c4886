//! HEVC, as ISO/IEC 14496-15 carries it. Each header is read only as far as a track needs.

use std::collections::HashMap;

use h264_reader::rbsp::{BitRead, BitReader, ByteReader};
use mp4_atom::{Encode, HvcCArray, Hvcc};
use mvd::Size;

use super::nal::{Sets, Syntax, Unit, unwrap_order};
use super::{Fault, Format, Picture, require};

const VPS: u8 = 32;
const SPS: u8 = 33;
const PPS: u8 = 34;
const IDR: [u8; 2] = [19, 20];
const CRA: u8 = 21;
const END_OF_SEQUENCE: u8 = 36;
const MISSING: Fault = Fault::Stream("a picture's parameter sets are missing");

#[derive(Default)]
pub(super) struct Hevc {
    /// The bits of the order count in each sequence parameter set.
    order_bits: HashMap<u32, u32>,
    picture_sets: HashMap<u32, PictureSet>,
    restarts: u32,
    /// The order count of the last picture that others count from. `None` before a sequence.
    previous: Option<i64>,
}

struct PictureSet {
    sequence: u32,
    has_output_flag: bool,
    extra_bits: u32,
}

struct SequenceSet {
    id: u32,
    /// The general profile, tier and level.
    general: [u8; 12],
    sub_layers: u8,
    is_nested: bool,
    size: Size,
    /// What a sample has beyond 8 bits.
    extra_depth: u8,
    order_bits: u32,
}

fn payload(unit: &[u8]) -> impl BitRead {
    BitReader::new(ByteReader::without_skip(unit.get(2..).unwrap_or_default()))
}

impl SequenceSet {
    fn read(unit: &[u8]) -> Result<Self, Fault> {
        let mut bits = payload(unit);
        bits.skip(4, "sps_video_parameter_set_id")?;
        let more_layers = bits.read::<3, u8>("sps_max_sub_layers_minus1")?;
        let is_nested = bits.read_bit("sps_temporal_id_nesting_flag")?;
        let mut general = [0; 12];
        for byte in &mut general {
            *byte = bits.read::<8, u8>("profile_tier_level")?;
        }
        if more_layers > 0 {
            // Each sub-layer has a flag for a profile of 88 bits, and one for a level of 8.
            let flags = u32::from(bits.read::<16, u16>("sub_layer_present_flags")?);
            for pair in (0..more_layers).map(|layer| flags >> (14 - 2 * layer)) {
                bits.skip(88 * (pair >> 1 & 1) + 8 * (pair & 1), "sub_layer_profile")?;
            }
        }
        let id = bits.read_ue("sps_seq_parameter_set_id")?;
        require(bits.read_ue("chroma_format_idc")? == 1, "it is not 4:2:0")?;
        let mut sides = [bits.read_ue("width")?, bits.read_ue("height")?];
        if bits.read_bit("conformance_window_flag")? {
            for side in [0, 0, 1, 1] {
                sides[side] = sides[side].saturating_sub(bits.read_ue("offset")?.saturating_mul(2));
            }
        }
        let depths = [bits.read_ue("bit_depth_luma")?, bits.read_ue("bit_depth_chroma")?];
        require(matches!(depths, [0, 0] | [2, 2]), "it has neither 8 bits nor 10")?;
        let extra_depth = depths[0] as u8;
        let order_bits = bits.read_ue("log2_max_pic_order_cnt_lsb_minus4")?.saturating_add(4);
        require(order_bits <= 16, "a parameter set cannot be read")?;
        let size = Size::new(sides[0] as usize, sides[1] as usize);
        Ok(Self {
            id,
            general,
            sub_layers: more_layers + 1,
            is_nested,
            size,
            extra_depth,
            order_bits,
        })
    }

    /// Annex E of ISO/IEC 14496-15.
    fn codec_string(&self, name: &str) -> String {
        let [first, a, b, c, d, constraints @ .., level] = self.general;
        let space = ["", "A", "B", "C"][usize::from(first >> 6)];
        let compatibility = u32::from_be_bytes([a, b, c, d]).reverse_bits();
        let tier = if first & 0x20 == 0 { 'L' } else { 'H' };
        let used = constraints.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        let constraints: String =
            constraints[..used].iter().map(|it| format!(".{it:02X}")).collect();
        format!("{name}.{space}{}.{compatibility:X}.{tier}{level}{constraints}", first & 31)
    }
}

impl Hevc {
    fn slice(&mut self, kind: u8, unit: &[u8]) -> Result<Unit, Fault> {
        let mut bits = payload(unit);
        if !bits.read_bit("first_slice_segment_in_pic_flag")? {
            return Ok(Unit::Slice);
        }
        let is_key = kind >= 16;
        bits.skip(is_key.into(), "no_output_of_prior_pics_flag")?;
        let set = self.picture_sets.get(&bits.read_ue("slice_pic_parameter_set_id")?);
        let set = set.ok_or(MISSING)?;
        let count = *self.order_bits.get(&set.sequence).ok_or(MISSING)?;
        bits.skip(set.extra_bits, "slice_reserved_flag")?;
        bits.read_ue("slice_type")?;
        if set.has_output_flag {
            require(bits.read_bit("pic_output_flag")?, "it has pictures that are never shown")?;
        }
        let low = if IDR.contains(&kind) { 0 } else { bits.read_var(count, "pic_order_cnt_lsb")? };
        let order = match self.previous {
            Some(previous) if !is_key || kind == CRA => unwrap_order(previous, low, count),
            _ => {
                self.restarts += 1;
                low.into()
            }
        };
        // Leading pictures, higher sub-layers and what nothing predicts from do not count.
        let is_lowest_layer = unit[1] & 7 == 1;
        if is_lowest_layer && (is_key || matches!(kind, 1 | 3 | 5)) {
            self.previous = Some(order);
        }
        Ok(Unit::FirstSlice(Picture { is_key, order: (self.restarts, order) }))
    }
}

impl Syntax for Hevc {
    fn read(&mut self, unit: &[u8]) -> Result<Unit, Fault> {
        Ok(match unit[0] >> 1 & 63 {
            kind @ 0..=CRA => self.slice(kind, unit)?,
            VPS => Unit::Set(VPS, payload(unit).read::<4, u32>("vps_video_parameter_set_id")?),
            SPS => {
                let set = SequenceSet::read(unit)?;
                self.order_bits.insert(set.id, set.order_bits);
                Unit::Set(SPS, set.id)
            }
            PPS => {
                let mut bits = payload(unit);
                let (id, sequence) = (bits.read_ue("pps_id")?, bits.read_ue("sps_id")?);
                bits.skip(1, "dependent_slice_segments_enabled_flag")?;
                let has_output_flag = bits.read_bit("output_flag_present_flag")?;
                let extra_bits = bits.read::<3, u32>("num_extra_slice_header_bits")?;
                self.picture_sets.insert(id, PictureSet { sequence, has_output_flag, extra_bits });
                Unit::Set(PPS, id)
            }
            35 => Unit::Delimiter,
            END_OF_SEQUENCE => {
                self.previous = None;
                Unit::Trailing
            }
            39 | 41..=44 | 48..=55 => Unit::Leading,
            _ => Unit::Trailing,
        })
    }

    fn format(&self, sets: &Sets, in_band: bool) -> Result<Format, Fault> {
        let arrays = [VPS, SPS, PPS].map(|kind| HvcCArray {
            completeness: !in_band,
            nal_unit_type: kind,
            nalus: sets.range((kind, 0)..(kind + 1, 0)).map(|(_, set)| set.clone()).collect(),
        });
        let first = SequenceSet::read(arrays[1].nalus.first().ok_or(MISSING)?)?;
        let [profile, a, b, c, d, constraints @ .., level] = first.general;
        let mut configuration = Vec::new();
        Hvcc {
            general_profile_space: profile >> 6,
            general_tier_flag: profile & 0x20 != 0,
            general_profile_idc: profile & 31,
            general_profile_compatibility_flags: [a, b, c, d],
            general_constraint_indicator_flags: constraints,
            general_level_idc: level,
            chroma_format_idc: 1,
            bit_depth_luma_minus8: first.extra_depth,
            bit_depth_chroma_minus8: first.extra_depth,
            num_temporal_layers: first.sub_layers,
            temporal_id_nested: first.is_nested,
            length_size_minus_one: 3,
            arrays: arrays.into(),
            ..Hvcc::new()
        }
        .encode(&mut configuration)?;
        Ok(Format {
            kind: if in_band { *b"hev1" } else { *b"hvc1" },
            configuration,
            sets: Vec::new(),
            codec_string: first.codec_string(if in_band { "hev1" } else { "hvc1" }),
            size: first.size,
        })
    }
}
