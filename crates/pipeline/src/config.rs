//! Config files, and the settings that they and the flags come to.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use hosts::Sharing;
use hosts::stock::{Host, Program};
use mvd::Scene;
use serde::de::{Error as _, IntoDeserializer, value};
use serde::{Deserialize, Deserializer, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::viewing::{MAX_BETWEEN, Viewing};
use crate::{Error, Input, Layered, Method, Progress, Result, Scalable, Target};

const MAX_FRAMES: usize = i32::MAX as usize;

/// How hard the encoder searches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Preset {
    /// Few candidates.
    Fast,
    /// The best saving for its time.
    #[default]
    Default,
    /// Nearly every candidate.
    Slow,
}

impl From<Preset> for avc::Preset {
    fn from(preset: Preset) -> Self {
        match preset {
            Preset::Fast => Self::Fast,
            Preset::Default => Self::Default,
            Preset::Slow => Self::Slow,
        }
    }
}

impl FromStr for Preset {
    type Err = value::Error;

    fn from_str(name: &str) -> std::result::Result<Self, Self::Err> {
        Self::deserialize(name.into_deserializer())
    }
}

/// Which encoder codes the streams.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Encoder {
    /// Viewbits' own H.264 encoder.
    #[default]
    Builtin,
    /// libx264, in a build with the feature `x264`.
    X264,
    /// libx265, in a build with the feature `x265`.
    X265,
    /// The program that the config's `[command]` table describes.
    Command,
}

impl FromStr for Encoder {
    type Err = value::Error;

    fn from_str(name: &str) -> std::result::Result<Self, Self::Err> {
        Self::deserialize(name.into_deserializer())
    }
}

/// The keys of a config file. Each that is `None` takes its default.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Config {
    /// How bits are allocated: by default `auto` for a rate, and for QPs `fixed-qp`, or `mode-only` if scalable.
    pub method: Option<Method>,
    /// Which encoder codes the streams: by default the built-in one, unless there is a `[command]` table.
    pub encoder: Option<Encoder>,
    /// The program of [`Encoder::Command`].
    pub(crate) command: Option<Program>,
    /// How hard it searches.
    pub preset: Option<Preset>,
    /// Frames from one intra picture to the next; by default there is one at the start only.
    #[serde(deserialize_with = "in_range::<_, 1, MAX_FRAMES>")]
    pub keyint: Option<usize>,
    /// How many frames to code, from the first.
    #[serde(deserialize_with = "in_range::<_, 1, MAX_FRAMES>")]
    pub frames: Option<usize>,
    /// Whether each view gets its own streams.
    pub simulcast: Option<bool>,
    /// Set this for quality-scalable streams, which `extract` cuts to any rate.
    #[serde(deserialize_with = "switch_or_table")]
    pub scalable: Option<Scalable>,
    /// Set this to code the side views in layers by distance, which `extract` drops from the back.
    #[serde(deserialize_with = "switch_or_table")]
    pub layers: Option<Layered>,
    /// How many evenly spaced viewing positions lie between neighbouring cameras; by default 3.
    #[serde(deserialize_with = "in_range::<_, 0, MAX_BETWEEN>")]
    pub between: Option<usize>,
    /// The viewing positions, in place of `between`: view ids, or numbers between two.
    pub positions: Option<Vec<f64>>,
    /// How much each viewing position counts; by default all count the same.
    pub weights: Option<Vec<f64>>,
    /// Whether to write `report.html`; by default it is written.
    pub report: Option<bool>,
    /// The file that the keys came from.
    #[serde(skip)]
    pub(crate) path: Option<PathBuf>,
}

