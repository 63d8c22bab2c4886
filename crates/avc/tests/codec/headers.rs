//! What a stream says of itself, as h264-reader reads it.

use avc::*;
use h264_reader::nal::sps::SeqParameterSet;
use h264_reader::rbsp::{BitReader, decode_nal};

use crate::clips::{Pattern, decode, encode};

/// The units of one type.
fn units(stream: &[u8], kind: u8) -> Vec<&[u8]> {
    let starts: Vec<_> = memchr::memmem::find_iter(stream, &[0, 0, 0, 1]).collect();
    let ends = starts.iter().skip(1).copied().chain([stream.len()]);
    let all = starts.iter().zip(ends).map(|(start, end)| &stream[start + 4..end]);
    all.filter(|unit| unit[0] & 31 == kind).collect()
}

fn sequence_set(config: &Config) -> SeqParameterSet {
    let (stream, _) = encode(config, Pattern::Flat, &mut Cascade::new(30.0));
    let payload = decode_nal(units(&stream, 7)[0]).unwrap();
    SeqParameterSet::from_bits(BitReader::new(&*payload)).unwrap()
}

#[test]
fn the_colour_description_is_written_only_where_there_is_one() {
    let mut config = Config::new(16, 16, 1);
    let usability = sequence_set(&config).vui_parameters.unwrap();
    assert!(usability.video_signal_type.is_none());
    assert_eq!(usability.aspect_ratio_info.unwrap().get(), Some((1, 1)));

    let colour = &mut config.colour;
    (colour.full_range, colour.pixel_aspect) = (true, (128, 90));
    (colour.primaries, colour.transfer, colour.matrix) = (9, 18, 10);
    let usability = sequence_set(&config).vui_parameters.unwrap();
    assert_eq!(usability.aspect_ratio_info.unwrap().get(), Some((64, 45)));
    let signal = usability.video_signal_type.unwrap();
    let it = signal.colour_description.unwrap();
    assert!(signal.video_full_range_flag);
    assert_eq!(
        [it.colour_primaries, it.transfer_characteristics, it.matrix_coefficients],
        [9, 18, 10]
    );
}

#[test]
fn a_colour_description_that_cannot_be_true_is_refused() {
    let refusal = |change: fn(&mut Colour)| {
        let mut config = Config::new(16, 16, 1);
        change(&mut config.colour);
        Encoder::new(&config).err().unwrap().to_string()
    };
    assert!(refusal(|colour| colour.matrix = 0).contains("matrix"));
    assert!(refusal(|colour| colour.pixel_aspect = (4, 0)).contains("4:0"));
}

/// CIF at 25 frames a second is level 1.3 by its size: 960 kbit/s, or 4,800 bytes a picture.
#[test]
fn the_level_covers_the_busiest_second_and_the_largest_picture() {
    let mut config = Config::new(352, 288, 100);
    config.group_length = 1;
    let level = |config: &Config, busy: std::ops::Range<usize>, bytes| {
        let sizes: Vec<_> = (0..100).map(|at| if busy.contains(&at) { bytes } else { 1 }).collect();
        covering_level(config, &sizes).unwrap()
    };
    assert_eq!(level(&config, 0..100, 4_800), 13);
    assert_eq!(level(&config, 50..75, 4_801), 20);
    assert_eq!(level(&config, 50..75, 12_501), 21);
    // MinCR: half of 384 bytes for each of 396 macroblocks at first, and of 11,880 / 25 later.
    assert_eq!(level(&config, 0..1, 76_032), 13);
    assert_eq!(level(&config, 0..1, 76_033), 32);
    assert_eq!(level(&config, 9..10, 91_238), 13);
    assert_eq!(level(&config, 9..10, 91_239), 21);
    assert_eq!(level(&config, 0..100, 1 << 30), 62);

    // MaxCPB: at a picture in ten seconds, level 1.1 has the rate but holds only 625 kbit.
    config.frame_rate = (1, 10);
    assert_eq!(level(&config, 9..10, 78_125), 11);
    assert_eq!(level(&config, 9..10, 78_126), 12);

    // Side views count in the rate, but not as pictures.
    (config.frame_rate, config.views, config.is_layered) = ((25, 1), 4, true);
    assert_eq!(level(&config, 0..100, 1_200), 13);
    assert_eq!(level(&config, 0..100, 1_201), 20);
}

#[test]
fn raising_the_level_changes_it_in_every_parameter_set_and_nothing_else() {
    let mut config = Config::new(48, 32, 5);
    (config.keyint, config.scalability) = (Some(2), Some(Scalability::default()));
    let (before, frames) = encode(&config, Pattern::Noise, &mut Cascade::new(10.0));
    let mut stream = before.clone();
    raise_level(&mut stream, 31);
    raise_level(&mut stream, 20);
    let levels: Vec<_> =
        [7, 15].iter().flat_map(|&kind| units(&stream, kind)).map(|unit| unit[3]).collect();
    assert_eq!(levels, [31; 6]);
    assert_eq!(stream.iter().zip(&before).filter(|(a, b)| a != b).count(), 6);
    assert!(decode(&stream).unwrap() == frames);
}

/// OpenH264 has room for the announced references and two more pictures. A group of 8 needs seven.
#[test]
fn all_tools_announce_a_spare_reference() {
    let mut config = Config::new(16, 16, 17);
    (config.group_length, config.content) = (8, Content::Grey);
    assert_eq!(sequence_set(&config).max_num_ref_frames, 4);
    config.all_tools = true;
    assert_eq!(sequence_set(&config).max_num_ref_frames, 5);
}
