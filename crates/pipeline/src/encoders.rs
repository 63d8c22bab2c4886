//! From an encoder's name to its host.

use std::str::FromStr;
use std::sync::Arc;

use hosts::builtin::Builtin;
use hosts::stock::{self, Program};
use hosts::{Kind, SceneHost};
use serde::de::{IntoDeserializer, value};
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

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
    /// SVT-AV1: the program `SvtAv1EncApp`, or else ffmpeg's libsvtav1.
    #[serde(rename = "svt-av1")]
    SvtAv1,
}

impl FromStr for Encoder {
    type Err = value::Error;

    fn from_str(name: &str) -> std::result::Result<Self, Self::Err> {
        Self::deserialize(name.into_deserializer())
    }
}

/// An encoder that is ready to code.
#[derive(Clone)]
pub(crate) struct Chosen {
    pub(crate) host: Arc<dyn SceneHost>,
    /// The program that it runs, if any.
    pub(crate) program: Option<String>,
}

impl Encoder {
    /// For streams of `kind`. `builtin` and `command` say what those two names stand for.
    pub(crate) fn host(
        self,
        kind: Kind,
        builtin: &Builtin,
        command: Option<&Program>,
    ) -> Result<Chosen> {
        let host = match self {
            Self::Builtin => return Ok(Chosen { host: Arc::new(builtin.clone()), program: None }),
            Self::X264 => stock::Host::x264()?,
            Self::X265 => stock::Host::x265()?,
            Self::SvtAv1 => stock::Host::svt_av1(kind)?,
            Self::Command => stock::Host::command(command.cloned().ok_or_else(|| {
                Error::Usage("encoder command needs a --config with a [command] table, such as those in configs/encoders".into())
            })?),
        };
        Ok(Chosen {
            program: host.program().map(|program| program.name().to_owned()),
            host: Arc::new(host),
        })
    }
}
