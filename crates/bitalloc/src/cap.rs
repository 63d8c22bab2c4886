//! A leaky bucket over all streams, and the slopes that keep them within it.

use crate::{Error, Kbps};

/// The natural logarithm of a picture's bits falls by about this much for each unit of slope.
const ELASTICITY: f64 = 0.11;
/// What a surcharge rises by at a time, and the most that it comes to.
const STEP: f32 = 0.25;
const DEAREST: f32 = 60.0;
/// The part of the buffer, and of the rate, that surcharges aim at. They rest on a forecast.
const AIM: f64 = 0.95;

/// A receiver that gets at most `rate`, and starts once its buffer is full.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cap {
    rate: Kbps,
    buffer_bits: f64,
}

/// The pictures of all streams that a receiver decodes in one step.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Load {
    /// The time from the step before.
    pub seconds: f64,
    /// Each picture's instant and its bits.
    pub pictures: Vec<(usize, f64)>,
}

impl Cap {
    /// `buffer_kbit` is by default what arrives in two seconds.
    pub fn new(rate: Kbps, buffer_kbit: Option<f64>) -> Result<Self, Error> {
        Error::check("the most rate", rate.0, rate.0 > 0.0, "above 0")?;
        let kbit = buffer_kbit.unwrap_or(2.0 * rate.0);
        Ok(Self {
            rate,
            buffer_bits: 1000.0 * Error::check("the buffer", kbit, kbit > 0.0, "above 0")?,
        })
    }

    /// The buffer's size.
    pub fn buffer_kbit(self) -> f64 {
        self.buffer_bits / 1000.0
    }

    /// Fails if the buffer would run empty.
    pub fn check(self, loads: &[Load]) -> Result<(), Error> {
        let (backlog, steps) = worst(self.rate, loads, |_, bits| bits);
        if backlog <= self.buffer_bits {
            return Ok(());
        }
        Err(Error::OverCap {
            rate: self.rate,
            seconds: loads[..steps.end].iter().map(|load| load.seconds).sum(),
            needed_kbit: (backlog / 1000.0).ceil(),
        })
    }

    /// Raises the `surcharges` on each instant's slope, with which `loads` came about, until the
    /// forecast fits. With `keeps_total`, what they save will be spent on all pictures.
    pub fn relieve(self, loads: &[Load], surcharges: &mut [f32], keeps_total: bool) {
        let mut factors = vec![1.0; surcharges.len()];
        let factor = |factors: &[f64], instant: usize| factors.get(instant).copied().unwrap_or(1.0);
        let pictures = || loads.iter().flat_map(|load| &load.pictures);
        let total: f64 = pictures().map(|it| it.1).sum();
        // Each round raises a stretch, so this many are enough for one that is a step long at each step.
        for _ in 0..loads.len().max(1) * (DEAREST / STEP) as usize {
            let left: f64 =
                pictures().map(|&(instant, bits)| bits * factor(&factors, instant)).sum();
            let refill = if keeps_total { total / left.max(1.0) } else { 1.0 };
            let forecast = |instant, bits| bits * refill * factor(&factors, instant);
            let (backlog, steps) = worst(Kbps(self.rate.0 * AIM.sqrt()), loads, forecast);
            let mut instants: Vec<_> =
                loads[steps].iter().flat_map(|load| &load.pictures).map(|it| it.0).collect();
            instants.sort_unstable();
            instants.dedup();
            instants.retain(|&instant| surcharges.get(instant).is_some_and(|&it| it < DEAREST));
            // Raising all alike would change nothing, if the total is to stay.
            if backlog <= AIM * self.buffer_bits
                || instants.is_empty()
                || keeps_total && instants.len() == surcharges.len()
            {
                return;
            }
            for instant in instants {
                surcharges[instant] += STEP;
                factors[instant] *= (-ELASTICITY * f64::from(STEP)).exp();
            }
        }
    }
}

/// The most bits by which decoding gets ahead of `rate`, and the steps that bring it there.
fn worst(
    rate: Kbps,
    loads: &[Load],
    bits: impl Fn(usize, f64) -> f64,
) -> (f64, std::ops::Range<usize>) {
    let (mut backlog, mut since, mut worst) = (0.0, 0, (0.0, 0..0));
    for (step, load) in loads.iter().enumerate() {
        backlog -= rate.bits_in(load.seconds);
        if backlog <= 0.0 {
            (backlog, since) = (0.0, step);
        }
        backlog += load.pictures.iter().map(|&(instant, own)| bits(instant, own)).sum::<f64>();
        if backlog > worst.0 {
            worst = (backlog, since..step + 1);
        }
    }
    worst
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ten steps a second of 10 kbit, but 40 in the third second, less what `surcharges` save.
    fn loads(surcharges: &[f32]) -> Vec<Load> {
        let load = |(instant, &surcharge): (usize, &f32)| {
            let bits = if instant / 10 == 2 { 40e3 } else { 10e3 }
                * (-ELASTICITY * f64::from(surcharge)).exp();
            Load { seconds: 0.1, pictures: vec![(instant, bits)] }
        };
        surcharges.iter().enumerate().map(load).collect()
    }

    #[test]
    fn a_burst_is_found_and_only_it_gets_dearer() {
        let (cap, mut surcharges) = (Cap::new(Kbps(200.0), Some(100.0)).unwrap(), [0.0; 50]);
        let error = cap.check(&loads(&surcharges)).unwrap_err().to_string();
        assert!(error.contains("3.0 s") && error.contains("220 kbit"), "{error}");
        cap.relieve(&loads(&surcharges), &mut surcharges, false);
        cap.check(&loads(&surcharges)).unwrap();
        assert!(
            surcharges
                .iter()
                .enumerate()
                .all(|(instant, &it)| (it > 0.0) == (instant / 10 == 2) && it < 5.0)
        );
    }
}
