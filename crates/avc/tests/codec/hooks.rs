//! Each hook has the effect that it promises.

use std::sync::{Arc, Mutex};

use avc::*;

use crate::clips::{Pattern, encode};

/// Steers every picture at QP 30 with a copy of one guide.
struct With<G>(G);

impl<G: Guide + Clone + 'static> Steering for With<G> {
    fn plan(&mut self, _: &PictureInfo) -> PicturePlan {
        let mut plan = PicturePlan::new(Qp::nearest(30.0));
        plan.guide = Some(Box::new(self.0.clone()));
        plan
    }
}

/// The squared error of the left and the right half of the last picture.
fn errors_by_half(config: &Config, frames: &[Frame]) -> [u64; 2] {
    let source = &Pattern::Moving.clip(config)[frames.len() - 1][0];
    let mut errors = [0; 2];
    for (at, (&a, &b)) in source.iter().zip(&frames[frames.len() - 1].planes[0]).enumerate() {
        errors[at % config.width * 2 / config.width] += u64::from(a.abs_diff(b)).pow(2);
    }
    errors
}

#[derive(Clone)]
struct FineLeft;

impl Guide for FineLeft {
    fn row(&self, _: usize) -> Box<dyn RowGuide> {
        Box::new(Self)
    }
}

impl RowGuide for FineLeft {
    fn plan(&mut self, column: usize, plan: &mut MacroblockPlan) {
        plan.qp = Qp::nearest(if column < 4 { 12.0 } else { 42.0 });
        plan.lambda = plan.qp.lambda();
    }
}

#[test]
fn macroblocks_take_the_qp_of_their_plan() {
    let config = Config::new(128, 64, 2);
    let [left, right] =
        errors_by_half(&config, &encode(&config, Pattern::Moving, &mut With(FineLeft)).1);
    assert!(20 * left < right, "{left} {right}");
}

/// Minds errors on the left only, searches all QPs, and records what the search saw.
#[derive(Clone)]
struct MindsLeft {
    source: Arc<Vec<u8>>,
    outcomes: Arc<Mutex<Vec<(Outcome, Outcome)>>>,
    position: (usize, usize),
}

impl Guide for MindsLeft {
    fn row(&self, row: usize) -> Box<dyn RowGuide> {
        Box::new(Self { position: (0, row), ..self.clone() })
    }

    fn search(&self, trials: &mut dyn Trials) {
        for qp in [10.0, 30.0, 51.0].map(Qp::nearest) {
            let first = trials.all_modes(qp);
            self.outcomes.lock().unwrap().push((first, trials.one_mode(qp, first.mode)));
        }
    }
}

impl RowGuide for MindsLeft {
    fn plan(&mut self, column: usize, plan: &mut MacroblockPlan) {
        self.position.0 = column;
        plan.guided_lambda = Some(1.0);
    }

    fn distortion(&mut self, block: Block, luma: &[u8; 256]) -> f32 {
        let (column, row) = self.position;
        let places =
            (0..block.size.pow(2)).map(|at| (block.x + at % block.size, block.y + at / block.size));
        let error = |(x, y)| {
            self.source[(row * 16 + y) * 128 + column * 16 + x] as f32 - f32::from(luma[y * 16 + x])
        };
        if column < 4 { places.map(|at: (usize, usize)| error(at).powi(2)).sum() } else { 0.0 }
    }
}

#[test]
fn a_search_over_qps_follows_the_guides_distortion() {
    let mut config = Config::new(128, 64, 1);
    config.content = Content::Grey;
    let source = Arc::new(Pattern::Moving.clip(&config)[0][0].clone());
    let guide = MindsLeft { source, outcomes: Arc::default(), position: (0, 0) };
    let (_, frames) = encode(&config, Pattern::Moving, &mut With(guide.clone()));
    let [left, right] = errors_by_half(&config, &frames);
    assert!(20 * left < right, "{left} {right}");
    let outcomes = guide.outcomes.lock().unwrap();
    assert_eq!(outcomes.len(), 3 * 32);
    assert!(outcomes.iter().all(|(first, again)| first.cost == again.cost));
}

#[derive(Clone)]
struct Hint(i16);

impl Guide for Hint {
    fn row(&self, _: usize) -> Box<dyn RowGuide> {
        Box::new(self.clone())
    }
}

impl RowGuide for Hint {
    fn motion_hint(&self, _: PictureId) -> Option<MotionVector> {
        Some(MotionVector { x: 4 * self.0, y: 0 })
    }
}

#[test]
fn a_hint_finds_a_disparity_that_no_search_would() {
    let mut config = Config::new(1024, 32, 1);
    (config.views, config.content) = (2, Content::Grey);
    let first = Pattern::Noise.clip(&config)[0][0].clone();
    let mut second = first.clone();
    second.rotate_left(201);
    let size = |hint| {
        let frames = [FrameRef::grey(&first), FrameRef::grey(&second)];
        Encoder::new(&config).unwrap().encode_group(&frames, &mut With(Hint(hint))).unwrap()[1]
            .data
            .len()
    };
    assert!(3 * size(201) < size(0));
}

#[derive(Clone)]
struct Panics;

impl Guide for Panics {
    fn row(&self, row: usize) -> Box<dyn RowGuide> {
        assert!(row != 1, "a fault in a hook");
        Box::new(FineLeft)
    }
}

#[test]
#[should_panic(expected = "a fault in a hook")]
fn a_panic_in_a_hook_reaches_the_caller_instead_of_hanging() {
    encode(&Config::new(256, 128, 1), Pattern::Moving, &mut With(Panics));
}
