use bitalloc::{
    Component, Error, FrameAllocator, FrameLevel, Importance, Level, PictureId, Qp, Weights,
};
use proptest::prelude::*;

const COMPONENTS: [Component; 2] = [Component::Texture, Component::Depth];

/// A sequence whose pictures take `header` + size / Q^exponent bits, less at deeper levels.
#[derive(Debug, Clone)]
struct Sequence {
    views: usize,
    instants: usize,
    header: f64,
    sizes: [f64; 2],
    exponent: f64,
    /// The size of a predicted picture against a key picture; 0 in a still scene.
    motion: f64,
    errors_per_step: [f64; 2],
    importance: Importance,
}

impl Default for Sequence {
    fn default() -> Self {
        Self {
            views: 2,
            instants: 33,
            header: 200.0,
            sizes: [3e6, 1e6],
            exponent: 1.0,
            motion: 0.2,
            errors_per_step: [0.5, 0.5],
            importance: Importance { texture: 2.5, depth: 0.3 },
        }
    }
}

fn level(instant: usize) -> Level {
    match instant {
        0 => Level::Key,
        _ => Level::Predicted(3 - instant.trailing_zeros().min(3) as u8),
    }
}

impl Sequence {
    fn bits(&self, picture: PictureId, qp: Qp) -> u64 {
        let share = match level(picture.instant) {
            Level::Key => 1.0,
            Level::Predicted(depth) => self.motion * 0.8f64.powi(depth.into()),
        };
        let size = self.sizes[picture.component as usize];
        (self.header + share * size / qp.step().powf(self.exponent)) as u64
    }

    /// Codes groups of eight instants, texture before depth, and returns each picture's QP and bits.
    fn code(&self, method: &FrameLevel, bits: f64) -> Result<Vec<(PictureId, Qp, u64)>, Error> {
        let levels: Vec<_> = (0..self.instants).map(level).collect();
        let mut allocator = method.start(bits, self.views, &levels)?;
        for id in COMPONENTS.into_iter().flat_map(|component| self.pictures(0, component)) {
            for qp in [28, 40].map(Qp::clamped) {
                allocator.calibrate(id, qp, self.bits(id, qp), self.error(id, qp))?;
            }
        }
        while let Some(mut trial) = allocator.next_trial() {
            self.code_first(self.instants.min(9), &mut trial)?;
            allocator.learn_from(&trial);
        }
        self.code_first(self.instants, &mut allocator)
    }

    fn code_first(
        &self,
        instants: usize,
        allocator: &mut FrameAllocator,
    ) -> Result<Vec<(PictureId, Qp, u64)>, Error> {
        let mut order: Vec<_> = (0..instants).collect();
        order.sort_by_key(|&instant| (instant.div_ceil(8), level(instant)));
        let mut coded = Vec::new();
        for group in order.chunk_by(|a, b| a.div_ceil(8) == b.div_ceil(8)) {
            for component in COMPONENTS {
                for id in group.iter().flat_map(|&instant| self.pictures(instant, component)) {
                    let qp = allocator.plan(id, self.importance)?;
                    allocator.coded(id, qp, self.bits(id, qp))?;
                    allocator.measured(id, qp, self.error(id, qp))?;
                    coded.push((id, qp, self.bits(id, qp)));
                }
            }
        }
        Ok(coded)
    }

    fn pictures(&self, instant: usize, component: Component) -> impl Iterator<Item = PictureId> {
        (0..self.views).map(move |view| PictureId { view, instant, component })
    }

    fn error(&self, picture: PictureId, qp: Qp) -> f64 {
        self.errors_per_step[picture.component as usize] * qp.step()
    }
}

fn published() -> FrameLevel {
    let mut method = FrameLevel::default();
    method.weights = Some(Weights::Published);
    method
}

fn texture_qp(coded: &[(PictureId, Qp, u64)], view: usize, instant: usize) -> Qp {
    let wanted = PictureId { view, instant, component: Component::Texture };
    coded.iter().find(|(id, ..)| *id == wanted).unwrap().1
}

fn sum(coded: &[(PictureId, Qp, u64)], wanted: impl Fn(PictureId) -> bool) -> f64 {
    coded.iter().filter(|(id, ..)| wanted(*id)).map(|&(.., bits)| bits as f64).sum()
}

fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found / expected - 1.0).abs() < tolerance, "{found} is not {expected}");
}

#[test]
fn views_get_the_published_shares() {
    for shares in [vec![1.0], vec![0.65, 0.35], vec![0.47, 0.25, 0.28]] {
        let sequence = Sequence { views: shares.len(), ..Sequence::default() };
        let coded = sequence.code(&published(), 3e6).unwrap();
        for (view, share) in shares.into_iter().enumerate() {
            assert_near(sum(&coded, |id| id.view == view), share * 3e6, 0.02);
        }
    }
}

#[test]
fn levels_get_the_published_weights() {
    let sequence = Sequence { instants: 97, ..Sequence::default() };
    let coded = sequence.code(&published(), 9e6).unwrap();
    let frame = |instant| sum(&coded, |id| id.instant == instant);
    for (instant, weight) in [(44, 0.6), (42, 0.4), (41, 0.2)] {
        assert_near(frame(instant) / frame(48), weight, 0.12);
    }
}

