//! Adds a frame stage and a model, and sets them against ours on the demo scene.

use pipeline::stages::bitalloc::stage::FrameStage;
use pipeline::stages::vsd_model::Error;
use pipeline::stages::vsd_model::model::{Gradient, Model, Shot};
use pipeline::stages::{NoParameters, ndarray::Array2, register_frame, register_model, steer};

/// Two QPs more for each level of the hierarchy.
struct Steep;

impl FrameStage for Steep {
    fn offset(&self, picture: &steer::PictureInfo) -> f32 {
        if picture.is_key() { -4.0 } else { 2.0 * f32::from(picture.level) }
    }
}

/// The gradient model, with near blocks counting up to twice as much.
struct NearFirst;

impl Model for NearFirst {
    fn weights(&self, shot: &Shot, side: usize) -> Result<Array2<f32>, Error> {
        let mut weights = Gradient.weights(shot, side)?;
        for ((row, column), weight) in weights.indexed_iter_mut() {
            *weight *= 1.0 + f32::from(shot.depth[(row * side, column * side)]) / 255.0;
        }
        Ok(weights)
    }
}

const EXPERIMENT: &str = r#"
scenes = ["demo/scene.toml"]
frames = 3
preset = "fast"
qps = [26, 32, 38, 44]
methods = [
  "auto",
  { label = "mine", method = { name = "stages", frame = "steep", model = "near-first" } },
]
"#;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    register_frame("steep", |_: NoParameters| Steep);
    register_model("near-first", |_: NoParameters| NearFirst);

    let folder = std::path::PathBuf::from(std::env::args().nth(1).ok_or("name a folder")?);
    std::fs::create_dir_all(&folder)?;
    pipeline::demo(&folder.join("demo"), false, &())?;
    std::fs::write(folder.join("mine.toml"), EXPERIMENT)?;
    let experiment = pipeline::Experiment::new(folder.join("mine.toml"), folder.join("results"));
    for row in experiment.run(&())?.comparisons.iter().skip(1) {
        println!("{}: {:+.1}%", row.label, row.bd_rate_percent.ok_or("no BD-rate")?);
    }
    Ok(())
}
