//! The benchmark: runs Viewbits, x264 and ffmpeg on the test clips and prints Markdown tables.

mod baseline;
mod child;
mod clip;
mod critical_path;
mod htm;
mod made;
mod peers;
mod product;
mod sections;
mod x264;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};
use tempfile::TempDir;

use clip::Clip;
use product::Product;

/// The sections that code in this process get the allocator that `viewbits` has.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Measures Viewbits beside x264 and ffmpeg, and prints Markdown tables.
#[derive(Parser)]
struct Arguments {
    /// What to measure [default: everything]
    sections: Vec<Section>,
    /// The clips to measure on
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "balloons,newspaper,poznanstreet,undodancer,robot,temple,desk,corridor"
    )]
    clips: Vec<String>,
    /// The folder of unpacked clips
    #[arg(long, value_name = "DIR", default_value = "target/clips")]
    clips_dir: PathBuf,
    /// The folder of the clips that have one view
    #[arg(long, value_name = "DIR", default_value = "../shared/data/one-view")]
    one_view_dir: PathBuf,
    /// A config file for every budgeted encode
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The stock encoders to measure in the section `encoders` [default: all]
    #[arg(long, value_delimiter = ',')]
    hosts: Vec<sections::encoders::Host>,
    /// How many budgets to try on each clip
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u8).range(4..))]
    points: u8,
    /// The binary to measure [default: this workspace's, built for release]
    #[arg(long, value_name = "FILE")]
    viewbits: Option<PathBuf>,
    /// 3D-HTM's TAppRenderer, for the sections that compare with it
    #[arg(long, value_name = "FILE")]
    htm: Option<PathBuf>,
    /// More arguments for every budgeted encode, such as `-- --preset fast`
    #[arg(last = true)]
    encode_arguments: Vec<String>,
}

/// In the order in which they run. A child inherits our own peak memory, which the last two raise.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Section {
    /// The centre view, rendered from the outer two, against the real camera
    Render,
    /// `render` against 3D-HTM's renderer: CPU time
    HtmSpeed,
    /// The saving of a budgeted encode, when 3D-HTM's renderer scores it
    HtmSaving,
    /// x264's curve, coded again and scored with our renderer
    Baseline,
    /// Budgeted encodes against the baseline: BD-rate, chroma, rate and CPU time
    Auto,
    /// Budgeted encodes on the stock encoders, each against its own searched CRF pairs
    Encoders,
    /// Colour and depth in one picture, against separate streams and x264 on that picture
    Layouts,
    /// Rate against the budget, with three views
    Budget,
    /// ffmpeg's decode against ours: the pictures, and the CPU time
    Exact,
    /// Inter-view prediction against simulcast, with three views
    InterView,
    /// Time and peak memory at ten times the length, and at four times the size
    Growth,
    /// A long clip with scene cuts: its budget, and its quality shot by shot
    Cuts,
    /// Wall time on two threads against one; the machine must be idle
    Threads,
    /// How many cores an encode could keep busy
    CriticalPath,
    /// One texture view against x264: BD-rate and CPU time
    Texture,
}

/// What every section works with.
struct Bench {
    /// Those of two views.
    clips: Vec<Clip>,
    one_view: Vec<Clip>,
    product: Product,
    htm: Option<htm::Renderer>,
    /// How many budgets to try on each clip.
    points: usize,
    /// Holds the cached baselines and the scratch folders.
    folder: PathBuf,
}

impl Bench {
    /// A folder that is removed on drop. It is not in /tmp, which is often too small for video.
    fn scratch(&self) -> Result<TempDir> {
        let folder = tempfile::Builder::new().prefix("scratch-").tempdir_in(&self.folder);
        folder.with_context(|| format!("cannot write in {}", self.folder.display()))
    }
}

/// Cargo's target folder, two levels above this program.
fn target_folder() -> Result<PathBuf> {
    let program = std::env::current_exe()?;
    let folder = program.parent().and_then(Path::parent);
    Ok(folder.context("run this with `cargo run --release -p viewbits-bench`")?.into())
}

fn main() -> Result<()> {
    let mut arguments = Arguments::parse();
    ensure!(!cfg!(debug_assertions), "times mean nothing in a debug build; add --release");
    if let Some(config) = &arguments.config {
        ensure!(config.is_file(), "--config: there is no file {}", config.display());
        arguments.encode_arguments.extend(["--config".into(), config.display().to_string()]);
    }
    let folder = target_folder()?.join("bench");
    let (one_view, clips): (Vec<_>, Vec<_>) =
        arguments.clips.iter().partition(|name| arguments.one_view_dir.join(name).is_dir());
    let one_view = one_view
        .into_iter()
        .map(|name| Clip::open_one_view(&arguments.one_view_dir, name, &folder));
    let clips = clips.into_iter().map(|name| Clip::open(&arguments.clips_dir, name));
    let is_chosen =
        |section: &&Section| arguments.sections.is_empty() || arguments.sections.contains(section);
    let features = if is_chosen(&&Section::Encoders) { "x264,x265" } else { "" };
    let bench = Bench {
        clips: clips.collect::<Result<_>>()?,
        one_view: one_view.collect::<Result<_>>()?,
        product: Product::new(arguments.viewbits, features, arguments.encode_arguments),
        htm: arguments.htm.map(htm::Renderer),
        points: arguments.points.into(),
        folder,
    };
    std::fs::create_dir_all(&bench.folder)?;
    for section in Section::value_variants().iter().filter(is_chosen) {
        match section {
            Section::Render => sections::render::run(&bench),
            Section::HtmSpeed => sections::htm::speed(&bench),
            Section::HtmSaving => sections::htm::saving(&bench),
            Section::Baseline => sections::baseline::run(&bench),
            Section::Auto => sections::auto::run(&bench),
            Section::Encoders => sections::encoders::run(&bench, &arguments.hosts),
            Section::Layouts => sections::layouts::run(&bench),
            Section::Budget => sections::budget::run(&bench),
            Section::Exact => sections::exact::run(&bench),
            Section::InterView => sections::inter_view::run(&bench),
            Section::Growth => sections::growth::run(&bench),
            Section::Cuts => sections::cuts::run(&bench),
            Section::Threads => sections::threads::two_against_one(&bench),
            Section::CriticalPath => sections::threads::critical_path(&bench),
            Section::Texture => sections::texture::run(&bench),
        }?;
    }
    Ok(())
}
