//! Runs the `viewbits` binary, as a user would.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use anyhow::{Context, Result};
use mvd::Scene;
use serde::Deserialize;

use crate::child::{self, Finished};

/// The fields of `encode --json` that the benchmark reads.
#[derive(Deserialize)]
pub(crate) struct Score {
    pub(crate) psnr: f64,
    pub(crate) psnr_synthesized: f64,
    pub(crate) psnr_chroma: f64,
    pub(crate) psnr_shader: Option<f64>,
    /// The first release has none.
    #[serde(default)]
    pub(crate) psnr_depth: f64,
    pub(crate) positions: Vec<Position>,
}

#[derive(Deserialize)]
pub(crate) struct Position {
    pub(crate) weight: f64,
    pub(crate) synthesized: bool,
    pub(crate) psnr: f64,
}

/// A stream as the manifest lists it, and its size on disk.
#[derive(Deserialize)]
pub(crate) struct Stream {
    pub(crate) file: PathBuf,
    kind: String,
    pub(crate) views: Vec<mvd::ViewId>,
    #[serde(skip)]
    bytes: u64,
}

impl Stream {
    pub(crate) fn is_texture(&self) -> bool {
        self.kind == "texture"
    }
}

/// A finished encode.
pub(crate) struct Encoded {
    pub(crate) score: Score,
    pub(crate) streams: Vec<Stream>,
    /// From the sizes of the files, not from what the encoder says.
    pub(crate) kbps: f64,
    pub(crate) texture_kbps: f64,
    pub(crate) run: Finished,
}

pub(crate) struct Product {
    binary: OnceLock<Result<PathBuf, String>>,
    features: &'static str,
    budget_arguments: Vec<String>,
}

impl Product {
    /// Without a `binary`, the workspace's is built with `features` when it is first needed.
    pub(crate) fn new(
        binary: Option<PathBuf>,
        features: &'static str,
        budget_arguments: Vec<String>,
    ) -> Self {
        Self {
            binary: binary.map(Ok).map(OnceLock::from).unwrap_or_default(),
            features,
            budget_arguments,
        }
    }

    /// Encodes to a budget on one thread, so that times compare with x264's.
    pub(crate) fn encode_at_rate(
        &self,
        scene: &Scene,
        kbps: f64,
        output: &Path,
    ) -> Result<Encoded> {
        self.encode_at_rate_with(scene, kbps, &["--threads", "1"], output)
    }

    pub(crate) fn encode_at_rate_with(
        &self,
        scene: &Scene,
        kbps: f64,
        more: &[&str],
        output: &Path,
    ) -> Result<Encoded> {
        let kbps = kbps.to_string();
        let configured: Vec<&str> = self.budget_arguments.iter().map(String::as_str).collect();
        self.encode(scene, &[&["--rate", &kbps], more, &configured].concat(), output)
    }

    pub(crate) fn encode(
        &self,
        scene: &Scene,
        arguments: &[&str],
        output: &Path,
    ) -> Result<Encoded> {
        #[derive(Deserialize)]
        struct Manifest {
            streams: Vec<Stream>,
        }
        let mut command = self.command("encode", scene.path(), output)?;
        eprintln!("viewbits encode {} {}", scene.path().display(), arguments.join(" "));
        let run = child::run(command.args(arguments))?;
        let score = serde_json::from_str(&run.stdout)
            .context("cannot read what `encode --json` printed")?;
        let Manifest { mut streams } =
            serde_json::from_str(&mvd::read_text(output.join("manifest.json"))?)?;
        for stream in &mut streams {
            stream.file = output.join(&stream.file);
            stream.bytes = stream.file.metadata()?.len();
        }
        let rate = |counts: fn(&Stream) -> bool| {
            crate::clip::kbps(
                streams.iter().filter(|stream| counts(stream)).map(|stream| stream.bytes).sum(),
                scene,
            )
        };
        Ok(Encoded {
            score,
            kbps: rate(|_| true),
            texture_kbps: rate(Stream::is_texture),
            streams,
            run,
        })
    }

    /// Decodes the folder `coded`, and returns the scene that results.
    pub(crate) fn decode(&self, coded: &Path, output: &Path) -> Result<Scene> {
        child::run(&mut self.command("decode", coded, output)?)?;
        Ok(Scene::open(output.join("scene.toml"))?)
    }

    pub(crate) fn command(&self, name: &str, input: &Path, output: &Path) -> Result<Command> {
        let binary =
            self.binary.get_or_init(|| build(self.features).map_err(|error| format!("{error:#}")));
        let mut command = Command::new(binary.clone().map_err(anyhow::Error::msg)?);
        command.arg(name).arg(input).arg("-o").arg(output).arg("--json");
        Ok(command)
    }
}

fn build(features: &str) -> Result<PathBuf> {
    eprintln!("building viewbits");
    let target = crate::target_folder()?;
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--release", "--package", "viewbits", "--target-dir"]).arg(&target);
    child::run(cargo.args(["--features", features]).current_dir(env!("CARGO_MANIFEST_DIR")))?;
    Ok(target.join("release/viewbits"))
}
