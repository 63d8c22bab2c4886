//! RT-MBA: Xiao et al., "Macroblock Level Bits Allocation for Depth Maps in 3-D Video Coding", 2014.
//!
//! The encoder supplies the cost (13): the synthesized views' distortion plus the texture's lambda
//! times the bits. This module decides which (QP, mode) pairs are worth that call.

use crate::Qp;

/// One way to code a depth macroblock.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Candidate<Mode> {
    /// The QP that it was quantized with.
    pub qp: Qp,
    /// The encoder's name for its prediction.
    pub mode: Mode,
    /// J′ in (13). The bits include the change of QP, if one is sent.
    pub cost: f64,
    /// Whether it sends a QP. In H.264 a macroblock without coefficients does not, unless it is
    /// Intra 16×16, and keeps the previous macroblock's.
    pub sends_qp: bool,
}

/// An encoder that codes the current depth macroblock on trial.
pub trait MacroblockTrials {
    /// The encoder's name for a prediction mode.
    type Mode: Copy + PartialEq;

    /// The cheapest of all modes at `qp`.
    fn all_modes(&mut self, qp: Qp) -> Candidate<Self::Mode>;

    /// A mode that [`Self::all_modes`] returned, at another QP.
    fn one_mode(&mut self, qp: Qp, mode: Self::Mode) -> Candidate<Self::Mode>;
}

/// Which pairs to try. `range` is the paper's T: the QPs reach that far to each side of the centre.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum MacroblockSearch {
    /// Every mode at the centre QP: the paper's comparison, after Oh, Lee and Park.
    ModeOnly,
    /// Every mode at every QP: (14).
    Full {
        /// The paper's is 14.
        range: u8,
    },
    /// Every mode at five QPs, and between two of those only their two best modes: Algorithm 1.
    Fast {
        /// The paper's is 14.
        range: u8,
    },
}

impl MacroblockSearch {
    /// The cheapest candidate around `centre`, which the paper sets to the texture's QP.
    pub fn run<T: MacroblockTrials>(self, centre: Qp, trials: &mut T) -> Candidate<T::Mode> {
        let mut best = trials.all_modes(centre);
        let at_centre = best;
        let mut consider = |candidate: Candidate<T::Mode>| {
            if candidate.cost < best.cost || best.cost.is_nan() {
                best = candidate;
            }
            candidate
        };
        match self {
            Self::ModeOnly => {}
            Self::Full { range } => {
                let [finest, coarsest] = [-1, 1].map(|side| centre.offset(side * i32::from(range)));
                for qp in qps(finest, coarsest).filter(|&qp| qp != centre) {
                    consider(trials.all_modes(qp));
                }
            }
            Self::Fast { range } => {
                let mut finer: Option<Candidate<T::Mode>> = None;
                for qp in [-2, -1, 0, 1, 2].map(|half| centre.offset(half * i32::from(range) / 2)) {
                    // At the end of the QP range several of the five coincide.
                    if finer.is_some_and(|finer| finer.qp >= qp) {
                        continue;
                    }
                    let coarser = if qp == centre { at_centre } else { trials.all_modes(qp) };
                    let coarser = Candidate { qp, ..consider(coarser) };
                    if let Some(finer) = finer.replace(coarser) {
                        between(finer, coarser, trials, &mut consider);
                    }
                }
            }
        }
        best
    }
}

fn qps(first: Qp, last: Qp) -> impl Iterator<Item = Qp> {
    (first.get()..=last.get()).map(|qp| Qp::clamped(qp.into()))
}

