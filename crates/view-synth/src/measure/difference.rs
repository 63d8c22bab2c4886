//! The measures of Karlsson and Sjöström that need the rendered pictures themselves.

use mvd::Plane;

use crate::SquaredError;

/// The width of a range of depth. Range `n` is centred on `n` times this.
pub const DEPTH_STEP: usize = 10;
/// How many ranges of depth there are.
pub const DEPTH_RANGES: usize = 255 / DEPTH_STEP + 1;

pub(super) type ByDepth = [SquaredError; DEPTH_RANGES];

/// A rendered picture's difference from its reference, sample by sample.
pub(super) struct Difference(Vec<i16>);

impl Difference {
    pub(super) fn new(reference: &Plane, rendered: &Plane) -> Self {
        let pairs = reference.data().iter().zip(rendered.data());
        Self(pairs.map(|(&a, &b)| i16::from(b) - i16::from(a)).collect())
    }

    /// The mean square of its change since the frame before. An error that stands still adds nothing.
    pub(super) fn flicker(&self, before: &Self) -> f64 {
        let changes = self
            .0
            .iter()
            .zip(&before.0)
            .map(|(now, before)| u64::from(now.abs_diff(*before)).pow(2));
        changes.sum::<u64>() as f64 / self.0.len() as f64
    }

    /// The squared error within each range of the `depth` that is seen from the same place.
    pub(super) fn by_depth(&self, depth: &Plane) -> ByDepth {
        let mut ranges = ByDepth::default();
        for (difference, &depth) in self.0.iter().zip(depth.data()) {
            let nearest = (usize::from(depth) + DEPTH_STEP / 2) / DEPTH_STEP;
            let range = &mut ranges[nearest.min(DEPTH_RANGES - 1)];
            range.sum += u64::from(difference.unsigned_abs()).pow(2);
            range.samples += 1;
        }
        ranges
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn errors_go_to_their_depths_and_only_changes_flicker() {
        let plane =
            |samples: [u8; 4]| Plane::from_vec(mvd::Size::new(4, 1), samples.into()).unwrap();
        let first = Difference::new(&plane([10; 4]), &plane([13, 10, 8, 11]));
        let ranges = first.by_depth(&plane([4, 5, 250, 255])).map(|it| (it.sum, it.samples));
        assert_eq!([ranges[0], ranges[1], ranges[25]], [(9, 1), (0, 1), (5, 2)]);
        let second = Difference::new(&plane([50; 4]), &plane([53, 50, 52, 51]));
        assert_eq!(second.flicker(&first), 4.0);
    }
}
