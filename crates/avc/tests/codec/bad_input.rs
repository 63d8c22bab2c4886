//! Wrong settings and damaged streams give errors, never panics.

use avc::*;

use crate::clips::{Erratic, Pattern, decode, encode, hash};

fn stream() -> Vec<u8> {
    let mut config = Config::new(48, 32, 5);
    config.views = 2;
    encode(&config, Pattern::Moving, &mut Erratic(1)).0
}

#[test]
fn a_setting_out_of_range_is_named_with_its_range() {
    let message = |change: fn(&mut Config)| {
        let mut config = Config::new(64, 64, 3);
        change(&mut config);
        Encoder::new(&config).err().unwrap().to_string()
    };
    assert_eq!(message(|c| c.width = 63), "the width is 63, but must be even, from 2 to 16880");
    assert!(message(|c| c.views = 4).ends_with("is 4, but must be from 1 to 3"));
    assert!(message(|c| c.keyint = Some(0)).starts_with("keyint is 0"));
    assert!(message(|c| c.frame_rate = (30, 0)).contains("denominator is 0"));
    assert!(message(|c| (c.width, c.height) = (16000, 16000)).contains("macroblocks"));
    assert!(Qp::new(52).is_err());
}

#[test]
fn wrong_pictures_are_refused_and_the_encoder_goes_on() {
    let mut encoder = Encoder::new(&Config::new(16, 16, 1)).unwrap();
    let mut code = |frames: &[FrameRef]| encoder.encode_group(frames, &mut Cascade::new(30.0));
    let good = FrameRef::new(&[0; 256], &[0; 64], &[0; 64]);
    assert!(code(&[]).is_err());
    assert!(code(&[FrameRef::grey(&[0; 256])]).is_err());
    assert_eq!(code(&[good]).unwrap().len(), 1);
    assert!(code(&[good]).is_err());
}

#[test]
fn a_truncated_stream_never_passes_for_whole() {
    let stream = stream();
    for length in (0..stream.len()).rev().step_by(7) {
        assert!(decode(&stream[..length]).map_or(true, |frames| frames.len() < 10), "{length}");
    }
}

#[test]
fn the_pictures_before_a_damaged_one_come_before_its_error() {
    let mut config = Config::new(48, 32, 9);
    config.group_length = 1;
    let stream = encode(&config, Pattern::Moving, &mut Erratic(1)).0;
    let mut decoder = Decoder::new(&stream[..stream.len() - 9]);
    for whole in &decode(&stream).unwrap()[..8] {
        assert_eq!(decoder.next_frame().unwrap().unwrap().planes, whole.planes);
    }
    assert!(matches!(decoder.next_frame(), Err(Error::Damaged { .. })));
}

#[test]
fn damage_is_mostly_noticed_and_never_panics() {
    let stream = stream();
    let is_noticed = |&round: &usize| {
        let mut damaged = stream.clone();
        // Headers are few among the bytes, so aim half the damage at the start.
        let span = if round % 2 == 0 { 64 } else { stream.len() };
        damaged[hash(&[round]) % span] ^= 1 << (hash(&[round, 1]) % 8);
        matches!(decode(&damaged), Err(Error::Damaged { .. } | Error::Unsupported { .. }))
    };
    assert!((0..1500).filter(is_noticed).count() > 500);
}

#[test]
fn a_file_of_another_kind_is_refused() {
    assert!(decode(b"YUV4MPEG2 W16 H16").unwrap_err().to_string().contains("no start code"));
}
