//! The search against a made-up encoder whose rates have a floor, a ceiling and noise.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

#[derive(Clone, Debug)]
struct Model {
    pictures: usize,
    elasticity: f64,
    depth_ratio: f64,
    draft_bias: f64,
    finals: usize,
    /// The error that each bit of depth removes, if that is to be measured.
    depth_worth: Option<f64>,
}

impl Model {
    fn code(&mut self, scale: f64, finish: Finish, pacer: &mut Pacer) -> u64 {
        self.finals += usize::from(finish == Finish::Final);
        let bias = if finish == Finish::Draft { self.draft_bias } else { 1.0 };
        let picture = |index: usize| {
            let slope = pacer.slope();
            let size = scale * bias * 2e7 / (1 + index * index) as f64;
            let noise = 1.0 + 0.004 * (slope * 977.0 + index as f64).sin();
            let bits = (100.0 + size * noise * (-self.elasticity * slope.max(0.0)).exp()) as u64;
            pacer.record(index, slope, bits);
            bits
        };
        (0..self.pictures).map(picture).sum()
    }

    fn steady(&self, slope: f64) -> f64 {
        let pass = |scale| self.clone().code(scale, Finish::Final, &mut Pacer::steady(slope));
        (pass(1.0) + pass(self.depth_ratio)) as f64
    }
}

impl SlopeEncoder for Model {
    type Pass = u64;

    fn texture(&mut self, finish: Finish, pacer: &mut Pacer) -> Result<u64, Error> {
        Ok(self.code(1.0, finish, pacer))
    }

    fn depth(&mut self, _: &u64, finish: Finish, pacer: &mut Pacer) -> Result<u64, Error> {
        Ok(self.code(self.depth_ratio, finish, pacer))
    }

    fn needs_measuring(&self) -> bool {
        self.depth_worth.is_some()
    }

    fn error(&mut self, [_, &depth]: [&u64; 2]) -> Result<f64, Error> {
        Ok(1e12 - self.depth_worth.unwrap_or(0.0) * depth as f64)
    }
}

fn models() -> impl Strategy<Value = Model> {
    let depth_ratio = prop_oneof![Just(0.0), 0.01..1.5];
    let depth_worth = prop::option::of(0.0..500.0);
    (1..60_usize, 0.07..0.17, depth_ratio, 0.9..1.3, depth_worth).prop_map(
        |(pictures, elasticity, depth_ratio, draft_bias, depth_worth)| Model {
            depth_worth,
            pictures,
            elasticity,
            depth_ratio,
            draft_bias,
            finals: 0,
        },
    )
}

#[test]
fn measured_depth_is_finer_the_more_its_bits_are_worth() {
    let shifts = [0.0, 0.25, 1.0, 4.0].map(|times| {
        let worth = times * WORTH_OVER_LAMBDA * f64::from(steer::lambda(30.0 - PROBE as f32 / 2.0));
        let mut model = Model {
            pictures: 9,
            elasticity: 0.115,
            depth_ratio: 0.25,
            draft_bias: 1.0,
            finals: 0,
            depth_worth: Some(worth),
        };
        let budget = Kbps(model.steady(30.0) / 1000.0);
        let [texture, depth] = fit_slope(&mut model, budget, 1.0, 30.0).unwrap().slopes;
        depth - texture
    });
    for (shift, expected) in shifts.into_iter().zip([FARTHEST_SHIFT, 4.8, 0.0, -4.8]) {
        assert!((shift - expected).abs() < 0.7, "{shifts:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_budget_is_met_within_two_percent(mut model in models(), slope in 2.0..90.0, guess in 10.0..60.0) {
        let limit = model.steady(slope);
        let fitted = fit_slope(&mut model, Kbps(limit / 1000.0), 1.0, guess).unwrap();
        let bits = (fitted.passes[0] + fitted.passes[1]) as f64;
        prop_assert!(bits <= limit && bits >= 0.98 * limit, "{bits} of {limit}");
    }

    #[test]
    fn the_lowest_rate_that_an_error_names_works(mut model in models(), part in 0.01..0.99) {
        let budget = Kbps(part * model.steady(COARSEST) / 1000.0);
        let Err(Error::BudgetTooLow { lowest, .. }) = fit_slope(&mut model, budget, 1.0, 30.0) else {
            panic!("the budget was accepted");
        };
        prop_assert!(fit_slope(&mut model, lowest, 1.0, 30.0).unwrap().bits <= lowest.0 * 1000.0);
    }

    #[test]
    fn a_budget_past_the_finest_slope_ends_there(mut model in models()) {
        let most = model.steady(FINEST);
        let fitted = fit_slope(&mut model, Kbps(most), 1.0, 30.0).unwrap();
        prop_assert!(fitted.bits > 0.98 * most && model.finals == 2);
    }
}
