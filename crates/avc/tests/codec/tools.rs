//! What `Config::all_tools` saves, on clips that need each tool.

use avc::*;

use crate::clips::{decode, encode_clip, hash};

type Clip = Vec<[Vec<u8>; 3]>;

/// Random squares, which no descent can follow. `place` says where a sample of an instant lies in
/// them, and `exposure` what becomes of its difference from mid-grey.
fn squares(
    config: &Config,
    place: impl Fn([usize; 2], usize) -> [usize; 2],
    exposure: impl Fn(f32, usize) -> f32,
) -> Clip {
    let picture = |index: usize| {
        [0, 1, 2].map(|plane| {
            let (scale, instant) = (if plane == 0 { 1 } else { 2 }, index / config.views);
            let width = config.width / scale;
            let sample = |at: usize| {
                let [x, y] = place([at % width * scale, at / width * scale], instant);
                let value = (hash(&[x / 4 / scale, y / 4 / scale, plane]) % 120) as f32 - 60.0;
                (128.5 + exposure(value, instant)) as u8
            };
            (0..width * config.height / scale).map(sample).collect()
        })
    };
    (0..config.instants * config.views).map(picture).collect()
}

/// A slow pan whose contrast and brightness jump about.
fn flicker(config: &Config) -> Clip {
    let exposure = |value: f32, instant: usize| {
        value * (0.75 + (instant * 3 % 5) as f32 / 10.0) + (instant * 5 % 7 * 3) as f32
    };
    squares(config, |[x, y], instant| [x + 2 * instant, y], exposure)
}

/// The bytes after the first picture with all tools, over those without. The error is no worse.
fn ratio(mut config: Config, clip: &Clip) -> f64 {
    let [plain, all] = [false, true].map(|all_tools| {
        config.all_tools = all_tools;
        let (stream, frames) = encode_clip(&config, clip, &mut Cascade::new(26.0));
        assert!(decode(&stream).unwrap() == frames);
        let second = memchr::memmem::find(&stream, &[0, 0, 1, 0x61]).unwrap();
        let pairs = frames.iter().zip(clip).flat_map(|(a, b)| a.planes[0].iter().zip(&b[0]));
        let error: f64 = pairs.map(|(a, &b)| f64::from(a.abs_diff(b)).powi(2)).sum();
        ((stream.len() - second) as f64, error)
    });
    assert!(all.1 < 1.05 * plain.1, "{all:?} against {plain:?}");
    all.0 / plain.0
}

#[test]
fn weights_follow_a_change_of_exposure() {
    for (preset, group_length) in [(Preset::Fast, 4), (Preset::Default, 1), (Preset::Default, 4)] {
        let mut config = Config::new(160, 128, 5);
        (config.preset, config.group_length) = (preset, group_length);
        let ratio = ratio(config.clone(), &flicker(&config));
        assert!(ratio < 0.5, "{preset:?} in groups of {group_length}: {ratio}");
    }
}

#[test]
fn a_sweep_finds_motion_that_no_seed_knows_of() {
    for content in [Content::Colour, Content::Grey] {
        let mut config = Config::new(256, 160, 2);
        config.content = content;
        let ratio = ratio(
            config.clone(),
            &squares(&config, |[x, y], instant| [x + 26 * instant, y + 14 * instant], |it, _| it),
        );
        assert!(ratio < 0.5, "{content:?}: {ratio}");
    }
}

#[test]
fn an_anchor_finds_what_the_last_one_hid() {
    let mut config = Config::new(64, 64, 9);
    config.group_length = 1;
    let clip = squares(&config, |[x, y], instant| [x + instant % 2 * 1000, y], |it, _| it);
    let ratio = ratio(config, &clip);
    assert!(ratio < 0.25, "{ratio}");
}
