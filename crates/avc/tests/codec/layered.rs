//! Layered streams, whole and cut.

use std::sync::Arc;

use avc::*;
use layer_assign::{Area, Histogram, LayerMap, Thresholds};
use ndarray::Array2;
use proptest::prelude::*;

use crate::clips::{Case, Pattern, cases, decode, encode, hash, seeded};

struct Map(LayerMap);

impl Layers for Map {
    fn layer(&self, column: usize, row: usize) -> u8 {
        self.0.layers()[(row, column)]
    }

    fn may_predict(
        &self,
        layer: u8,
        (x, y): (usize, usize),
        size: (usize, usize),
        vector: MotionVector,
    ) -> bool {
        let block = Area { x: x as i32, y: y as i32, width: size.0 as u16, height: size.1 as u16 };
        self.0.may_predict(layer, block, (vector.x.into(), vector.y.into()))
    }
}

/// Four layers at random, in patches that depend on the seed and change every so many instants.
fn map(config: &Config, seed: usize, id: PictureId) -> Map {
    let mut ramp = Histogram::default();
    ramp.add(Array2::from_shape_fn((1, 256), |(_, x)| x as u8).view());
    let (patch, period) = (16 + seed % 2 * 16, 1 + seed % 7);
    let depth = Array2::from_shape_fn((config.height, config.width), |(y, x)| {
        hash(&[seed, id.view, id.instant / period, x / patch, y / patch]) as u8
    });
    Map(LayerMap::new(depth.view(), &Thresholds::equal_population(&ramp, 4).unwrap()))
}

struct Layered<'a>(Box<dyn Steering>, &'a Config, usize);

impl Steering for Layered<'_> {
    fn plan(&mut self, picture: &PictureInfo) -> PicturePlan {
        let mut plan = self.0.plan(picture);
        plan.layers = Some(Arc::new(map(self.1, self.2, picture.id)));
        plan
    }
}

pub(crate) fn layered_cases() -> impl Strategy<Value = (Case, usize)> {
    (cases(), 2..=5_usize, 0..1000_usize).prop_map(|(mut case, views, seed)| {
        (case.config.views, case.config.is_layered) = (views, true);
        (case, seed)
    })
}

pub(crate) fn encode_layered(case: &Case, seed: usize) -> (Vec<u8>, Vec<Frame>) {
    encode(&case.config, case.pattern, &mut Layered(case.steering(), &case.config, seed))
}

fn cut(stream: &[u8], mut keeps: impl FnMut(usize, u8) -> bool) -> Vec<u8> {
    let runs = layer_runs(stream).into_iter();
    let kept = runs.filter(|(_, part)| part.is_none_or(|(view, layer)| keeps(view, layer)));
    kept.flat_map(|(bytes, _)| stream[bytes].to_vec()).collect()
}

/// Whether the two agree in every macroblock that `cut` does not mark as missing.
fn agree(cut: &Frame, whole: &Frame) -> bool {
    (0..3).all(|plane| {
        let shift = usize::from(plane > 0);
        let (width, side) = (cut.width >> shift, 16 >> shift);
        cut.planes[plane].iter().zip(&whole.planes[plane]).enumerate().all(|(at, (a, b))| {
            let macroblock = at / width / side * cut.width.div_ceil(16) + at % width / side;
            a == b || cut.missing.get(macroblock) == Some(&true)
        })
    })
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn a_cut_keeps_its_macroblocks_bit_for_bit((case, seed) in layered_cases()) {
        let (config, (stream, whole)) = (&case.config, encode_layered(&case, seed));
        prop_assert!(decode(&stream)? == whole);
        let kept = |view: usize| (hash(&[seed, view]) % 5) as u8;
        let frames = decode(&cut(&stream, |view, layer| layer < kept(view)))?;
        prop_assert_eq!(frames.len(), whole.len());
        for (index, (frame, whole)) in frames.iter().zip(&whole).enumerate() {
            let id = PictureId { instant: index / config.views, view: index % config.views };
            let Map(map) = map(config, seed, id);
            let is_due = |layer: u8| id.view == 0 || layer < kept(id.view);
            prop_assert!(!map.layers().iter().zip(&frame.missing).any(|(&layer, &lost)| lost && is_due(layer)));
            prop_assert!(agree(frame, whole), "{id:?}");
        }

        // A lost unit takes with it all that depends on it, and nothing is shown wrong.
        let mut count = 0;
        let lossy = cut(&stream, |_, _| { count += 1; !hash(&[seed, count]).is_multiple_of(20) });
        prop_assert!(decode(&lossy)?.iter().zip(&whole).all(|(frame, whole)| agree(frame, whole)));
    }
}

#[test]
fn a_damaged_layer_is_named_with_its_offset() {
    let mut config = Config::new(64, 48, 3);
    (config.views, config.is_layered) = (3, true);
    let mut steering = Layered(Box::new(Cascade::new(20.0)), &config, 2);
    let (stream, _) = encode(&config, Pattern::Moving, &mut steering);
    let (run, _) = layer_runs(&stream).into_iter().find(|(_, part)| *part == Some((1, 1))).unwrap();
    let message = |data: &[u8]| decode(data).unwrap_err().to_string();
    let short = message(&[&stream[..run.end - 4], &stream[run.end..]].concat());
    assert!(short.contains(&format!("byte {}", run.start + 3)), "{short}");
    let twice = message(&[&stream[..run.end], &stream[run.start..]].concat());
    assert!(twice.contains("had it already"), "{twice}");
}

/// H.264, 7.4.1.2.3.
#[test]
fn no_unit_of_an_unspecified_type_comes_before_the_slice_of_its_picture() {
    let mut config = Config::new(64, 48, 4);
    (config.views, config.is_layered, config.keyint) = (3, true, Some(2));
    let (stream, _) = encode(&config, Pattern::Moving, &mut Cascade::new(30.0));
    let units = stream.windows(4).filter(|it| it.starts_with(&[0, 0, 1]));
    let types: Vec<u8> = units.map(|it| it[3] & 31).collect();
    assert!(types.contains(&30));
    assert!(types.windows(2).all(|it| it[1] < 24 || matches!(it[0], 1 | 5 | 30)), "{types:?}");
}

#[test]
fn only_a_stream_of_small_pictures_repeats_a_parameter_set() {
    for (qp, repeats) in [(45.0, true), (2.0, false)] {
        let mut config = Config::new(96, 64, 5);
        (config.views, config.is_layered) = (3, true);
        let (mut stream, frames) = encode(&config, Pattern::Moving, &mut Cascade::new(qp));
        let before = stream.len();
        let added = make_recognizable(&mut stream);
        assert_eq!((added > 0, stream.len()), (repeats, before + added));
        assert!(decode(&stream).unwrap() == frames);
        assert_eq!(make_recognizable(&mut stream), 0);
    }
}
