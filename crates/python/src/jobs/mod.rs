//! The jobs: arguments in, one call to the pipeline, and its result out.

pub(crate) mod compare;
pub(crate) mod decode;
pub(crate) mod encode;
pub(crate) mod plan;
pub(crate) mod render;

use std::path::PathBuf;

use experiment::Keys;
use pipeline::{Config, OwnDecoder};
use pyo3::prelude::*;

use crate::errors::{Error, of_job};
use crate::scene::keys;

/// A config file, and keywords that win over it.
#[derive(FromPyObject)]
pub(crate) struct Settings(Option<PathBuf>, String);

impl Settings {
    fn config(&self) -> PyResult<Config> {
        let file = self.0.as_deref().map(Config::read).transpose().map_err(of_job)?;
        let (given, table): (Config, toml::Table) = (keys(&self.1)?, keys(&self.1)?);
        let is_off = |key: &str| table.get(key) == Some(&false.into());
        Ok(file.map_or_else(|| given.clone(), |file| Keys::over(&given, &file, &is_off)))
    }
}

/// The decoder that a config file names.
fn decoder(config: Option<PathBuf>) -> PyResult<Option<OwnDecoder>> {
    Ok(config.as_deref().map(Config::read).transpose().map_err(of_job)?.and_then(|it| it.decoder()))
}

fn json(result: &impl serde::Serialize) -> PyResult<String> {
    serde_json::to_string(result)
        .map_err(|error| Error::new_err(format!("the job is done, but has no result: {error}")))
}