#[test]
fn step_sizes_are_in_the_ratio_of_48() {
    // √(ρs·μz·ψs / (ρz·μs·ψz)) = √(1/3 × 12) = 2, which is 6 QPs.
    let importance = Importance { texture: 2.4, depth: 0.2 };
    let sequence = Sequence { importance, instants: 1, ..Sequence::default() };
    let coded = sequence.code(&FrameLevel::default(), 4e5).unwrap();
    let qps: Vec<_> = coded.iter().filter(|(id, ..)| id.view == 1).map(|c| c.1.get()).collect();
    assert!((5..=7).contains(&(qps[1] - qps[0])), "{qps:?}");
}

#[test]
fn the_benchmark_keeps_its_ratio() {
    let mut method = FrameLevel::default();
    method.ratio = Some(4.0);
    let coded = Sequence::default().code(&method, 3e6).unwrap();
    assert_near(sum(&coded, |id| id.component == Component::Depth), 0.6e6, 0.05);
}

/// Their few bits at a coarse QP once sent B pictures far below their references' QP.
#[test]
fn no_picture_is_much_finer_than_its_references() {
    let sequence = Sequence { motion: 0.001, ..Sequence::default() };
    let coded = sequence.code(&published(), 3e6).unwrap();
    let qp = |instant| texture_qp(&coded, 0, instant);
    assert_eq!(qp(16), qp(8).offset(-4));
    assert!((9..16).all(|instant| qp(instant) == qp(8).offset(-1)));
}

#[test]
fn a_predicted_views_key_picture_stays_coarser_than_its_reference() {
    let mut method = published();
    (method.two_view_shares, method.key_weight) = ([0.2, 0.8], 1.0);
    let coded = Sequence::default().code(&method, 3e6).unwrap();
    assert_eq!(texture_qp(&coded, 1, 0), texture_qp(&coded, 0, 0).offset(1));
}

#[test]
fn what_one_view_cannot_use_goes_to_the_others() {
    let mut method = published();
    method.two_view_shares = [0.999, 0.001];
    let coded = Sequence::default().code(&method, 3e6).unwrap();
    assert!(sum(&coded, |id| id.view == 1) > 0.02 * 3e6);
    assert_near(sum(&coded, |_| true), 3e6, 0.01);
}

#[test]
fn weights_from_a_trial_keep_the_qps_steady_however_much_moves() {
    for motion in [0.02, 0.2, 0.9] {
        let sequence = Sequence { motion, exponent: 0.9, ..Sequence::default() };
        let coded = sequence.code(&FrameLevel::default(), 3e6).unwrap();
        let qp = |instant| i32::from(texture_qp(&coded, 0, instant).get());
        assert!((2..=7).contains(&(qp(8) - qp(0))), "{motion}: {} {}", qp(0), qp(8));
        assert!([16, 24, 32].iter().all(|&instant| (qp(instant) - qp(8)).abs() <= 1), "{motion}");
        assert_near(sum(&coded, |_| true), 3e6, 0.02);
    }
}

#[test]
fn weights_of_ones_own_need_no_trial() {
    let wants_trial =
        |method: &FrameLevel| method.start(1e6, 1, &[Level::Key]).unwrap().next_trial().is_some();
    let mut method = FrameLevel::default();
    method.ratio = Some(4.0);
    assert!(wants_trial(&method));
    method.key_weight = 1.0;
    assert!(!wants_trial(&method));
}

#[test]
fn misuse_is_an_error() {
    let method = FrameLevel::default();
    assert!(method.start(f64::NAN, 1, &[Level::Key]).is_err());
    let mut allocator = method.start(1e6, 1, &[Level::Key]).unwrap();
    let mut plan = |instant, depth| {
        let picture = PictureId { view: 0, instant, component: Component::Depth };
        allocator.plan(picture, Importance { texture: 1.0, depth })
    };
    assert!(matches!(plan(0, 1.0), Err(Error::Uncalibrated { view: 0 })));
    assert!(matches!(plan(1, 1.0), Err(Error::UnknownPicture { .. })));
    assert!(matches!(plan(0, f64::NAN), Err(Error::OutOfRange { .. })));
}

proptest! {
    #![proptest_config(crate::seeded())]

    /// Zeros make flat depth, flat texture, a still scene and lossless pictures.
    #[test]
    fn degenerate_sequences_stay_near_the_budget_or_at_the_coarsest_qp(
        instants in prop_oneof![Just(1usize), 1..40usize],
        sizes in [prop_oneof![Just(0.0), 1e5..1e7], prop_oneof![Just(0.0), 1e5..1e7]],
        motion in prop_oneof![Just(0.0), 0.1..1.0],
        errors_per_step in [prop_oneof![Just(0.0), 0.0..2.0], prop_oneof![Just(0.0), 0.0..2.0]],
        method in prop_oneof![Just(FrameLevel::default()), Just(published())],
        depth in prop_oneof![Just(0.0), 0.0..100.0],
        bits in (2.0..9.0).prop_map(|power| 10f64.powf(power)),
    ) {
        let importance = Importance { texture: 2.5, depth };
        let sequence =
            Sequence { instants, sizes, motion, errors_per_step, importance, ..Sequence::default() };
        let coded = sequence.code(&method, bits).unwrap();
        let unavoidable: u64 = coded.iter().map(|&(id, ..)| sequence.bits(id, Qp::MAX)).sum();
        let spent = sum(&coded, |_| true);
        // The first P picture is planned blind, and a short clip has no later frames to make up for it.
        let allowance = if (2..=16).contains(&instants) { 4.0 } else { 1.15 };
        prop_assert!(spent <= allowance * bits + unavoidable as f64, "{spent} of {bits}");
    }
}
