use bitalloc::{
    Allocation, CoarseToFine, Coding, Component, Ctc, Error, FixedRatio, FullSearch, Kbps, Planar,
    Qp, Rate, SequenceMethod, TrialEncoder,
};
use proptest::prelude::*;

/// One component: rate = floor + size / Q^exponent, distortion = harm × Q.
#[derive(Debug, Clone, Copy)]
struct Signal {
    floor: f64,
    size: f64,
    exponent: f64,
    harm: f64,
}

#[derive(Debug, Clone)]
struct Formulas {
    signals: [Signal; 2],
    /// The amplitude of a ripple on rate and distortion, which makes both non-monotonic.
    ripple: f64,
    coded: Vec<(Component, Coding)>,
    renders: usize,
}

fn step(qp: f64) -> f64 {
    ((qp - 4.0) / 6.0).exp2()
}

impl Formulas {
    fn new(signals: [Signal; 2], ripple: f64) -> Self {
        Self { signals, ripple, coded: Vec::new(), renders: 0 }
    }

    fn typical(exponent: f64) -> Self {
        let signal = |size, harm| Signal { floor: 4.0, size, exponent, harm };
        Self::new([signal(12_000.0, 0.6), signal(5000.0, 0.1)], 0.0)
    }

    fn rate_of(&self, component: Component, coding: Coding) -> Rate {
        let Signal { floor, size, exponent, .. } = self.signals[component as usize];
        let ripple = |qp: f64| 1.0 + self.ripple * (qp * 7.0).sin();
        let view = |qp: f64| Kbps((floor + size / step(qp).powf(exponent)) * ripple(qp));
        let other = (coding.qp() + f64::from(coding.view_step().unwrap_or(0))).clamp(0.0, 51.0);
        Rate { base_view: view(coding.qp()), other_views: view(other) }
    }

    fn rates(&self, pair: Allocation) -> [f64; 2] {
        [(Component::Texture, pair.texture), (Component::Depth, pair.depth)]
            .map(|(component, coding)| self.rate_of(component, coding).total().0)
    }

    fn total(&self, pair: Allocation) -> f64 {
        self.rates(pair).iter().sum()
    }

    fn distortion_of(&self, pair: Allocation) -> f64 {
        let [texture, depth] = [pair.texture.qp(), pair.depth.qp()];
        (self.signals[0].harm * step(texture) + self.signals[1].harm * step(depth))
            * (1.0 + self.ripple * (texture + 3.0 * depth).sin())
    }
}

impl TrialEncoder for Formulas {
    fn rate(&mut self, component: Component, coding: Coding) -> Result<Rate, Error> {
        self.coded.push((component, coding));
        Ok(self.rate_of(component, coding))
    }

    fn distortion(&mut self, pair: Allocation) -> Result<f64, Error> {
        assert!(self.coded.contains(&(Component::Texture, pair.texture)));
        assert!(self.coded.contains(&(Component::Depth, pair.depth)));
        self.renders += 1;
        Ok(self.distortion_of(pair))
    }
}

/// The methods that keep the budget come first.
fn all_methods() -> [Box<dyn SequenceMethod>; 5] {
    [
        Box::new(FixedRatio::default()),
        Box::new(Ctc::default()),
        Box::new(FullSearch::default()),
        Box::new(Planar::default()),
        Box::new(CoarseToFine::default()),
    ]
}

/// A size of 0 is flat depth or a black clip; a harm of 0 is depth under flat texture.
fn any_signal() -> impl Strategy<Value = Signal> {
    let or_zero = |most: f64| prop_oneof![1 => Just(0.0), 3 => 0.0..most];
    (or_zero(50.0), or_zero(50_000.0), 0.3..1.8, or_zero(2.0))
        .prop_map(|(floor, size, exponent, harm)| Signal { floor, size, exponent, harm })
}

fn any_budget() -> impl Strategy<Value = f64> {
    (-2.0..7.0).prop_map(|power| 10f64.powf(power))
}

#[test]
fn fixed_ratio_keeps_its_ratio() {
    for ratio in [4.0, 5.0] {
        let (mut method, mut encoder) = (FixedRatio::default(), Formulas::typical(1.1));
        method.ratio = ratio;
        let pair = method.allocate(Kbps(900.0), &mut encoder).unwrap();
        let [texture, depth] = encoder.rates(pair);
        assert!((texture / depth / ratio - 1.0).abs() < 0.03, "{texture} : {depth}");
        assert!((882.0..=900.0).contains(&(texture + depth)));
    }
}

