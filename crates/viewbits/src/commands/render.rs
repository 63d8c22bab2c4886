use std::path::{Path, PathBuf};

use pipeline::{Display, Error, Progress, Quilt, RenderOptions, Renderer, Result, Viewpoints};

use super::{Outcome, read_config};

/// Synthesize the video seen from a viewpoint, in stereo, or as a quilt
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("views").required(true).multiple(true),
    after_help = "Examples:\n  viewbits render out --sweep -o sweep.mp4\n  \
    viewbits render out --stereo side-by-side -o stereo.mp4\n  \
    viewbits render out --quilt 8x6 --parallax 6 -o quilt.mp4\n  \
    viewbits render scene.toml --at 2.5 -o view.y4m\n  \
    viewbits render out --sweep -o - | ffplay -"
)]
pub(crate) struct Args {
    /// A scene file, the output folder of an encode, or an MP4 that `pack` wrote
    scene: PathBuf,

    /// A view id, or a number between two; several stand side by side
    #[arg(
        long,
        group = "views",
        conflicts_with = "sweep",
        value_name = "VIEW[,VIEW...]",
        value_delimiter = ',',
        allow_negative_numbers = true
    )]
    at: Vec<f64>,

    /// Move from the far left to the far right and back, once in so many seconds [default: 4]
    #[arg(
        long,
        group = "views",
        value_name = "SECONDS",
        num_args = 0..=1,
        require_equals = true,
        default_missing_value = "4"
    )]
    sweep: Option<f64>,

    /// Show two eyes, one on either side of the viewpoint
    #[arg(long, group = "views", conflicts_with = "quilt", value_name = "LAYOUT")]
    stereo: Option<Stereo>,

    /// Show a grid of views for a Looking Glass display, and add the grid to the file's name
    #[arg(long, group = "views", value_name = "COLUMNSxROWS")]
    quilt: Option<Quilt>,

    /// How far the eyes lie to either side, as the percentage of the width by which near moves against far
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    parallax: Option<f64>,

    /// The depth that lies in the screen, from 0 for the farthest to 1 for the nearest [default: 0.5]
    #[arg(long, value_name = "D", allow_negative_numbers = true)]
    convergence: Option<f64>,

    /// Raise the viewer of a single view, from -1 to 1
    #[arg(long, group = "views", value_name = "HEIGHT", allow_negative_numbers = true)]
    up: Option<f64>,

    /// [default: measure for --at alone into a .y4m file, and otherwise eyes]
    #[arg(long, value_name = "NAME")]
    renderer: Option<RendererName>,

    /// The video to write: y4m, an MP4 with sound (needs ffmpeg), or - for y4m on stdout
    #[arg(short, long, value_name = "OUT.y4m|OUT.mp4|-")]
    output: PathBuf,

    /// A config file whose decoder to run in place of ffmpeg
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    #[arg(from_global)]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Stereo {
    SideBySide,
    HalfSideBySide,
    TopBottom,
    Anaglyph,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum RendererName {
    /// Clean, steady edges and filled holes, as in the player
    Eyes,
    /// What every score is measured with
    Measure,
}

impl Args {
    pub(super) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        let is_piped = self.output == Path::new("-");
        if is_piped && self.json {
            return Err(Error::Usage("--json and -o - both need stdout; drop one".into()));
        }
        let mut options = self.options();
        options.decoder = read_config(self.config.as_deref())?.decoder();
        let viewpoints = match self.sweep {
            Some(seconds) => Viewpoints::Sweep { seconds },
            None if self.at.is_empty() => Viewpoints::Centre,
            None => Viewpoints::At(self.at),
        };
        let rendered =
            pipeline::render_with(&self.scene, &viewpoints, &options, &self.output, progress)?;
        let pipeline::Rendered { output, width, height, frames, .. } = &rendered;
        let text = format!("{}: {frames} frames of {width}x{height}\n", output.display());
        Ok(Outcome::new(&rendered, if is_piped { String::new() } else { text }))
    }

    fn options(&self) -> RenderOptions {
        let mut options = RenderOptions::default();
        options.display = self.quilt.map(Display::Quilt).or(self.stereo.map(|it| match it {
            Stereo::SideBySide => Display::SideBySide,
            Stereo::HalfSideBySide => Display::HalfSideBySide,
            Stereo::TopBottom => Display::TopBottom,
            Stereo::Anaglyph => Display::Anaglyph,
        }));
        (options.parallax, options.convergence, options.up) =
            (self.parallax, self.convergence, self.up);
        // This form writes the very pictures that are scored.
        let is_plain = options.display.is_none()
            && [self.sweep, self.parallax, self.convergence, self.up] == [None; 4]
            && self.output.extension().is_some_and(|it| it.eq_ignore_ascii_case("y4m"));
        options.renderer = match self.renderer {
            Some(RendererName::Measure) => Renderer::Measure,
            None if is_plain => Renderer::Measure,
            _ => Renderer::Eyes,
        };
        options
    }
}