/// Tries the modes of two candidates at the QPs between them. A mode that has lost all its
/// coefficients is the same macroblock at every coarser QP, so those trials are left out.
fn between<T: MacroblockTrials>(
    finer: Candidate<T::Mode>,
    coarser: Candidate<T::Mode>,
    trials: &mut T,
    consider: &mut impl FnMut(Candidate<T::Mode>) -> Candidate<T::Mode>,
) {
    let modes = [
        finer.sends_qp.then_some(finer.mode),
        (coarser.mode != finer.mode).then_some(coarser.mode),
    ];
    for mode in modes.into_iter().flatten() {
        for qp in qps(finer.qp, coarser.qp).filter(|&qp| qp != finer.qp && qp != coarser.qp) {
            if !consider(trials.one_mode(qp, mode)).sends_qp {
                break;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    const FULL: MacroblockSearch = MacroblockSearch::Full { range: 14 };
    const FAST: MacroblockSearch = MacroblockSearch::Fast { range: 14 };

    /// Per mode: its best QP, its cost there, and the QP from which it has no coefficients.
    struct Bowls {
        modes: Vec<(u8, f64, u8)>,
        all_modes_at: Vec<u8>,
        single_trials: usize,
    }

    impl Bowls {
        fn new(modes: &[(u8, f64, u8)]) -> Self {
            Self { modes: modes.to_vec(), all_modes_at: Vec::new(), single_trials: 0 }
        }

        fn code(&self, qp: Qp, mode: usize) -> Candidate<usize> {
            let (best_qp, least, empty_from) = self.modes[mode];
            let cost = least + f64::from(qp.get().min(empty_from).abs_diff(best_qp));
            Candidate { qp, mode, cost, sends_qp: qp.get() < empty_from }
        }

        fn best_at(&self, qp: Qp) -> Candidate<usize> {
            let all = (0..self.modes.len()).map(|mode| self.code(qp, mode));
            all.min_by(|a, b| a.cost.total_cmp(&b.cost)).unwrap()
        }
    }

    impl MacroblockTrials for Bowls {
        type Mode = usize;

        fn all_modes(&mut self, qp: Qp) -> Candidate<usize> {
            self.all_modes_at.push(qp.get());
            self.best_at(qp)
        }

        fn one_mode(&mut self, qp: Qp, mode: usize) -> Candidate<usize> {
            self.single_trials += 1;
            self.code(qp, mode)
        }
    }

    #[test]
    fn the_fast_form_samples_five_qps_and_refines_between_them() {
        let mut bowls = Bowls::new(&[(20, 0.0, 52), (40, 1.0, 52)]);
        let best = FAST.run(Qp::clamped(30), &mut bowls);
        assert_eq!((best.qp.get(), best.mode), (20, 0));
        assert_eq!(bowls.all_modes_at, [30, 16, 23, 37, 44]);
        // Six QPs in each of four gaps, and the modes differ across one gap.
        assert_eq!(bowls.single_trials, 6 * 5);
    }

    #[test]
    fn the_full_form_tries_each_legal_qp_once() {
        let mut bowls = Bowls::new(&[(20, 0.0, 52)]);
        FULL.run(Qp::clamped(45), &mut bowls);
        bowls.all_modes_at.sort_unstable();
        assert_eq!(bowls.all_modes_at, (31..=51).collect::<Vec<_>>());
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn pruning_loses_nothing_against_algorithm_1(
            modes in proptest::collection::vec((0..52u8, 0.0..20.0, 0..60u8), 1..6),
            centre in 0..52,
        ) {
            let (mut bowls, centre) = (Bowls::new(&modes), Qp::clamped(centre));
            let samples = [-14, -7, 0, 7, 14].map(|delta| bowls.best_at(centre.offset(delta)));
            let mut published = f64::INFINITY;
            for ends in samples.windows(2) {
                for qp in qps(ends[0].qp, ends[1].qp) {
                    for end in ends {
                        published = published.min(bowls.code(qp, end.mode).cost);
                    }
                }
            }
            let [one, fast, full] = [MacroblockSearch::ModeOnly, FAST, FULL]
                .map(|search| search.run(centre, &mut bowls).cost);
            prop_assert_eq!(fast, published);
            prop_assert!(full <= fast && fast <= one);
        }
    }
}
