use std::path::PathBuf;

use pipeline::{Progress, Result};

use super::Outcome;

/// Code scenes with several methods at several rates, and compare the methods
#[derive(clap::Args)]
#[command(after_help = "Example:\n  viewbits experiment sweep.toml -o results\n\n\
    where sweep.toml holds:\n  \
    scenes = [\"balloons/scene.toml\", \"newspaper/scene.toml\"]\n  \
    methods = [\"fixed-ratio\", \"auto\"]\n  \
    rates = [500, 1000, 2000, 4000]\n  \
    anchor = \"fixed-ratio\"")]
pub(crate) struct Args {
    /// The experiment file
    file: PathBuf,

    /// The results folder; points that are finished there are not coded again
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

impl Args {
    pub(super) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        let results = pipeline::experiment(&self.file, &self.output, progress)?;
        let outcome = Outcome::new(&results, results.table().to_text());
        Ok(Outcome { warnings: results.warnings, failures: results.failures, ..outcome })
    }
}
