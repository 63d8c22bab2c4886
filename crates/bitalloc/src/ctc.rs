//! The baseline of 3D-HEVC's common test conditions: the depth QP follows the texture QP.

use crate::rate_curve::check_tolerance;
use crate::trial::measure_rate;
use crate::{
    Allocation, Coding, Component, Error, Kbps, Qp, SequenceMethod, TrialEncoder, search_qp,
};
use serde::{Deserialize, Serialize};

/// Searches along a table of QP pairs for the one that fills the budget. Never over it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Ctc {
    /// Texture and depth QPs, by rising texture QP.
    pub pairs: Vec<[Qp; 2]>,
    /// The fraction of the budget that may stay unused.
    pub tolerance: f64,
}

impl Default for Ctc {
    fn default() -> Self {
        let pairs = [[25, 34], [30, 39], [35, 42], [40, 45], [45, 48]];
        Self { pairs: pairs.map(|pair| pair.map(Qp::clamped)).to_vec(), tolerance: 0.02 }
    }
}

impl Ctc {
    /// The pair for a texture QP. The depth's offset is interpolated between the table's rows and
    /// held beyond them.
    pub fn pair(&self, texture_qp: f64) -> Result<Allocation, Error> {
        self.check()?;
        let rows = self.pairs.len();
        let texture = Coding::at(texture_qp);
        let qp = texture.qp();
        let next = self.pairs.partition_point(|pair| f64::from(pair[0].get()) <= qp);
        let [(from, first), (to, last)] = [next.saturating_sub(1), next.min(rows - 1)].map(|row| {
            let [texture, depth] = self.pairs[row].map(|qp| f64::from(qp.get()));
            (texture, depth - texture)
        });
        let along = if to > from { (qp - from) / (to - from) } else { 0.0 };
        Ok(Allocation { texture, depth: Coding::at(qp + first + (last - first) * along) })
    }
}

impl SequenceMethod for Ctc {
    fn check(&self) -> Result<(), Error> {
        let rows = self.pairs.len();
        Error::check("the number of pairs", rows as f64, rows > 0, "1 or more")?;
        for pair in self.pairs.windows(2) {
            let (before, qp) = (pair[0][0], pair[1][0]);
            let legal = "above that of the pair before it";
            Error::check("a texture QP in pairs", qp.get().into(), qp > before, legal)?;
        }
        check_tolerance(self.tolerance)
    }

    fn allocate(&self, budget: Kbps, encoder: &mut dyn TrialEncoder) -> Result<Allocation, Error> {
        // Several texture QPs can share a depth QP, as at the end of the range.
        let mut depths: Vec<(Coding, Kbps)> = Vec::new();
        let qp = search_qp(budget, self.tolerance, |qp| {
            let Allocation { texture, depth } = self.pair(qp)?;
            let depth_rate = match depths.iter().find(|(coding, _)| *coding == depth) {
                Some(&(_, rate)) => rate,
                None => measure_rate(encoder, Component::Depth, depth)?.total(),
            };
            depths.push((depth, depth_rate));
            Ok(measure_rate(encoder, Component::Texture, texture)?.total() + depth_rate)
        })?;
        self.pair(qp)
    }

    fn pair_with(&self, texture: Qp) -> Option<Allocation> {
        self.pair(texture.get().into()).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn depth_follows_the_table_between_and_beyond_its_rows() {
        let expected = [(25.0, 34.0), (32.5, 40.5), (45.0, 48.0), (10.0, 19.0), (50.0, 51.0)];
        for (texture, depth) in expected {
            assert_eq!(Ctc::default().pair(texture).unwrap().depth.qp(), depth);
        }
    }

    #[test]
    fn an_empty_or_unsorted_table_is_an_error() {
        let mut ctc = Ctc::default();
        ctc.pairs.swap(0, 1);
        assert!(ctc.pair(30.0).is_err());
        ctc.pairs.clear();
        assert!(ctc.pair(30.0).is_err());
    }
}
