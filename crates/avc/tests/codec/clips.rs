//! Synthetic clips and erratic steering, which between them reach every coding tool.

use avc::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(264);
    ProptestConfig {
        cases,
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 64,
        ..Default::default()
    }
}

pub(crate) fn hash(values: &[usize]) -> usize {
    let mix = |state: u64, &value: &usize| {
        let state = (state ^ value as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        state ^ state >> 29
    };
    (values.iter().fold(7, mix) >> 20) as usize
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Pattern {
    /// Waves and a box that move apart, by fractions of a sample.
    Moving,
    Noise,
    /// Black and white at random, the hardest case for the arithmetic's range.
    Harsh,
    Flat,
    /// Squares under an exposure that jumps about.
    Flicker,
}

impl Pattern {
    fn sample(self, [x, y, plane, instant, view]: [usize; 5]) -> u8 {
        let noise = hash(&[x, y, plane, instant, view]);
        match self {
            Self::Moving => {
                let (x, y, time) = ((x + 5 * view) as f32, y as f32, instant as f32);
                let in_box = (x - 2.3 * time).rem_euclid(50.0) < 21.0 && (y + time) % 40.0 < 19.0;
                let (u, v) = if in_box {
                    (2.0 * x - 4.6 * time, y + time)
                } else {
                    (x + 0.7 * time, y - 0.4 * time)
                };
                let waves =
                    (u * 0.21 + plane as f32).sin() * (v * 0.17).cos() + (u * v * 0.004).sin();
                (120.0 + 45.0 * waves + 6.0 * view as f32) as u8 + (noise % 4) as u8
            }
            Self::Flicker => {
                let value = hash(&[(x + 2 * instant + view) / 4, y / 4, plane]) % 140;
                (value * (7 + instant * 3 % 5) / 10 + instant * 5 % 7 * 9) as u8
            }
            Self::Noise => noise as u8,
            Self::Harsh => (hash(&[x / (plane + 1), y, instant, view]) % 2 * 255) as u8,
            Self::Flat => (instant * 37 + plane * 90) as u8,
        }
    }

    /// The planes of each picture, in display order.
    pub(crate) fn clip(self, config: &Config) -> Vec<[Vec<u8>; 3]> {
        let picture = |index: usize| {
            [0, 1, 2].map(|plane| {
                let shift = usize::from(plane > 0);
                let (width, height) = (config.width >> shift, config.height >> shift);
                let (instant, view) = (index / config.views, index % config.views);
                let sample = |at| {
                    self.sample([
                        (at % width) << shift,
                        (at / width) << shift,
                        plane,
                        instant,
                        view,
                    ])
                };
                (0..width * height).map(sample).collect()
            })
        };
        (0..config.instants * config.views).map(picture).collect()
    }
}

/// The stream, and the encoder's reconstructions in display order.
pub(crate) fn encode(
    config: &Config,
    pattern: Pattern,
    steering: &mut dyn Steering,
) -> (Vec<u8>, Vec<Frame>) {
    encode_clip(config, &pattern.clip(config), steering)
}

/// The same for any pictures.
pub(crate) fn encode_clip(
    config: &Config,
    clip: &[[Vec<u8>; 3]],
    steering: &mut dyn Steering,
) -> (Vec<u8>, Vec<Frame>) {
    let (mut encoder, mut stream, mut frames) =
        (Encoder::new(config).unwrap(), Vec::new(), Vec::new());
    while let Some(group) = encoder.next_group() {
        let pictures =
            &clip[group.instants.start * config.views..group.instants.end * config.views];
        let sources: Vec<_> = pictures.iter().map(|[y, cb, cr]| FrameRef::new(y, cb, cr)).collect();
        let mut coded = encoder.encode_group(&sources, steering).unwrap();
        coded.iter().for_each(|picture| stream.extend(&picture.data));
        coded.sort_by_key(|picture| picture.info.id);
        frames.extend(coded.into_iter().map(|picture| picture.reconstruction));
    }
    (stream, frames)
}

pub(crate) fn decode(stream: &[u8]) -> Result<Vec<Frame>, Error> {
    let mut decoder = Decoder::new(stream);
    std::iter::from_fn(|| decoder.next_frame().transpose()).collect()
}

/// Pulls every hook at random, with a distortion that has nothing to do with the source.
#[derive(Clone, Copy)]
pub(crate) struct Erratic(pub(crate) usize);

impl Erratic {
    fn draw(self, what: usize, range: usize) -> usize {
        hash(&[self.0, what]) % range
    }
}

impl Steering for Erratic {
    fn plan(&mut self, picture: &PictureInfo) -> PicturePlan {
        let dice = Self(hash(&[self.0, picture.id.instant, picture.id.view]));
        let mut plan = PicturePlan::new(Qp::nearest(dice.draw(0, 52) as f32));
        plan.deblock = Some(dice.draw(1, 14) as i8 - 6).filter(|&offset| offset < 7);
        let weight = |n| Weight {
            scale: 28 + dice.draw(n, 9) as i8,
            offset: dice.draw(n + 1, 19) as i8 - 9,
        };
        plan.view_weights =
            (0..dice.draw(2, 7)).map(|n| [10, 20, 30].map(|plane| weight(plane + n))).collect();
        plan.guide = Some(Box::new(dice));
        plan
    }
}

impl Guide for Erratic {
    fn row(&self, row: usize) -> Box<dyn RowGuide> {
        Box::new(Self(hash(&[self.0, row])))
    }

    fn search(&self, trials: &mut dyn Trials) {
        let qp = trials.plan().qp;
        let outcome = trials.all_modes(qp);
        trials.one_mode(Qp::nearest(self.draw(qp.get().into(), 52) as f32), outcome.mode);
    }
}

impl RowGuide for Erratic {
    fn plan(&mut self, column: usize, plan: &mut MacroblockPlan) {
        self.0 = hash(&[self.0, column]);
        plan.qp = Qp::nearest(self.draw(0, 52) as f32);
        plan.lambda = plan.qp.lambda();
        plan.guided_lambda = (self.draw(1, 3) == 0).then_some(1.0);
    }

    fn motion_hint(&self, _: PictureId) -> Option<MotionVector> {
        Some(MotionVector { x: self.draw(2, 65536) as i16, y: self.draw(3, 200) as i16 - 100 })
    }

    fn distortion(&mut self, block: Block, luma: &[u8; 256]) -> f32 {
        self.draw(luma[block.y * 16 + block.x + 37].into(), 5000) as f32
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) config: Config,
    pub(crate) pattern: Pattern,
    /// A QP for the cascade, or above 51 a seed for erratic steering.
    steering: usize,
}

impl Case {
    pub(crate) fn encode(&self) -> (Vec<u8>, Vec<Frame>) {
        encode(&self.config, self.pattern, &mut *self.steering())
    }

    pub(crate) fn steering(&self) -> Box<dyn Steering> {
        match self.steering {
            qp @ ..=51 => Box::new(Cascade::new(qp as f32)),
            seed => Box::new(Erratic(seed)),
        }
    }
}

pub(crate) fn cases() -> impl Strategy<Value = Case> {
    use Pattern::*;
    let shape =
        (1..44_usize, 1..44_usize, prop_oneof![3 => 1..8_usize, 1 => 8..40_usize], 1..=3_usize);
    let order = (prop::option::weighted(0.3, 1..20_usize), prop_oneof![Just(16), 1..=32_usize]);
    let preset = prop::sample::select(vec![Preset::Fast, Preset::Default, Preset::Slow]);
    let pattern = prop::sample::select(vec![Moving, Moving, Moving, Noise, Harsh, Flat, Flicker]);
    let tools = (preset, prop::bool::weighted(0.25), -12..=12_i8);
    (shape, order, tools, pattern, 0..104_usize).prop_map(
        |(shape, order, tools, pattern, steering)| {
            // Weights are only found in pictures of some size.
            let least = if matches!(pattern, Flicker) { 78 } else { 0 };
            let mut config = Config::new(least + 2 * shape.0, least + 2 * shape.1, shape.2);
            (config.views, config.keyint, config.group_length) = (shape.3, order.0, order.1);
            config.paired_anchors = steering % 2 == 1;
            config.all_tools = steering % 3 > 0;
            (config.preset, config.chroma_qp_offset) = (tools.0, tools.2);
            config.content = if tools.1 { Content::Grey } else { Content::Colour };
            Case { config, pattern, steering }
        },
    )
}
