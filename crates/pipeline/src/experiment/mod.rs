//! `experiment`: scenes × methods × rates, with BD tables.

mod plan;
mod results;
mod store;

use std::path::Path;

pub use results::{Comparison, Point, Results};

use crate::{Error, Progress, Result};
use plan::Plan;
use store::Store;

/// Runs the points of the experiment file `file` that the folder `output` lacks, and writes the tables there.
///
/// A point that its method refuses, as with too low a budget, goes into [`Results::failures`] and the rest carry on.
pub fn experiment(file: &Path, output: &Path, progress: &dyn Progress) -> Result<Results> {
    let plan = Plan::read(file)?;
    let mut store = Store::open(output)?;
    let jobs: Vec<_> = plan
        .series
        .iter()
        .flat_map(|series| series.points.iter().map(move |point| (series, point)))
        .collect();

    // Points run one at a time, each on all threads, so that the process's CPU time is that point's.
    let (mut points, mut failures) = (Vec::new(), Vec::new());
    for (index, &(series, settings)) in jobs.iter().enumerate() {
        let name = format!("{} on {} at {}", series.label, series.scene_name, settings.target);
        let folder = store.folder(&series.scene, settings)?;
        let finished = store.finished(&folder);
        let cached = finished.is_some();
        let progress = Titled { title: format!("{}/{} {name}", index + 1, jobs.len()), progress };
        match finished.map_or_else(|| store.encode(&folder, &series.scene, settings, &progress), Ok)
        {
            Ok(encoded) => {
                log::info!(
                    "{}: {:.2} dB{}",
                    progress.title,
                    encoded.score.psnr,
                    if cached { " (cached)" } else { "" }
                );
                let (scene, label) = (series.scene_name.clone(), series.label.clone());
                points.push(Point {
                    scene,
                    label,
                    target: settings.target,
                    folder,
                    cached,
                    encoded,
                });
            }
            Err(error @ (Error::Allocation(_) | Error::Usage(_))) if error.is_bad_input() => {
                failures.push(format!("{name}: {error}"));
            }
            Err(error) => return Err(error),
        }
    }

    let results = Results::new(&plan, points, failures);
    store.write("points.csv", &results.to_csv())?;
    store.write("bd.md", results.to_markdown().as_bytes())?;
    Ok(results)
}

/// Puts a point's name before each of its stages.
struct Titled<'a> {
    title: String,
    progress: &'a dyn Progress,
}

impl Progress for Titled<'_> {
    fn stage(&self, name: &str, pictures: u64) {
        self.progress.stage(&format!("{}: {name}", self.title), pictures);
    }

    fn advance(&self, pictures: u64) {
        self.progress.advance(pictures);
    }
}
