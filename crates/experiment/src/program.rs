//! An outside program as a metric.

use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::OnceLock;

use mvd::{PixelFormat, Scene, VideoWriter};
use package::{Error, Playback, Result, output};
use parallel::Progress;
use serde::{Deserialize, Serialize};
use view_synth::measure::{Position, render_both};

use crate::store;

const VIDEOS: [&str; 2] = ["original", "coded"];
/// So much of what a program printed is shown when there is no figure in it.
const SHOWN_LINES: usize = 5;

/// A table in `metrics`. Its JSON is all that decides its figures.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Program {
    #[serde(skip_serializing)]
    pub(crate) name: String,
    program: String,
    arguments: Vec<String>,
    /// The figure follows the last place where the program prints this.
    after: Option<String>,
    /// Whether the videos are raw 4:2:0, in place of Y4M.
    #[serde(default)]
    raw: bool,
    #[serde(skip)]
    digest: OnceLock<Option<u64>>,
}

impl Program {
    pub(crate) fn new(table: toml::Table) -> std::result::Result<Self, String> {
        let program: Self = table.try_into().map_err(|error| error.message().to_owned())?;
        let is_used =
            |video| program.arguments.iter().any(|it| it.contains(&format!("{{{video}}}")));
        if !is_used(VIDEOS[1]) {
            return Err(format!(
                "the `arguments` of {:?} lack {{coded}}; put that, and {{original}}, where the program takes its videos",
                program.name
            ));
        }
        Ok(program)
    }

    /// As [`store::program_digest`].
    pub(crate) fn digest(&self) -> Option<u64> {
        *self.digest.get_or_init(|| store::program_digest(&self.program))
    }

    /// Renders both videos of one position into `scratch`, and has the program compare them.
    pub(crate) fn measure(
        &self,
        (scene, coded): (&Scene, Playback),
        position: Position,
        scratch: &Path,
        progress: &dyn Progress,
    ) -> Result<f64> {
        let (size, extension) = (scene.size(), if self.raw { "yuv" } else { "y4m" });
        let paths = VIDEOS.map(|video| scratch.join(format!("{video}.{extension}")));
        // Those of the position before are replaced.
        if !paths[0].exists() {
            output::require_space(&paths[0], 3 * size.area() as u64 * scene.frames() as u64)?;
        }
        let create = |path| {
            VideoWriter::create_tagged(path, size, PixelFormat::Yuv420, scene.fps(), scene.colour())
        };
        let mut writers = [create(&paths[0])?, create(&paths[1])?];
        let playbacks = [Playback::of_scene(scene)?, coded];
        render_both(playbacks, (&[position], true), progress, |pictures| {
            let mut both = writers.iter_mut().zip(pictures.iter().flatten());
            Ok(both.try_for_each(|(writer, picture)| writer.write(picture))?)
        })?;
        drop(writers);

        let [original, coded] = paths.map(|path| path.display().to_string());
        let fields = [
            ("{width}", size.width.to_string()),
            ("{height}", size.height.to_string()),
            ("{original}", original),
            ("{coded}", coded),
        ];
        let fill = |argument: &String| {
            fields.iter().fold(argument.clone(), |text, (field, value)| text.replace(field, value))
        };
        let figure = self.run(self.arguments.iter().map(fill));
        figure.map_err(|problem| Error::Usage(format!("the metric {}: {problem}", self.name)))
    }

    fn run(&self, arguments: impl Iterator<Item = String>) -> std::result::Result<f64, String> {
        let mut command = Command::new(&self.program);
        command.args(arguments).stdin(Stdio::null()).stdout(Stdio::piped());
        let mut child = mvd::Child::spawn(command).map_err(|error| error.to_string())?;
        let mut stdout = Vec::new();
        let read = child.stdout.as_mut().map(|it| it.read_to_end(&mut stdout)).transpose();
        let stderr = child.finish().map_err(|error| error.to_string())?;
        read.map_err(|error| format!("cannot read what {} printed: {error}", self.program))?;
        let stdout = String::from_utf8_lossy(&stdout);
        figure(&stdout, &stderr, self.after.as_deref()).ok_or_else(|| {
            let wanted = match &self.after {
                Some(text) => format!("after {text:?}; correct `after`"),
                None => "as its last word; set `after` to the text before the figure".into(),
            };
            let lines: Vec<&str> = stderr.lines().chain(stdout.lines()).collect();
            let end = lines[lines.len().saturating_sub(SHOWN_LINES)..].join("\n");
            format!("{} printed no finite number {wanted}. It said:\n{end}", self.program)
        })
    }
}

/// The number that follows the last `after`, or without that the last word on stdout.
fn figure(stdout: &str, stderr: &str, after: Option<&str>) -> Option<f64> {
    let word = match after {
        None => stdout.split_whitespace().next_back()?,
        Some(after) => {
            let rest = [stdout, stderr].into_iter().find_map(|it| it.rsplit_once(after))?.1;
            rest.split(|c: char| !c.is_ascii_digit() && !"+-.eE".contains(c) && !c.is_whitespace())
                .next()?
                .split_whitespace()
                .next()?
                .trim_end_matches('.')
        }
    };
    word.parse().ok().filter(|it: &f64| it.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_figure_is_the_last_that_follows_its_label() {
        let log = "frame 1 score: 3\n[filter @ 0x55] score: 91.25 (10.6)\nvideo: 5kB";
        assert_eq!(figure("", log, Some("score:")), Some(91.25));
        assert_eq!(figure("{\"mean\": 1.5e-2, \"n\": 4}", log, Some("\"mean\":")), Some(0.015));
        assert_eq!(figure("It is -4.5.", "", Some("is")), Some(-4.5));
        assert_eq!(figure("3 frames\n0.25\n", log, None), Some(0.25));
        for (stdout, after) in
            [("", None), ("nan", None), ("y:inf u:40", Some("y:")), ("7", Some("x"))]
        {
            assert_eq!(figure(stdout, "", after), None, "{stdout}");
        }
    }
}
