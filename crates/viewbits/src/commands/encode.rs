use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, RangedU64ValueParser, TypedValueParser};
use pipeline::{
    Encoded, Encoder, Kbps, Layered, Layout, Method, Preset, Progress, Qps, Result, Scalable,
    Target,
};

use super::input::InputArgs;
use super::{Outcome, read_config};
use crate::summary;

/// Code a scene to a bit budget or at given QPs, and score the result
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("target"),
    after_help = "Examples:\n  viewbits encode --texture clip.mp4 --depth clip_depth.mp4 --rate 2000 -o out\n  viewbits encode --texture rgbd.mp4 --packing side-by-side --rate 2000 -o out\n  viewbits encode --texture rgb --depth depth --depth-kind metric --rate 2000 -o out\n  viewbits encode scene.toml --rate 1000 -o out\n  viewbits encode scene.toml --qp 30,39 -o out"
)]
pub(crate) struct Args {
    /// The folder for the streams and their manifest
    #[arg(short, long, value_name = "DIR", required_unless_present = "pack")]
    output: Option<PathBuf>,

    /// Also pack the result, as `pack` does: .mp4, .m3u8, .mpd or .html; -o may then be left out
    #[arg(long, value_name = "PATH")]
    pack: Option<PathBuf>,

    /// The budget of all streams together, in kbit/s
    #[arg(long, group = "target", value_name = "KBPS", allow_negative_numbers = true)]
    rate: Option<f64>,

    /// The QPs of texture and depth, from 0 to 51
    #[arg(long, group = "target", value_name = "T[,D]", allow_negative_numbers = true)]
    qp: Option<Qps>,

    /// The most rate at which a receiver gets all streams together, in kbit/s
    #[arg(long, value_name = "KBPS", allow_negative_numbers = true)]
    max_rate: Option<f64>,

    /// That receiver's buffer, in kbit [default: what arrives in 2 s]
    #[arg(long, value_name = "KBIT", allow_negative_numbers = true)]
    buffer: Option<f64>,

    /// How to allocate bits [default: auto for --rate or a packed --layout, fixed-qp for --qp, mode-only for --scalable without --rate]
    #[arg(long, value_name = "NAME", value_parser = PossibleValuesParser::new(Method::names()).try_map(|name| name.parse::<Method>()))]
    method: Option<Method>,

    /// A file with a method's parameters, viewing positions and other settings; flags win over it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    /// The encoder: builtin, svt-av1, x264, x265, or command for the one that --config describes
    #[arg(long, value_name = "NAME")]
    encoder: Option<Encoder>,

    /// The encoder of the textures; it wins over --encoder
    #[arg(long, value_name = "NAME")]
    texture_encoder: Option<Encoder>,

    /// The encoder of the depth; it wins over --encoder
    #[arg(long, value_name = "NAME")]
    depth_encoder: Option<Encoder>,

    /// How hard to search: fast, default or slow
    #[arg(long, value_name = "NAME")]
    preset: Option<Preset>,

    /// Give each view its own streams, with no prediction between views
    #[arg(long)]
    simulcast: bool,

    /// separate, or colour and depth in one picture: stacked or side-by-side [default: separate]
    #[arg(long, value_name = "NAME")]
    layout: Option<Layout>,

    /// Write quality-scalable streams, which `extract` cuts to any rate [default QPs: 25, and 35 in the base layer]
    #[arg(long)]
    scalable: bool,

    /// Code the side views in layers by distance, which `extract` drops from the back
    #[arg(long)]
    layers: bool,

    /// Frames from one intra picture to the next [default: with auto, one at each cut and at least every 10 s; otherwise one at the start only]
    #[arg(long, value_name = "N", value_parser = frame_count())]
    keyint: Option<usize>,

    /// Code only the first N frames
    #[arg(long, value_name = "N", value_parser = frame_count())]
    frames: Option<usize>,

    /// Do not write report.html
    #[arg(long)]
    no_report: bool,

    #[command(flatten)]
    input: InputArgs,
}

pub(super) fn frame_count() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=i32::MAX as u64)
}

impl Args {
    pub(super) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        let mut config = read_config(self.config.as_deref())?;
        // Naming the file's own method again keeps the file's parameters.
        let configured = config.method.as_ref().map(Method::name);
        config.method =
            self.method.filter(|method| Some(method.name()) != configured).or(config.method);
        config.encoder = self.encoder.or(config.encoder);
        // --encoder also wins over a file's own encoders for each kind.
        let of_file = |encoder: Option<Encoder>| encoder.filter(|_| self.encoder.is_none());
        config.texture_encoder = self.texture_encoder.or(of_file(config.texture_encoder));
        config.depth_encoder = self.depth_encoder.or(of_file(config.depth_encoder));
        config.max_rate = self.max_rate.or(config.max_rate);
        config.buffer = self.buffer.or(config.buffer);
        config.preset = self.preset.or(config.preset);
        config.simulcast = self.simulcast.then_some(true).or(config.simulcast);
        config.layout = self.layout.or(config.layout);
        config.scalable = config.scalable.or(self.scalable.then(Scalable::default));
        config.layers = config.layers.or(self.layers.then(Layered::default));
        config.keyint = self.keyint.or(config.keyint);
        config.frames = self.frames.or(config.frames);
        config.report = self.no_report.then_some(false).or(config.report);
        let target = self.rate.map(|rate| Target::Rate(Kbps(rate))).or(self.qp.map(Target::Qp));
        let target = target.map_or_else(|| config.default_target(), Ok)?;

        let input = self.input.into_input()?;
        let mut outcome;
        let encoded = if let Some(packed) = &self.pack {
            let (encoded, packed) = pipeline::encode_and_pack(
                input,
                (self.output.as_deref(), packed),
                target,
                &config,
                progress,
            )?;
            outcome = describe(&encoded, self.output.as_deref());
            outcome.text += &format!("\n{}", super::pack::summary(&packed));
            outcome.json["packed"] = serde_json::json!(packed);
            outcome.warnings = packed.warnings;
            encoded
        } else {
            let output = self.output.expect("-o is required without --pack");
            let encoded = pipeline::encode(input, &output, target, &config, progress)?;
            outcome = describe(&encoded, Some(&output));
            encoded
        };
        if let Some(error) = encoded.rate_error_percent.filter(|&error| error > 0.0) {
            outcome
                .warnings
                .push(format!("method {} went {error:.2}% over the budget", encoded.method));
        }
        Ok(outcome)
    }
}

fn describe(encoded: &Encoded, output: Option<&Path>) -> Outcome {
    let report =
        output.map(|folder| folder.join(pipeline::REPORT_FILE)).filter(|path| path.exists());
    Outcome::new(encoded, summary::encoded(encoded) + &summary::report(report.as_deref()))
}