#[test]
fn fixed_ratio_gives_the_texture_what_flat_depth_leaves() {
    let mut encoder = Formulas::typical(1.0);
    encoder.signals[1].size = 0.0;
    let pair = FixedRatio::default().allocate(Kbps(900.0), &mut encoder).unwrap();
    assert!(encoder.total(pair) > 880.0);
}

#[test]
fn planar_is_off_only_by_rounding_where_its_model_holds() {
    for budget in [400.0, 900.0, 2000.0] {
        let mut encoder = Formulas::typical(1.0);
        let pair = Planar::default().allocate(Kbps(budget), &mut encoder).unwrap();
        assert!((encoder.total(pair) / budget - 1.0).abs() < 0.06);
        assert_eq!((encoder.coded.len(), encoder.renders), (4, 3));
        // Equal slopes put the step sizes in the ratio √(μd·A / (μt·B)), or 4 QPs apart.
        assert!((pair.depth.qp() - pair.texture.qp() - 4.0).abs() <= 1.0);
    }
}

#[test]
fn the_fine_stage_mends_the_rate_with_two_more_trials() {
    let mean_error = |method: &dyn SequenceMethod, encodes| {
        let errors = [300.0, 400.0, 550.0, 700.0].map(|budget| {
            let mut encoder = Formulas::typical(1.3);
            let pair = method.allocate(Kbps(budget), &mut encoder).unwrap();
            assert_eq!(encoder.coded.len(), encodes);
            (encoder.total(pair) / budget - 1.0).abs()
        });
        errors.iter().sum::<f64>() / 4.0
    };
    assert!(mean_error(&Planar::default(), 4) > 0.08);
    assert!(mean_error(&CoarseToFine::default(), 8) < 0.03);
}

#[test]
fn bad_numbers_are_errors() {
    for method in all_methods() {
        for budget in [0.0, -1.0, f64::NAN, f64::INFINITY] {
            let result = method.allocate(Kbps(budget), &mut Formulas::typical(1.0));
            assert!(matches!(result, Err(Error::OutOfRange { name: "the budget", .. })));
        }
        let result = method.allocate(Kbps(500.0), &mut Formulas::typical(f64::NAN));
        assert!(matches!(result, Err(Error::OutOfRange { name: "a trial encode's rate", .. })));
    }
    let mut planar = Planar::default();
    planar.trial_qps[1] = planar.trial_qps[0];
    assert!(planar.allocate(Kbps(500.0), &mut Formulas::typical(1.0)).is_err());
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn every_method_gives_legal_qps_or_names_a_rate_that_works(
        signals in [any_signal(), any_signal()],
        ripple in prop_oneof![Just(0.0), 0.0..0.3],
        budget in any_budget(),
    ) {
        for (index, method) in all_methods().into_iter().enumerate() {
            let keeps_budget = index < 3;
            let mut encoder = Formulas::new(signals, ripple);
            match method.allocate(Kbps(budget), &mut encoder) {
                Ok(pair) => {
                    for coding in [pair.texture, pair.depth] {
                        prop_assert!((0.0..=51.0).contains(&coding.qp()));
                        prop_assert!(coding.view_step().is_none_or(|step| step.abs() <= 51));
                    }
                    prop_assert!(!keeps_budget || encoder.total(pair) <= budget);
                }
                Err(Error::BudgetTooLow { lowest, .. }) => {
                    prop_assert!(keeps_budget && lowest.0 > budget);
                    let mut encoder = Formulas::new(signals, ripple);
                    let again = method.allocate(Kbps(lowest.0 * 1.000_001), &mut encoder);
                    prop_assert!(again.is_ok(), "method {index}: {again:?}");
                }
                Err(error) => prop_assert!(false, "method {index}: {error}"),
            }
            for (at, trial) in encoder.coded.iter().enumerate() {
                prop_assert!(!keeps_budget || !encoder.coded[..at].contains(trial));
            }
        }
    }

    #[test]
    fn full_search_finds_what_trying_every_pair_finds(
        signals in [any_signal(), any_signal()],
        budget in any_budget(),
    ) {
        let mut encoder = Formulas::new(signals, 0.0);
        let coding = |qp| Coding::from(Qp::clamped(qp));
        let least = (0..52 * 52)
            .map(|index| Allocation { texture: coding(index / 52), depth: coding(index % 52) })
            .filter(|&pair| encoder.total(pair) <= budget)
            .map(|pair| encoder.distortion_of(pair))
            .reduce(f64::min);
        let mut method = FullSearch::default();
        method.patience = 51;
        let found = method.allocate(Kbps(budget), &mut encoder).ok();
        prop_assert_eq!(found.map(|pair| encoder.distortion_of(pair)), least);
    }
}
