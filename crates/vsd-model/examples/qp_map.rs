//! Turns the pixel model's weights into a QP offset for each macroblock of a depth map.

use ndarray::Array2;
use std::num::NonZeroUsize;
use vsd_model::{Camera, Rig, Viewpoint, WeightMap};

const MACROBLOCK: NonZeroUsize = NonZeroUsize::new(16).unwrap();
const LARGEST_OFFSET: f64 = 14.0;

fn main() -> Result<(), vsd_model::Error> {
    let cameras =
        [Camera::new(5.0, 2241.3, 448.3, 11206.3)?, Camera::new(25.0, 2241.3, 448.3, 11206.3)?];
    let rig = Rig::new(&cameras, &Viewpoint::between(5.0, 25.0, 3))?;

    // A patterned disc on a gentle ramp.
    let texture = Array2::from_shape_fn((128, 192), |(y, x)| {
        let (x, y) = (x as f64, y as f64);
        if (x - 96.0).hypot(y - 64.0) < 44.0 {
            (150.0 + 60.0 * (x / 2.0).sin()) as u8
        } else {
            (20.0 + x / 2.0) as u8
        }
    });
    let sums = WeightMap::new(texture.view(), rig.sensitivity(0))?.block_sums(MACROBLOCK);

    // Lambda doubles every three QPs, so a block whose errors count twice gets a QP three lower.
    let log_weights = sums.mapv(|sum| sum.max(1.0).log2());
    let typical = log_weights.mean().unwrap_or_default();
    for row in log_weights.outer_iter() {
        for log_weight in row {
            let offset = (-3.0 * (log_weight - typical)).clamp(-LARGEST_OFFSET, LARGEST_OFFSET);
            print!("{offset:+4.0}");
        }
        println!();
    }
    Ok(())
}
