use std::path::PathBuf;

use pipeline::{Encoder, Kbps, PlanOptions, Planned, Progress, Qps, Result, StreamPlan, Target};
use report::Table;

use super::encode::frame_count;
use super::input::InputArgs;
use super::{Outcome, read_config};

/// Write the type and QP of each picture, and the QP offset and weight of each block, for any encoder
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("target").required(true),
    after_help = "Examples:\n  viewbits plan scene.toml --rate 1000 -o plan\n  \
    viewbits plan scene.toml --qp 34 --block 64 -o plan\n  \
    viewbits plan scene.toml --rate 1000 --config configs/encoders/x265.toml -o plan"
)]
pub(crate) struct Args {
    /// The folder for the plan's files
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    /// The budget of all streams together, in kbit/s
    #[arg(long, group = "target", value_name = "KBPS", allow_negative_numbers = true)]
    rate: Option<f64>,

    /// The slope: the QP of a block of texture that nothing predicts from, from 0 to 51
    #[arg(long, group = "target", value_name = "T", allow_negative_numbers = true)]
    qp: Option<Qps>,

    /// The side of a block: 4, 8, 16, 32, 64 or 128
    #[arg(long, value_name = "N", default_value_t = PlanOptions::default().block)]
    block: usize,

    /// A file with viewing positions, the encoder and other settings; flags win over it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    /// The encoder on which a rate is tried out: builtin, which stands in for x264, or x264, x265 or command
    #[arg(long, value_name = "NAME")]
    encoder: Option<Encoder>,

    /// Frames from one intra picture to the next [default: one at each cut and at least every 10 s]
    #[arg(long, value_name = "N", value_parser = frame_count())]
    keyint: Option<usize>,

    /// Plan only the first N frames
    #[arg(long, value_name = "N", value_parser = frame_count())]
    frames: Option<usize>,

    #[command(flatten)]
    input: InputArgs,
}

impl Args {
    pub(super) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        let mut config = read_config(self.config.as_deref())?;
        if self.encoder.is_some() {
            (config.encoder, config.texture_encoder, config.depth_encoder) =
                (self.encoder, None, None);
        }
        config.keyint = self.keyint.or(config.keyint);
        config.frames = self.frames.or(config.frames);
        let target = self.rate.map(|rate| Target::Rate(Kbps(rate))).or(self.qp.map(Target::Qp));
        let target = target.expect("one of the two is required");
        let mut options = PlanOptions::default();
        options.block = self.block;
        let (input, output) = (self.input.into_input()?, Some(&*self.output));
        let planned = pipeline::plan(input, output, target, &config, &options, progress)?;

        let text = format!("{}\nThe plan is in {}.\n", summary(&planned), self.output.display());
        let mut outcome = Outcome::new(&planned, text);
        if let Some((kbps, budget)) = planned.kbps.zip(planned.budget_kbps)
            && kbps < 0.98 * budget
        {
            outcome.warnings.push(format!(
                "the plan takes {kbps:.1} of {budget} kbit/s, since no finer one fits or exists"
            ));
        }
        Ok(outcome)
    }
}

fn summary(planned: &Planned) -> String {
    let mut table = Table::new(["stream", "mean QP", "kbit/s in the trial"]);
    for StreamPlan { name, pictures, kbps, .. } in &planned.streams {
        let qp = pictures.iter().map(|it| f64::from(it.qp)).sum::<f64>() / pictures.len() as f64;
        let kbps = kbps.map_or("-".into(), |kbps| format!("{kbps:.1}"));
        table.push_row([name.clone(), format!("{qp:.1}"), kbps]);
    }
    let Planned { frames, columns, rows, block, slopes: [texture, depth], .. } = planned;
    format!(
        "{}\n{frames} pictures each, in {columns}x{rows} blocks of {block}, at slope {texture:.1} \
         for texture and {depth:.1} for depth\n",
        table.to_text()
    )
}