impl Config {
    /// Reads a config file.
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self { path: Some(path.into()), ..mvd::read_toml(path)? })
    }

    /// The target of an encode that names none. Only scalable streams have one: the paper's QPs.
    pub fn default_target(&self) -> Result<Target> {
        match self.scalable {
            Some(_) => Ok(Target::Qp("25".parse()?)),
            None => Err(Error::Usage("an encode needs a target; give --rate or --qp".into())),
        }
    }

    /// These keys, and those of `base` where they are silent. The keys of the viewing positions go together.
    pub(crate) fn over(&self, base: &Self) -> Self {
        let viewing = if self.between.is_some() || self.positions.is_some() { self } else { base };
        Self {
            method: self.method.as_ref().or(base.method.as_ref()).cloned(),
            encoder: self.chosen_encoder().or(base.encoder),
            command: self.command.as_ref().or(base.command.as_ref()).cloned(),
            preset: self.preset.or(base.preset),
            keyint: self.keyint.or(base.keyint),
            frames: self.frames.or(base.frames),
            simulcast: self.simulcast.or(base.simulcast),
            scalable: self.scalable.as_ref().or(base.scalable.as_ref()).cloned(),
            layers: self.layers.as_ref().or(base.layers.as_ref()).cloned(),
            between: viewing.between,
            positions: viewing.positions.clone(),
            weights: self.weights.as_ref().or(viewing.weights.as_ref()).cloned(),
            report: self.report.or(base.report),
            path: self.path.as_ref().or(base.path.as_ref()).cloned(),
        }
    }

    fn chosen_encoder(&self) -> Option<Encoder> {
        self.encoder.or(self.command.as_ref().map(|_| Encoder::Command))
    }

    fn host(&self, encoder: Encoder) -> Result<Option<Host>> {
        Ok(Some(match (encoder, &self.command) {
            (Encoder::Builtin, _) => return Ok(None),
            (Encoder::X264, _) => Host::x264()?,
            (Encoder::X265, _) => Host::x265()?,
            (Encoder::Command, Some(program)) => Host::command(program.clone()),
            (Encoder::Command, None) => {
                return Err(Error::Usage(
                    "encoder command needs a --config with a [command] table, such as those in \
                     configs/encoders"
                        .into(),
                ));
            }
        }))
    }

    /// Opens a scene and cuts it to `frames`.
    pub(crate) fn open_scene(
        &self,
        input: &Input,
        output: Option<&Path>,
        progress: &dyn Progress,
    ) -> Result<Scene> {
        let scene = input.open(self.frames, output, progress)?;
        let frames = self.frames.unwrap_or(scene.frames());
        Ok(scene.first_frames(frames)?)
    }

    pub(crate) fn viewing(&self, scene: &Scene) -> Result<Viewing> {
        Viewing::new(scene, self.between, self.positions.as_deref(), self.weights.as_deref())
            .map_err(|problem| match &self.path {
                Some(path) => Error::input(path, problem),
                None => Error::Usage(problem),
            })
    }

    pub(crate) fn settings(&self, scene: &Scene, target: Target) -> Result<Settings> {
        self.scalable.iter().try_for_each(|scalable| scalable.for_encoder().validate())?;
        if let Some(layers) = &self.layers {
            layers.check(scene)?;
            let others = [
                (self.scalable.is_some(), "scalable"),
                (self.simulcast == Some(true), "simulcast"),
            ];
            if let Some((_, other)) = others.iter().find(|(is_set, _)| *is_set) {
                return Err(Error::Usage(format!(
                    "--layers and --{other} do not go together; keep one"
                )));
            }
        }
        // At given QPs, this is the paper's SVDC.
        let default_method = || match (target, &self.scalable) {
            (Target::Qp(_), Some(_)) => "mode-only".parse(),
            _ => Method::default_for(target),
        };
        let encoder = self.chosen_encoder().unwrap_or_default();
        let command = self.command.as_ref().filter(|_| encoder == Encoder::Command);
        let hash = |program| format!("{:016x}", xxh3_64(format!("{program:?}").as_bytes()));
        let settings = Settings {
            target: target.checked()?,
            method: self.method.clone().map_or_else(default_method, Ok)?,
            encoder,
            host: self.host(encoder)?,
            command_hash: command.map(hash),
            preset: self.preset.unwrap_or_default(),
            keyint: self.keyint,
            simulcast: self.simulcast.unwrap_or_default(),
            viewing: self.viewing(scene)?,
            scalable: self.scalable.clone(),
            layers: self.layers.clone(),
        };
        settings.check_hooks()?;
        settings.check_cameras(scene)?;
        Ok(settings)
    }
}

