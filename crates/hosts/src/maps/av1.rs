//! From H.264's QPs to AV1's quantizer indices with the same step.

use std::collections::BTreeSet;

/// Points of the 8-bit `Ac_Qlookup` of the AV1 specification: an index, and eight times its step.
/// The table is nearly straight between them.
const STEPS: [(f32, f32); 12] = [
    (1.0, 8.0),
    (95.0, 102.0),
    (112.0, 136.0),
    (128.0, 176.0),
    (144.0, 231.0),
    (160.0, 305.0),
    (176.0, 408.0),
    (192.0, 550.0),
    (208.0, 743.0),
    (224.0, 1007.0),
    (240.0, 1369.0),
    (255.0, 1828.0),
];

/// A picture has at most this many quantizers.
const SEGMENTS: usize = 8;

/// From 1 to 255. Index 0 is lossless, which SVT-AV1 cannot be in a part of a picture.
fn index(qp: f32) -> f32 {
    let step = 8.0 * steer::step(qp);
    let after = STEPS.partition_point(|point| point.1 < step).clamp(1, STEPS.len() - 1);
    let ((low, from), (high, to)) = (STEPS[after - 1], STEPS[after]);
    low + (high - low) * ((step - from) / (to - from)).clamp(0.0, 1.0)
}

/// On SVT-AV1's scale, whose units are four indices. Its qpfile passes over a line of 0.
pub(super) fn quantizer(qp: u8) -> u8 {
    (index(qp.into()) / 4.0).round().clamp(1.0, 63.0) as u8
}

/// What blocks with these QP `offsets` add to the index of a picture at `qp`, in as fine steps as
/// [`SEGMENTS`] allows.
pub(super) fn segments(qp: u8, offsets: impl Iterator<Item = f32>) -> Vec<i32> {
    let (base, qp) = (4 * i32::from(quantizer(qp)), f32::from(qp));
    let exact: Vec<f32> = offsets.map(|offset| index(qp + offset) - index(qp)).collect();
    // SVT-AV1 needs one segment that is no finer than the picture to fall back on.
    let lift = -exact.iter().copied().fold(f32::MIN, f32::max).min(0.0);
    let in_steps = |step: i32| -> Vec<i32> {
        let rounded = |it: &f32| ((it + lift) / step as f32).round() as i32 * step;
        exact.iter().map(|it| rounded(it).clamp(1 - base, 255 - base)).collect()
    };
    (1..)
        .map(|steps| in_steps(4 * steps))
        .find(|map| map.iter().collect::<BTreeSet<_>>().len() <= SEGMENTS)
        .expect("a step of 256 leaves three values")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantizers_have_the_step_of_their_qp() {
        // QPs 22 and 40 have steps of 8 and 64, which the specification gives indices 57 and 188.
        assert_eq!([0, 22, 40, 51].map(quantizer), [1, 14, 47, 63]);
    }

    #[test]
    fn any_offsets_become_a_few_legal_segments_in_their_order() {
        for qp in 0..=51 {
            for offsets in [-60..60, -9..-3, 0..1] {
                let map = segments(qp, offsets.map(|it| it as f32));
                let base = 4 * i32::from(quantizer(qp));
                assert!(map.is_sorted() && map[map.len() - 1] >= 0, "{map:?}");
                assert!(map.iter().all(|it| (1..=255).contains(&(base + it))), "{map:?}");
                assert!(map.iter().collect::<BTreeSet<_>>().len() <= SEGMENTS);
            }
        }
    }
}
