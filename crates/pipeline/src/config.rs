//! Config files, and the settings that they and the flags come to.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use bitalloc::{Cap, Kbps};
use hosts::Kind;
use hosts::builtin::Builtin;
use hosts::stock::{OwnDecoder, Program};
use mvd::Scene;
use serde::de::{Error as _, IntoDeserializer, value};
use serde::{Deserialize, Deserializer, Serialize};
use steer::Abilities;
use view_synth::measure::{MAX_BETWEEN, Viewing};
use xxhash_rust::xxh3::xxh3_64;

use crate::method::{Group, not_rectified};
use crate::settings::Settings;
use crate::{Encoder, Error, Input, Layered, Layout, Method, Progress, Result, Scalable, Target};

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

impl From<Preset> for steer::Effort {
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

/// The keys of a config file. Each that is `None` takes its default.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Config {
    /// How bits are allocated: by default `auto` for a rate, and for QPs `fixed-qp`, or `mode-only` if scalable.
    pub method: Option<Method>,
    /// Which encoder codes the streams: by default the built-in one, unless there is a `[command]` table.
    pub encoder: Option<Encoder>,
    /// The encoder of the textures, in place of `encoder`.
    pub texture_encoder: Option<Encoder>,
    /// The encoder of the depth, in place of `encoder`.
    pub depth_encoder: Option<Encoder>,
    /// The program of [`Encoder::Command`].
    pub(crate) command: Option<Program>,
    /// The most rate at which a receiver gets all streams together, in kbit/s.
    pub max_rate: Option<f64>,
    /// That receiver's buffer, in kbit; by default what arrives in 2 s.
    pub buffer: Option<f64>,
    /// How hard it searches.
    pub preset: Option<Preset>,
    /// Frames from one intra picture to the next; by default `auto` has one at each cut and at least
    /// every 10 s, and the other methods one at the start only.
    #[serde(deserialize_with = "in_range::<_, 1, MAX_FRAMES>")]
    pub keyint: Option<usize>,
    /// The frames in a group of pictures, for a method that sets none itself.
    pub(crate) group: Option<Group>,
    /// How many frames to code, from the first.
    #[serde(deserialize_with = "in_range::<_, 1, MAX_FRAMES>")]
    pub frames: Option<usize>,
    /// Whether each view gets its own streams.
    pub simulcast: Option<bool>,
    /// Whether colour and depth have their own streams, or share one picture.
    pub layout: Option<Layout>,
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
    /// Whether `score` also measures IV-PSNR, which takes a pass of its own. No file sets it.
    #[serde(skip)]
    pub iv_psnr: bool,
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

    /// The decoder that its `[command]` table names, if any.
    pub fn decoder(&self) -> Option<OwnDecoder> {
        self.command.as_ref()?.decoder()
    }

    /// These keys, and those of `base` where they are silent. The keys of the viewing positions go together.
    pub(crate) fn over(&self, base: &Self) -> Self {
        let viewing = if self.between.is_some() || self.positions.is_some() { self } else { base };
        Self {
            method: self.method.as_ref().or(base.method.as_ref()).cloned(),
            encoder: self.chosen_encoder().or(base.encoder),
            texture_encoder: self
                .texture_encoder
                .or(base.texture_encoder.filter(|_| self.encoder.is_none())),
            depth_encoder: self
                .depth_encoder
                .or(base.depth_encoder.filter(|_| self.encoder.is_none())),
            command: self.command.as_ref().or(base.command.as_ref()).cloned(),
            max_rate: self.max_rate.or(base.max_rate),
            buffer: self.buffer.or(base.buffer),
            preset: self.preset.or(base.preset),
            keyint: self.keyint.or(base.keyint),
            group: self.group.or(base.group),
            frames: self.frames.or(base.frames),
            simulcast: self.simulcast.or(base.simulcast),
            layout: self.layout.or(base.layout),
            scalable: self.scalable.as_ref().or(base.scalable.as_ref()).cloned(),
            layers: self.layers.as_ref().or(base.layers.as_ref()).cloned(),
            between: viewing.between,
            positions: viewing.positions.clone(),
            weights: self.weights.as_ref().or(viewing.weights.as_ref()).cloned(),
            report: self.report.or(base.report),
            iv_psnr: self.iv_psnr || base.iv_psnr,
            path: self.path.as_ref().or(base.path.as_ref()).cloned(),
        }
    }

    /// A `[command]` table stands for `encoder = "command"`, unless one kind of stream names it.
    fn chosen_encoder(&self) -> Option<Encoder> {
        let is_named = [self.texture_encoder, self.depth_encoder].contains(&Some(Encoder::Command));
        self.encoder.or(self.command.as_ref().filter(|_| !is_named).map(|_| Encoder::Command))
    }