/// All that decides an encode of a given scene. The manifest records it, and experiments key their cache on it.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Settings {
    pub(crate) target: Target,
    pub(crate) method: Method,
    pub(crate) encoder: Encoder,
    /// `None` for the built-in encoder.
    #[serde(skip)]
    pub(crate) host: Option<Host>,
    /// It stands for the `[command]` table, which no output carries.
    #[serde(skip_serializing_if = "Option::is_none")]
    command_hash: Option<String>,
    pub(crate) preset: Preset,
    pub(crate) keyint: Option<usize>,
    pub(crate) simulcast: bool,
    pub(crate) viewing: Viewing,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) scalable: Option<Scalable>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) layers: Option<Layered>,
}

impl Settings {
    pub(crate) fn sharing(&self) -> Sharing {
        match &self.host {
            _ if self.layers.is_some() => Sharing::All,
            _ if self.simulcast => Sharing::Simulcast,
            None => Sharing::Neighbours,
            Some(host) if host.hooks().paired_views => Sharing::TexturePairs,
            Some(_) => Sharing::Simulcast,
        }
    }

    /// Refuses cameras that a model of sideways movement would misread.
    fn check_cameras(&self, scene: &Scene) -> Result<()> {
        let culprit = match self.method.name() {
            _ if scene.is_rectified() => return Ok(()),
            _ if self.scalable.is_some() => "--scalable".to_owned(),
            name if self.method.needs_rectified_views() => format!("method {name}"),
            _ => return Ok(()),
        };
        Err(Error::Usage(format!(
            "{culprit} takes pixels to move only sideways, and these cameras are not rectified; \
             rectify the views, or code plain streams with a method such as auto or full-search"
        )))
    }

    /// Refuses what a stock encoder cannot do, before any work.
    fn check_hooks(&self) -> Result<()> {
        let Some(hooks) = self.host.as_ref().map(Host::hooks) else { return Ok(()) };
        let only_builtin = |flag| {
            format!(
                "only the built-in encoder writes {flag} streams; leave out the one or the other"
            )
        };
        let problem = if self.scalable.is_some() {
            only_builtin("--scalable")
        } else if self.layers.is_some() {
            only_builtin("--layers")
        } else if let Some(hook) = self.method.lacks(hooks) {
            format!(
                "method {} needs {hook}, which only the built-in encoder offers; use that, or \
                 another method",
                self.method.name()
            )
        } else if self.keyint.is_some() && !hooks.keyint {
            "--keyint cannot reach this command; give its arguments a {keyint}".into()
        } else if self.preset != Preset::Default && !hooks.presets {
            "--preset cannot reach this command; give its table `presets`".into()
        } else {
            return Ok(());
        };
        Err(Error::Usage(problem))
    }
}

/// Reads a key that is a table of settings, or `true` for their defaults.
fn switch_or_table<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(
    deserializer: D,
) -> std::result::Result<Option<T>, D::Error> {
    match toml::Value::deserialize(deserializer)? {
        toml::Value::Boolean(is_on) => Ok(is_on.then(T::default)),
        table => table.try_into().map(Some).map_err(|error| D::Error::custom(error.message())),
    }
}

fn in_range<'de, D: Deserializer<'de>, const MIN: usize, const MAX: usize>(
    deserializer: D,
) -> std::result::Result<Option<usize>, D::Error> {
    let value = toml::Value::deserialize(deserializer)?;
    match value.as_integer().and_then(|number| usize::try_from(number).ok()) {
        Some(number) if (MIN..=MAX).contains(&number) => Ok(Some(number)),
        _ => Err(D::Error::custom(format!(
            "the value is {value}, but must be a whole number from {MIN} to {MAX}"
        ))),
    }
}
