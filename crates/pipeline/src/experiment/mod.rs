//! `experiment`: scenes × methods × rates, with BD tables.

mod cuts;
mod plan;
mod results;
mod store;

use std::path::Path;

pub use results::{Comparison, Point, Results};

use crate::encode::encode_into;
use crate::output::OutputFolder;
use crate::{Encoded, Error, Progress, Result, Target};
use plan::Plan;
use store::Store;

/// Makes a point in a folder.
type Make<'a> = dyn Fn(&OutputFolder, &dyn Progress) -> Result<Encoded> + 'a;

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
        let master = store.folder(&series.scene, settings)?;
        let mut run = |target: Target, folder: &str, make: &Make<'_>| {
            let name = format!("{} on {} at {target}", series.label, series.scene_name);
            let progress =
                Titled { title: format!("{}/{} {name}", index + 1, jobs.len()), progress };
            match store.point(folder, |output| make(output, &progress)) {
                Ok((encoded, cached)) => {
                    let note = if cached { " (cached)" } else { "" };
                    log::info!("{}: {:.2} dB{note}", progress.title, encoded.score.psnr);
                    let (scene, label) = (series.scene_name.clone(), series.label.clone());
                    Ok(Some(Point { scene, label, target, folder: folder.into(), cached, encoded }))
                }
                Err(error @ (Error::Allocation(_) | Error::Usage(_) | Error::Packets(_)))
                    if error.is_bad_input() =>
                {
                    failures.push(format!("{name}: {error}"));
                    Ok(None)
                }
                Err(error) => Err(error),
            }
        };
        let scene = &series.scene;
        let point = run(settings.target, &master, &|output, progress| {
            Ok(encode_into(output, scene, settings, progress)?.0)
        })?;
        let (Some(cuts), Some(_)) = (&series.cuts, &point) else {
            points.extend(point);
            continue;
        };
        let opened = store.master(&master)?;
        for budget in cuts.budgets(&opened, &settings.viewing)? {
            let folder = Store::cut_folder(&master, cuts, budget);
            points.extend(run(Target::Rate(budget), &folder, &|output, progress| {
                cuts.run((&opened, budget), (scene, &settings.viewing), output, progress)
            })?);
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
