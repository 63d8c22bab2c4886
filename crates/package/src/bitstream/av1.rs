//! AV1, as the "AV1 Codec ISO Media File Format Binding" carries it: a temporal unit is a sample.

use std::io::{BufRead, Read};

use h264_reader::rbsp::{BitRead, BitReader};
use mp4_atom::{Av1c, Encode};
use mvd::Size;

use super::{Fault, Format, MAX_PICTURE_BYTES, Picture, Sink, require};

const SEQUENCE_HEADER: u8 = 1;
const TEMPORAL_DELIMITER: u8 = 2;
const FRAME_HEADER: u8 = 3;
const FRAME: u8 = 6;
const PADDING: u8 = 15;
/// What opens each temporal unit of a bare stream.
pub(super) const DELIMITER: [u8; 2] = [TEMPORAL_DELIMITER << 3 | 2, 0];

pub(super) fn split(mut stream: impl BufRead, sink: &mut Sink<'_>) -> Result<Format, Fault> {
    let (mut first, mut sample) = (None::<Sequence>, Vec::new());
    let (mut count, mut has_header, mut is_key) = (0, false, None);
    loop {
        let unit = next_unit(&mut stream)?;
        match unit.as_ref().map(|(unit, start)| (unit[0] >> 3 & 15, unit, &unit[*start..])) {
            None | Some((TEMPORAL_DELIMITER, ..)) => {
                if let Some(is_key) = is_key.take() {
                    sink(Picture { is_key, order: (0, count) }, &sample).map_err(Fault::Write)?;
                    (count, has_header) = (count + 1, false);
                    sample.clear();
                }
            }
            Some((PADDING, ..)) => {}
            Some((kind, unit, payload)) => {
                if kind == SEQUENCE_HEADER && first.is_none() {
                    first = Some(Sequence::read(unit, payload)?);
                }
                has_header |= kind == SEQUENCE_HEADER;
                if let (FRAME | FRAME_HEADER, None) = (kind, is_key) {
                    // A new frame, of the type KEY_FRAME, that is shown at once.
                    let is_shown_key = payload.first().is_some_and(|byte| byte >> 4 == 0b0001);
                    let is_still = first.as_ref().is_some_and(|it| it.is_reduced);
                    is_key = Some(has_header && (is_shown_key || is_still));
                }
                sample.extend(unit);
                require(sample.len() < MAX_PICTURE_BYTES, "a picture is too large")?;
            }
        }
        if unit.is_none() {
            break;
        }
    }
    let Sequence { config, size, .. } = first.ok_or(Fault::Stream("it has no sequence header"))?;
    let (level, tier) = (config.seq_level_idx_0, if config.seq_tier_0 { 'H' } else { 'M' });
    let mut configuration = Vec::new();
    config.encode(&mut configuration)?;
    let bits = if config.high_bitdepth { 10 } else { 8 };
    let codec_string = format!("av01.0.{level:02}{tier}.{bits:02}");
    Ok(Format { kind: *b"av01", configuration, sets: Vec::new(), codec_string, size })
}

/// The next OBU, and where its payload starts.
fn next_unit(stream: &mut impl BufRead) -> Result<Option<(Vec<u8>, usize)>, Fault> {
    if stream.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let mut unit = Vec::new();
    let mut take = |count: u64, unit: &mut Vec<u8>| -> Result<u8, Fault> {
        let found = stream.by_ref().take(count).read_to_end(unit)?;
        require(found as u64 == count, "it is truncated")?;
        Ok(unit[unit.len() - 1])
    };
    let header = take(1, &mut unit)?;
    require(header & 0x82 == 2, "it is not a stream of OBUs with their sizes")?;
    take(u64::from(header >> 2 & 1), &mut unit)?;
    let mut size = 0;
    for shift in (0..56).step_by(7) {
        let digit = take(1, &mut unit)?;
        size |= u64::from(digit & 0x7f) << shift;
        if digit < 0x80 {
            break;
        }
    }
    require(size < MAX_PICTURE_BYTES as u64, "a unit is too large")?;
    let start = unit.len();
    take(size, &mut unit)?;
    Ok(Some((unit, start)))
}

struct Sequence {
    config: Av1c,
    size: Size,
    is_reduced: bool,
}

