//! Where values fall along an axis, and which of them get a label.

/// An axis has about this many steps between its labels.
const STEPS: f64 = 6.0;
/// One that runs from label to label has more, or much of it would be empty.
const ROUNDED_STEPS: f64 = 9.0;
/// The share of an axis's range that stays free at each end.
const MARGIN: f64 = 0.04;

pub(super) struct Axis {
    range: [f64; 2],
    is_logarithmic: bool,
    /// The values that get a label.
    pub(super) ticks: Vec<f64>,
}

impl Axis {
    /// Runs from one label to another, and covers `values`.
    pub(super) fn rounded(values: &[f64]) -> Self {
        let [low, high] = extent(values);
        let step = round_step((high - low) / ROUNDED_STEPS);
        let range = [(low / step).floor() * step, (high / step).ceil() * step];
        Self { range, is_logarithmic: false, ticks: multiples(step, range) }
    }

    /// Covers `values` and `room` on either side. If they are all whole, so are the labels.
    pub(super) fn fitted(values: &[f64], room: f64) -> Self {
        let [low, high] = extent(values);
        let least = if values.iter().all(|value| value.fract() == 0.0) { 1.0 } else { 0.0 };
        let step = round_step(((high - low) / STEPS).max(least));
        let room = room.max((high - low) * MARGIN);
        let range = [low - room, high + room];
        let shown = [if low >= 0.0 { range[0].max(0.0) } else { range[0] }, range[1]];
        Self { range, is_logarithmic: false, ticks: multiples(step, shown) }
    }

    /// Covers `values`, which are above 0.
    pub(super) fn logarithmic(values: &[f64]) -> Self {
        let [low, high] = extent(&values.iter().map(|value| value.log10()).collect::<Vec<_>>());
        let room = (high - low) * MARGIN;
        let range = [low - room, high + room].map(|power| 10f64.powf(power));
        let in_each_decade = |factors: &[f64]| -> Vec<f64> {
            let decades = (low - room).floor() as i32..=(high + room).ceil() as i32;
            let all = decades.flat_map(|it| factors.iter().map(move |by| by * 10f64.powi(it)));
            all.filter(|tick| (range[0]..=range[1]).contains(tick)).collect()
        };
        let choices: [&[f64]; 3] = [&[1.0], &[1.0, 2.0, 5.0], &[1.0, 1.5, 2.0, 3.0, 5.0, 7.0]];
        let ticks = choices.into_iter().map(in_each_decade).find(|ticks| ticks.len() >= 4);
        let even = || multiples(round_step((range[1] - range[0]) / STEPS), range);
        Self { range, is_logarithmic: true, ticks: ticks.unwrap_or_else(even) }
    }

    /// 0 at the axis's start, and 1 at its end.
    pub(super) fn fraction(&self, value: f64) -> f64 {
        let [low, high, value] = [self.range[0], self.range[1], value]
            .map(|value| if self.is_logarithmic { value.log10() } else { value });
        (value - low) / (high - low)
    }
}

/// The least and the greatest value, moved apart if they are the same.
fn extent(values: &[f64]) -> [f64; 2] {
    let [low, high] = [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick));
    let [low, high] = [low, high].map(Option::unwrap_or_default);
    let size = low.abs().max(high.abs()).max(1.0);
    let room = (size * 1e-3).max(0.5);
    if high - low > size * 1e-5 { [low, high] } else { [low - room, high + room] }
}

/// 1, 2 or 5 times a power of ten, and no less than `least`.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * power);
    steps.find(|&step| step >= least).unwrap_or(10.0 * power)
}

fn multiples(step: f64, [low, high]: [f64; 2]) -> Vec<f64> {
    let (first, last) = ((low / step - 1e-6).ceil() as i64, (high / step + 1e-6).floor() as i64);
    (first..=last).map(|count| count as f64 * step).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_round_numbers() {
        assert_eq!(Axis::rounded(&[32.4, 41.7]).ticks, [32.0, 34.0, 36.0, 38.0, 40.0, 42.0]);
        assert_eq!(Axis::fitted(&[0.0, 1.0, 2.0], 0.5).ticks, [0.0, 1.0, 2.0]);
        assert_eq!(Axis::logarithmic(&[190.0, 2100.0]).ticks, [200.0, 500.0, 1000.0, 2000.0]);
        assert_eq!(Axis::logarithmic(&[810.0, 905.0]).ticks, [820.0, 840.0, 860.0, 880.0, 900.0]);
    }

    #[test]
    fn every_value_lies_on_the_axis_even_if_there_is_only_one() {
        for values in [&[7.0][..], &[100.0, 100.0], &[0.001, 5e6], &[38.2, 38.200001]] {
            for axis in
                [Axis::rounded(values), Axis::fitted(values, 0.0), Axis::logarithmic(values)]
            {
                assert!((1..=12).contains(&axis.ticks.len()), "{values:?}: {:?}", axis.ticks);
                assert!(values.iter().all(|&it| (0.0..=1.0).contains(&axis.fraction(it))));
            }
        }
    }
}
