//! The paper's model of gain against rate, and the split that follows from it.

use crate::Step;

/// Gain as `height * (1 - exp(-bytes / scale))` plus a constant: Xiao et al. (15) and (16).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Curve {
    /// The paper's a.
    height: f64,
    /// The paper's b, in bytes.
    scale: f64,
}

impl Curve {
    /// The least-squares fit to the running sums of `steps`. `None` where they gain nothing.
    ///
    /// For a given scale the other two parameters are linear, so a search along the scale finds
    /// the best fit without a first guess.
    pub(crate) fn fit(steps: &[Step]) -> Option<Self> {
        let mut points = vec![(0.0, 0.0)];
        let (mut bytes, mut gain) = (0.0, 0.0);
        for step in steps {
            bytes += step.bytes as f64;
            gain += step.gain;
            points.push((bytes, gain));
        }
        if steps.is_empty() {
            return None;
        }
        let fit_at = |log_scale: f64| Self::fit_height(&points, bytes * log_scale.exp());
        let (mut centre, mut spacing) = (-1.0, 2.0);
        for _ in 0..6 {
            let around = (-2..=2).map(|step| centre + f64::from(step) * spacing);
            let scored = around.map(|log_scale| (log_scale, fit_at(log_scale).1));
            centre = scored.max_by(|a, b| a.1.total_cmp(&b.1))?.0;
            spacing /= 3.0;
        }
        Some(fit_at(centre).0).filter(|curve| curve.height > 0.0)
    }

    /// The best curve with this `scale`, and the variance that it explains.
    fn fit_height(points: &[(f64, f64)], scale: f64) -> (Self, f64) {
        let [mut x_sum, mut y_sum, mut xx, mut xy] = [0.0; 4];
        for &(bytes, gain) in points {
            let rise = 1.0 - (-bytes / scale).exp();
            x_sum += rise;
            y_sum += gain;
            xx += rise * rise;
            xy += rise * gain;
        }
        let count = points.len() as f64;
        let covariance = xy - x_sum * y_sum / count;
        let height = covariance / (xx - x_sum * x_sum / count);
        (Self { height, scale }, height * covariance)
    }

    /// The bytes out of `spare` at which depth has the slope of texture: (28) and (30).
    pub(crate) fn depth_bytes(texture: Self, depth: Self, spare: f64) -> f64 {
        let first_slopes = (texture.height / texture.scale) / (depth.height / depth.scale);
        let bytes = depth.scale * (spare - texture.scale * first_slopes.ln());
        (bytes / (texture.scale + depth.scale)).clamp(0.0, spare)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fit_finds_the_curve_that_made_the_packets() {
        for scale in [300.0, 4000.0, 50_000.0] {
            let gain_at = |packets: u32| 7e5 * (1.0 - (-100.0 * f64::from(packets) / scale).exp());
            let step = |gain| Step { track: 0, picture: 0, quality: 1, bytes: 100, gain };
            let steps: Vec<_> = (0..200).map(|n| step(gain_at(n + 1) - gain_at(n))).collect();
            let curve = Curve::fit(&steps).unwrap();
            assert!((curve.scale / scale - 1.0).abs() < 0.01, "{curve:?}");
            assert!((curve.height / 7e5 - 1.0).abs() < 0.01, "{curve:?}");
        }
    }

    #[test]
    fn the_split_gives_both_curves_one_slope() {
        let texture = Curve { height: 9e6, scale: 5e4 };
        let depth = Curve { height: 1e6, scale: 8e3 };
        let slope = |curve: Curve, at: f64| curve.height / curve.scale * (-at / curve.scale).exp();
        let bytes = Curve::depth_bytes(texture, depth, 1e5);
        assert!((slope(depth, bytes) / slope(texture, 1e5 - bytes) - 1.0).abs() < 1e-9);
        assert_eq!(Curve::depth_bytes(texture, depth, 1e3), 0.0);
    }
}