    /// Of texture and of depth.
    fn encoders(&self) -> [Encoder; 2] {
        let encoder = self.chosen_encoder().unwrap_or_default();
        [self.texture_encoder, self.depth_encoder].map(|own| own.unwrap_or(encoder))
    }

    /// Opens a scene and cuts it to `frames`.
    pub(crate) fn open_scene(
        &self,
        input: &Input,
        output: Option<&Path>,
        progress: &dyn Progress,
    ) -> Result<Scene> {
        // An encoder that cannot be had is refused later, with the other settings.
        let host =
            self.encoders()[0].host(Kind::Texture, &Builtin::default(), self.command.as_ref());
        let takes_10_bits = host.is_ok_and(|it| it.host.takes_10_bits());
        let is_separate = self.layout.and_then(Layout::packing).is_none();
        let input = input.clone().keeping_10_bits(takes_10_bits && is_separate);
        let scene = input.open_to_encode(self.frames, output, progress)?;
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
        let target = target.checked()?;
        let layout = self.layout.and_then(Layout::packing);
        let default_method = match (target, &self.scalable) {
            _ if layout.is_some() => "auto",
            (Target::Rate(_), _) => "auto",
            // At given QPs, this is the paper's SVDC.
            (Target::Qp(_), Some(_)) => "mode-only",
            (Target::Qp(_), None) => "fixed-qp",
        };
        let method: Method = self.method.clone().map_or_else(|| default_method.parse(), Ok)?;
        let method = method.grouped(self.group)?;
        let encoders = self.encoders();
        let mut builtin = Builtin::default();
        builtin.scalability = self.scalable.as_ref().map(Scalable::for_encoder);
        builtin.layering = self.layers.as_ref().map(|_| [None, None]);
        builtin.kbps = target.budget().map(|budget| budget.0);
        let host = |kind: Kind| encoders[kind as usize].host(kind, &builtin, self.command.as_ref());
        let hosts = [host(Kind::Texture)?, host(Kind::Depth)?];
        let abilities = hosts.each_ref().map(|it| it.host.abilities());
        self.check_encoders(encoders, abilities)?;
        if self.scalable.is_some() && !scene.is_rectified() {
            return Err(not_rectified("--scalable"));
        }
        let command = self.command.as_ref().filter(|_| encoders.contains(&Encoder::Command));
        let cap = self.cap(target)?;
        let stages = method.fitted(abilities, target.into(), scene.is_rectified())?;
        if let Some(packing) = layout {
            crate::layout::check(self, (scene, packing), (&method, &stages), encoders)?;
        }
        Ok(Settings {
            cap,
            layout,
            stages,
            max_rate: self.max_rate,
            buffer: cap.map(Cap::buffer_kbit),
            target,
            method,
            encoder: encoders[0],
            depth_encoder: Some(encoders[1]).filter(|&depth| depth != encoders[0]),
            hosts,
            builtin,
            command_hash: command
                .map(|program| format!("{:016x}", xxh3_64(program.identity().as_bytes()))),
            preset: self.preset.unwrap_or_default(),
            keyint: self.keyint,
            simulcast: self.simulcast.unwrap_or_default(),
            viewing: self.viewing(scene)?,
            scalable: self.scalable.clone(),
            layers: self.layers.clone(),
        })
    }

    fn cap(&self, target: Target) -> Result<Option<Cap>> {
        let problem = match (self.max_rate, target.budget()) {
            (None, _) if self.buffer.is_some() => "--buffer needs a --max-rate".to_owned(),
            (None, _) => return Ok(None),
            (Some(most), Some(budget)) if budget.0 > most => {
                format!("--max-rate is {most}, but must be at least the --rate of {}", budget.0)
            }
            (Some(most), _) => return Ok(Some(Cap::new(Kbps(most), self.buffer)?)),
        };
        Err(Error::Usage(problem))
    }

    /// Refuses the settings that an encoder cannot take.
    fn check_encoders(&self, encoders: [Encoder; 2], abilities: [Abilities; 2]) -> Result<()> {
        let flag = self
            .scalable
            .as_ref()
            .map(|_| "--scalable")
            .or(self.layers.as_ref().map(|_| "--layers"));
        let problem = if let Some(flag) = flag.filter(|_| encoders != [Encoder::Builtin; 2]) {
            format!(
                "only the built-in encoder writes {flag} streams; leave out the one or the other"
            )
        } else if self.keyint.is_some() && !abilities.iter().all(|host| host.keyint) {
            "--keyint cannot reach this command; give its arguments a {keyint}".into()
        } else if self.preset.is_some_and(|it| it != Preset::Default)
            && !abilities.iter().all(|host| host.efforts)
        {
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