impl Sequence {
    /// Section 5.5 of the AV1 specification, for the Main profile.
    fn read(unit: &[u8], payload: &[u8]) -> Result<Self, Fault> {
        let mut bits = BitReader::new(payload);
        require(bits.read::<3, u8>("seq_profile")? == 0, "it is not 4:2:0")?;
        bits.skip(1, "still_picture")?;
        let is_reduced = bits.read_bit("reduced_still_picture_header")?;
        let (seq_level_idx_0, seq_tier_0) = match is_reduced {
            true => (bits.read::<5, u8>("seq_level_idx")?, false),
            false => first_operating_point(&mut bits)?,
        };
        let lengths = [bits.read::<4, u32>("width_bits")?, bits.read::<4, u32>("height_bits")?];
        let width = bits.read_var::<u32>(lengths[0] + 1, "max_frame_width_minus_1")? + 1;
        let height = bits.read_var::<u32>(lengths[1] + 1, "max_frame_height_minus_1")? + 1;
        skip_tools(&mut bits, is_reduced)?;
        let high_bitdepth = bits.read_bit("high_bitdepth")?;
        let monochrome = bits.read_bit("mono_chrome")?;
        if bits.read_bit("color_description_present_flag")? {
            bits.skip(24, "color_description")?;
        }
        bits.skip(1, "color_range")?;
        let chroma_sample_position = if monochrome { 0 } else { bits.read::<2, u8>("position")? };
        let config = Av1c {
            seq_level_idx_0,
            seq_tier_0,
            high_bitdepth,
            monochrome,
            chroma_subsampling_x: true,
            chroma_subsampling_y: true,
            chroma_sample_position,
            config_obus: unit.to_vec(),
            ..Av1c::default()
        };
        Ok(Self { config, size: Size::new(width as usize, height as usize), is_reduced })
    }
}

/// Reads the timing and all operating points, and returns the level and the tier of the first.
fn first_operating_point(bits: &mut impl BitRead) -> Result<(u8, bool), Fault> {
    let mut delay_bits = None;
    if bits.read_bit("timing_info_present_flag")? {
        bits.skip(64, "timing_info")?;
        if bits.read_bit("equal_picture_interval")? {
            bits.read_ue("num_ticks_per_picture_minus_1")?;
        }
        if bits.read_bit("decoder_model_info_present_flag")? {
            delay_bits = Some(bits.read::<5, u32>("buffer_delay_length_minus_1")? + 1);
            bits.skip(42, "decoder_model_info")?;
        }
    }
    let has_display_delay = bits.read_bit("initial_display_delay_present_flag")?;
    let mut first = None;
    for _ in 0..=bits.read::<5, u8>("operating_points_cnt_minus_1")? {
        bits.skip(12, "operating_point_idc")?;
        let level = bits.read::<5, u8>("seq_level_idx")?;
        let tier = level > 7 && bits.read_bit("seq_tier")?;
        first.get_or_insert((level, tier));
        if let Some(length) = delay_bits
            && bits.read_bit("decoder_model_present_for_this_op")?
        {
            bits.skip(2 * length + 1, "operating_parameters_info")?;
        }
        if has_display_delay && bits.read_bit("initial_display_delay_present_for_this_op")? {
            bits.skip(4, "initial_display_delay_minus_1")?;
        }
    }
    Ok(first.unwrap_or_default())
}

/// Skips what stands between the size and the colours.
fn skip_tools(bits: &mut impl BitRead, is_reduced: bool) -> Result<(), Fault> {
    if !is_reduced && bits.read_bit("frame_id_numbers_present_flag")? {
        bits.skip(7, "frame_id_lengths")?;
    }
    bits.skip(3, "superblock size and intra tools")?;
    if !is_reduced {
        bits.skip(4, "inter tools")?;
        let has_order_hint = bits.read_bit("enable_order_hint")?;
        bits.skip(2 * u32::from(has_order_hint), "tools that need order hints")?;
        let may_have_screen_tools = bits.read_bit("seq_choose_screen_content_tools")?
            || bits.read_bit("seq_force_screen_content_tools")?;
        if may_have_screen_tools && !bits.read_bit("seq_choose_integer_mv")? {
            bits.skip(1, "seq_force_integer_mv")?;
        }
        bits.skip(3 * u32::from(has_order_hint), "order_hint_bits_minus_1")?;
    }
    Ok(bits.skip(3, "filters")?)
}
