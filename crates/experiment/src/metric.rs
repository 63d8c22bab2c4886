//! The qualities that curves are compared in.

use report::Score;
use toml::Value;
use view_synth::measure::PictureMetric;

use crate::program::Program;

/// Stands for the columns of JCT-3V's common test conditions.
const JCT_3V: &str = "jct-3v";
const JCT_PREFIX: &str = "jct_";
/// Columns of the tables that no metric may be named after.
const COLUMNS: &str = "scene method group budget_kbps texture_qp depth_qp kbps rate bitrate \
    texture_kbps depth_kbps rate_error_percent cpu_seconds folder target frame view kind order bits \
    qp own_psnr";

/// A quality, and the rate that it is held against.
#[derive(Clone, Debug)]
pub(crate) struct Metric {
    /// As the file names it.
    pub(crate) name: String,
    /// The name of its quality, which two metrics may share.
    pub(crate) column: String,
    /// Over its column of a table.
    pub(crate) heading: String,
    /// Its quality in words.
    pub(crate) title: String,
    /// Whether the rate is that of the textures alone.
    pub(crate) is_on_video_rate: bool,
    pub(crate) source: Source,
}

/// Where a quality comes from.
#[derive(Clone, Debug)]
pub(crate) enum Source {
    /// Every encode measures it.
    Score(fn(&Score) -> Option<f64>),
    /// The mean of a figure for each rendered picture.
    Pictures(PictureMetric, Places),
    Program(Program),
}

/// Where pictures are rendered.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Places {
    /// At the positions that score.
    All,
    /// At those of them that are no camera's.
    Synthesized,
    /// At every camera, whichever positions score.
    Cameras,
}

impl Metric {
    fn new(name: &str, title: &str, source: Source) -> Self {
        let [name, column, heading, title] = [name, name, name, title].map(String::from);
        Self { name, column, heading, title, is_on_video_rate: false, source }
    }

    /// The first is the default.
    pub(crate) fn builtin() -> Vec<Self> {
        use {PictureMetric::*, Source::*};
        let jct = |name, title, places, heading: &str| Self {
            heading: heading.into(),
            ..Self::new(name, title, Pictures(Psnr, places))
        };
        let video = jct("jct_psnr_video", "video PSNR", Places::Cameras, "video/total rate");
        vec![
            Self::new("psnr", "luma PSNR", Score(|it| Some(it.psnr))),
            Self::new(
                "psnr_synthesized",
                "luma PSNR of synthesized views",
                Score(|it| it.psnr_synthesized),
            ),
            Self::new("psnr_chroma", "chroma PSNR", Score(|it| Some(it.psnr_chroma))),
            Self::new("psnr_shader", "PSNR in a parallax shader", Score(|it| it.psnr_shader)),
            Self::new("psnr_depth", "PSNR of the depth maps", Score(|it| it.psnr_depth)),
            Self::new("ssim", "luma SSIM", Pictures(Ssim, Places::All)),
            Self::new("iv_psnr", "IV-PSNR", Pictures(IvPsnr, Places::All)),
            Self {
                name: "jct_psnr_video_on_video_rate".into(),
                heading: "video/video rate".into(),
                is_on_video_rate: true,
                ..video.clone()
            },
            video,
            jct(
                "jct_psnr_synthesized",
                "synthesized PSNR",
                Places::Synthesized,
                "synth/total rate",
            ),
        ]
    }

    /// Reads a list of names, and of tables that each describe a program.
    pub(crate) fn list(entries: Vec<Value>) -> Result<Vec<Self>, String> {
        let mut metrics: Vec<Self> = Vec::new();
        for entry in entries {
            for metric in Self::of_entry(entry)? {
                if metrics.iter().any(|known| known.name == metric.name) {
                    return Err(format!("{:?} is there twice; keep one", metric.name));
                }
                metrics.push(metric);
            }
        }
        if metrics.is_empty() { Err("it is empty; list at least one".into()) } else { Ok(metrics) }
    }

    fn of_entry(entry: Value) -> Result<Vec<Self>, String> {
        let mut known = Self::builtin();
        let names: Vec<String> =
            known.iter().map(|it| it.name.clone()).chain([JCT_3V.into()]).collect();
        let name = match entry {
            Value::String(name) => name,
            Value::Table(table) => {
                let program = Program::new(table)?;
                let name = program.name.clone();
                let is_plain =
                    |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "_-".contains(c);
                let is_taken = names.contains(&name) || COLUMNS.split(' ').any(|it| it == name);
                if !name.starts_with(|c: char| c.is_ascii_lowercase())
                    || !name.chars().all(is_plain)
                {
                    return Err(format!(
                        "the name {name:?} must start with a small letter, and go on with those, digits, _ and -"
                    ));
                } else if is_taken {
                    return Err(format!("the name {name:?} is taken; give the program another"));
                }
                return Ok(vec![Self::new(&name, &name, Source::Program(program))]);
            }
            other => other.to_string(),
        };
        known.retain(|it| it.name == name || name == JCT_3V && it.name.starts_with(JCT_PREFIX));
        if known.is_empty() {
            return Err(format!(
                "there is no metric {name:?}; use one of `{}`, or a table with `name`, `program` and `arguments`",
                names.join("`, `")
            ));
        }
        Ok(known)
    }

    /// What stands on a chart's axis.
    pub(crate) fn axis(&self) -> String {
        format!("{}{}", self.title, if self.column.contains("psnr") { " (dB)" } else { "" })
    }

    /// Its quality and, unless that is the total, its rate.
    pub(crate) fn in_words(&self) -> String {
        format!("{}{}", self.title, if self.is_on_video_rate { " on video rate" } else { "" })
    }
}
