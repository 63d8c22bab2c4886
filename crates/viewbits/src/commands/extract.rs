use std::path::PathBuf;

use pipeline::{CutMethod, CutOptions, Kbps, Limit, PacketOrder, Progress, Result};

use super::Outcome;
use crate::summary;

/// Cut a scalable or layered output folder for one client, without coding again
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("limit").required(true),
    after_help = "Examples:\n  viewbits extract master --rate 800 -o client\n  viewbits extract master --trace link.csv --positions 1.5,2 -o client\n  viewbits extract layered --layers 2 -o client"
)]
pub(crate) struct Args {
    /// A folder that `encode --scalable`, `encode --layers` or `extract` wrote
    master: PathBuf,

    /// The folder for the cut streams and their manifest
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    /// The budget of all streams together, in kbit/s
    #[arg(long, group = "limit", value_name = "KBPS", allow_negative_numbers = true)]
    rate: Option<f64>,

    /// A CSV file with the columns seconds and kbps: each rate holds until the next row
    #[arg(long, group = "limit", value_name = "FILE")]
    trace: Option<PathBuf>,

    /// Of a layered folder, how many layers to keep; 0 keeps the centre view alone
    #[arg(long, group = "limit", value_name = "N")]
    layers: Option<usize>,

    /// How to spend the budget: auto; closed-form, fixed-ratio or full-search if scalable; cvp or fmp if layered [default: auto]
    #[arg(long, value_name = "NAME")]
    method: Option<CutMethod>,

    /// The client's viewpoints: view ids, or numbers between two [default: those of the folder]
    #[arg(long, value_name = "VIEW[,VIEW...]", value_delimiter = ',')]
    positions: Option<Vec<f64>>,

    /// The texture's rate over the depth's, for fixed-ratio [default: 5]
    #[arg(long, value_name = "R")]
    ratio: Option<f64>,

    /// What ranks the depth's packets: svdo, or depth-error with fixed-ratio [default: svdo]
    #[arg(long, value_name = "NAME")]
    order: Option<PacketOrder>,
}

impl Args {
    pub(super) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        let limit = self.rate.map(Kbps).map(Limit::Rate).or(self.trace.map(Limit::Trace));
        let limit = limit.or(self.layers.map(Limit::Layers)).expect("clap requires one of them");
        let mut options = CutOptions::default();
        (options.method, options.order) = (self.method, self.order);
        (options.ratio, options.positions) = (self.ratio, self.positions);
        let extracted = pipeline::extract(&self.master, &self.output, &limit, &options, progress)?;
        Ok(Outcome::new(&extracted, summary::extracted(&extracted)))
    }
}
