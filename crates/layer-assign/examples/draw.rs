//! Prints the layers of a scene with two balls in front of a wall, and the orders for five views.

use layer_assign::{Dla, Error, Histogram, LayerMap, Priority, Thresholds};
use ndarray::Array2;

fn main() -> Result<(), Error> {
    let depth = Array2::from_shape_fn((240, 640), |(y, x)| {
        let within = |column: usize, radius: usize| {
            x.abs_diff(column).pow(2) + y.abs_diff(120).pow(2) < radius.pow(2)
        };
        match (within(150, 90), within(420, 70)) {
            (true, _) => 220,
            (_, true) => 130,
            _ => 30,
        }
    });
    let mut histogram = Histogram::default();
    histogram.add(depth.view());
    let thresholds = Thresholds::dla(&histogram, &Dla::default())?;
    println!("thresholds: {:?}", thresholds.values());
    for row in LayerMap::new(depth.view(), &thresholds).layers().outer_iter() {
        println!("{}", row.iter().map(|layer| char::from(b'0' + layer)).collect::<String>());
    }
    for priority in [Priority::CentreView, Priority::FrontMost] {
        println!("{priority:?}, as (view, layer):");
        for step in priority.order(&[thresholds.values().len() as u8; 5], 2) {
            println!("  {:?}", step.iter().map(|part| (part.view, part.layer)).collect::<Vec<_>>());
        }
    }
    Ok(())
}
