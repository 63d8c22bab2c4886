//! Quality-scalable streams, whole and cut.

use avc::*;
use mgs_order::Stream;
use proptest::prelude::*;

use crate::clips::{Case, Pattern, cases, decode, encode, hash, seeded};

pub(crate) fn scalable_cases() -> impl Strategy<Value = Case> {
    let weights =
        [vec![1, 2, 2, 3, 4, 4], vec![16], vec![3, 3, 10], [vec![1; 14], vec![2]].concat()];
    let weights = prop::sample::select(weights.to_vec());
    let settings = (1..=24_u8, weights, 1..24_usize, prop_oneof![Just(0.0), Just(3.0)]);
    (cases(), settings).prop_map(|(mut case, settings)| {
        let it = case.config.scalability.insert(Scalability::default());
        (it.base_qp_offset, it.weights, it.key_period, it.least_packet) = settings;
        case
    })
}

/// Keeps of each picture the number of packets that `kept` gives for its place and its count.
pub(crate) fn cut(data: &[u8], kept: impl Fn(usize, usize) -> usize) -> Vec<u8> {
    let stream = Stream::parse(data).unwrap();
    let counts = stream.pictures().iter().map(|it| kept(it.display, it.packets.len()) as u8);
    stream.cut(&counts.collect::<Vec<_>>()).unwrap()
}

pub(crate) fn random_cut(data: &[u8], seed: usize) -> Vec<u8> {
    cut(data, |display, count| hash(&[seed, display]) % (count + 1))
}

fn sample_config() -> Config {
    let mut config = Config::new(64, 48, 9);
    (config.views, config.group_length) = (2, 2);
    let scalability = config.scalability.insert(Scalability::default());
    // An intra picture then has all six packets.
    (scalability.key_period, scalability.least_packet, scalability.same_offset) = (4, 0.0, true);
    config
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn the_whole_stream_gives_the_reconstruction_and_any_cut_decodes(case in scalable_cases()) {
        let (stream, frames) = case.encode();
        prop_assert!(decode(&stream)? == frames);
        prop_assert_eq!(decode(&random_cut(&stream, stream.len()))?.len(), frames.len());
    }
}

#[test]
fn no_error_from_a_cut_passes_a_key_picture() {
    let (stream, whole) = encode(&sample_config(), Pattern::Moving, &mut Cascade::new(22.0));
    let key = 4 * 2;
    let frames =
        decode(&cut(&stream, |display, count| if display < key { 0 } else { count })).unwrap();
    assert!(frames.iter().zip(&whole).take(key).all(|(cut, whole)| cut != whole));
    assert!(frames[key..] == whole[key..]);
}

#[test]
fn each_packet_lowers_the_error_as_the_encoder_reports() {
    let mut config = sample_config();
    (config.instants, config.views) = (1, 1);
    let [luma, cb, cr] = &Pattern::Moving.clip(&config)[0];
    let mut encoder = Encoder::new(&config).unwrap();
    let coded = encoder.encode_group(&[FrameRef::new(luma, cb, cr)], &mut Cascade::new(12.0));
    let CodedPicture { data, refinement, .. } = coded.unwrap().remove(0);
    let stages: Vec<_> =
        (0..=6).map(|kept| decode(&cut(&data, |_, _| kept)).unwrap().remove(0)).collect();
    let stages: Vec<_> = stages.into_iter().map(|frame| frame.planes[0].clone()).collect();
    assert!(refinement.unwrap().luma_before == stages[..6]);
    let error = |shown: &Vec<u8>| -> u32 {
        shown.iter().zip(luma).map(|(a, b)| u32::from(a.abs_diff(*b)).pow(2)).sum()
    };
    assert!(stages.iter().map(error).is_sorted_by(|before, after| before > after));
}

/// Tries one QP of its own, whatever the plan says.
struct OwnQp;

impl Steering for OwnQp {
    fn plan(&mut self, _: &PictureInfo) -> PicturePlan {
        let mut plan = PicturePlan::new(Qp::nearest(16.0));
        plan.guide = Some(Box::new(Self));
        plan
    }
}

impl Guide for OwnQp {
    fn row(&self, _: usize) -> Box<dyn RowGuide> {
        Box::new(Self)
    }

    fn search(&self, trials: &mut dyn Trials) {
        assert_eq!(trials.plan().qp.get(), 16);
        trials.all_modes(Qp::nearest(12.0));
    }
}

impl RowGuide for OwnQp {}

#[test]
fn the_base_layer_adds_its_offset_to_the_qps_that_a_search_names() {
    let mut config = sample_config();
    (config.instants, config.views) = (1, 1);
    let [luma, cb, cr] = &Pattern::Moving.clip(&config)[0];
    for (content, same_offset, expected) in
        [(Content::Colour, true, 22), (Content::Colour, false, 17), (Content::Grey, true, 16)]
    {
        config.content = content;
        let settings = config.scalability.as_mut().unwrap();
        (settings.same_offset, settings.grey_qp_offset) = (same_offset, Some(4));
        let frames = [FrameRef::new(luma, cb, cr)];
        let coded = Encoder::new(&config).unwrap().encode_group(&frames, &mut OwnQp).unwrap();
        assert_eq!(coded[0].qps.iter().min(), Some(&expected));
    }
}

#[test]
fn a_missing_or_foreign_packet_is_named_with_its_offset() {
    let (data, _) = encode(&sample_config(), Pattern::Moving, &mut Cascade::new(15.0));
    let packet = Stream::parse(&data).unwrap().pictures()[0].packets[1].clone();
    let place = format!("byte {}", packet.start + 4);
    let message = |data: &[u8]| decode(data).unwrap_err().to_string();
    let gap = message(&[&data[..packet.start], &data[packet.end..]].concat());
    assert!(gap.contains(&place) && gap.contains("quality_id 3 follows 1"), "{gap}");
    let short = message(&data[..packet.end - 9]);
    assert!(short.contains(&place) && short.contains("ends inside"), "{short}");
    let mut spatial = data.clone();
    spatial[packet.start + 6] |= 0x10;
    assert!(message(&spatial).contains("spatial or coarse-grain layers"));
}

#[test]
fn settings_out_of_range_are_named() {
    let mut config = sample_config();
    config.scalability.as_mut().unwrap().weights = vec![8, 7];
    let refusal = Encoder::new(&config).err().unwrap().to_string();
    assert!(refusal.starts_with("`weights` is [8, 7]"), "{refusal}");
}
