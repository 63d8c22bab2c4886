//! Estimates beside the truth.

#[derive(Default)]
pub(crate) struct Comparison {
    /// (estimate, truth).
    samples: Vec<(f64, f64)>,
}

impl Comparison {
    pub(crate) fn add(&mut self, estimate: f64, truth: f64) {
        self.samples.push((estimate, truth));
    }

    fn mean(&self, term: impl Fn(f64, f64) -> f64) -> f64 {
        let sum: f64 = self.samples.iter().map(|&(estimate, truth)| term(estimate, truth)).sum();
        sum / self.samples.len() as f64
    }

    /// Pearson's r.
    pub(crate) fn correlation(&self) -> String {
        let (a, b) = (self.mean(|estimate, _| estimate), self.mean(|_, truth| truth));
        let spreads = self.mean(|x, _| (x - a).powi(2)) * self.mean(|_, y| (y - b).powi(2));
        format!("{:.3}", self.mean(|x, y| (x - a) * (y - b)) / spreads.sqrt())
    }

    /// The mean of each sample's error in dB. Above 0, the model sees more distortion than there is.
    pub(crate) fn mean_error(&self) -> String {
        format!("{:+.2} dB", self.mean(decibels))
    }

    /// The error of the sum of all samples, for samples that may be zero.
    pub(crate) fn error_of_sum(&self) -> String {
        format!("{:+.1} dB", decibels(self.mean(|estimate, _| estimate), self.mean(|_, y| y)))
    }

    pub(crate) fn summary(&self) -> Vec<String> {
        let absolute = self.mean(|estimate, truth| decibels(estimate, truth).abs());
        vec![self.correlation(), self.mean_error(), format!("{absolute:.2} dB")]
    }
}

fn decibels(estimate: f64, truth: f64) -> f64 {
    10.0 * (estimate / truth).log10()
}
