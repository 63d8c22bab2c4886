//! From an experiment file to the encodes that it asks for. No scene is opened yet.

use std::path::{Path, PathBuf};

use bitalloc::{Kbps, Qp};
use report::Interpolation;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::cuts::Cuts;
use crate::page::scene_name;
use crate::{Config, Error, Qps, Result, Score, Target, output};

/// The quality that curves are compared in.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) enum Metric {
    #[default]
    #[serde(rename = "psnr")]
    Luma,
    #[serde(rename = "psnr_synthesized")]
    Synthesized,
    #[serde(rename = "psnr_chroma")]
    Chroma,
}

impl Metric {
    pub(crate) fn title(self) -> &'static str {
        match self {
            Self::Luma => "luma PSNR",
            Self::Synthesized => "luma PSNR of synthesized views",
            Self::Chroma => "chroma PSNR",
        }
    }

    pub(super) fn of(self, score: &Score) -> Option<f64> {
        match self {
            Self::Luma => Some(score.psnr),
            Self::Synthesized => score.psnr_synthesized,
            Self::Chroma => Some(score.psnr_chroma),
        }
    }
}

/// One method on one scene.
pub(super) struct Series {
    pub(super) scene_name: String,
    pub(super) label: String,
    pub(super) scene_path: PathBuf,
    pub(super) config: Config,
    /// If set, the one encode is a master, and the points are its cuts.
    pub(super) cuts: Option<Cuts>,
}

/// One target of one series.
pub(super) struct Encode {
    /// From 1. Series that differ only in their cuts share jobs, so that a master is coded once.
    pub(super) job: usize,
    /// An index into the plan's series.
    pub(super) series: usize,
    pub(super) target: Target,
}

pub(super) struct Plan {
    pub(super) anchor: String,
    pub(super) metric: Metric,
    pub(super) interpolation: Interpolation,
    /// Scene by scene, and method by method.
    pub(super) series: Vec<Series>,
    /// In the order of the series.
    pub(super) encodes: Vec<Encode>,
    pub(super) report: Option<bool>,
}

impl Plan {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let table = mvd::read_toml(path)?;
        let mut file = Entry { path, place: String::new(), table, own_keys: Vec::new() };
        let anchor: Option<String> = file.take("anchor")?;
        let metric = file.take("metric")?.unwrap_or_default();
        let interpolation = file.take("interpolation")?.unwrap_or_default();
        let scenes = file
            .entries("scenes", "path")?
            .into_iter()
            .map(Entry::scene)
            .collect::<Result<Vec<_>>>()?;
        let methods = file
            .entries("methods", "method")?
            .into_iter()
            .map(Entry::method)
            .collect::<Result<Vec<_>>>()?;
        let common = file.layer(String::new())?;

        let labels: Vec<&str> = methods.iter().map(|method| &*method.name).collect();
        let names: Vec<&str> = scenes.iter().map(|(_, scene)| &*scene.name).collect();
        for (list, key, names) in [("methods", "label", &labels), ("scenes", "name", &names)] {
            if let Some((_, twice)) =
                names.iter().enumerate().find(|(index, name)| names[..*index].contains(name))
            {
                return Err(Error::input(
                    path,
                    format!("`{list}` has {twice:?} twice; give each its own `{key}`"),
                ));
            }
        }
        let anchor = anchor.unwrap_or_else(|| labels[0].to_owned());
        if !labels.contains(&&*anchor) {
            return Err(Error::input(
                path,
                format!("`anchor` is {anchor:?}, but must be one of {labels:?}"),
            ));
        }

        let (mut series, mut encodes, mut jobs) = (Vec::new(), Vec::new(), Vec::new());
        for (scene_path, scene) in &scenes {
            for method in &methods {
                let (scene_name, label) = (scene.name.clone(), method.name.clone());
                let Some(targets) =
                    [method, scene, &common].iter().find_map(|layer| layer.targets.as_ref())
                else {
                    return Err(Error::input(
                        path,
                        format!("{label} on {scene_name} has no points; set `rates` or `qps`"),
                    ));
                };
                let cuts = [method, scene, &common].iter().find_map(|layer| layer.cuts.clone());
                let config = method.config.over(&scene.config.over(&common.config));
                if cuts.is_some()
                    && (targets.len() > 1 || config.scalable.is_none() && config.layers.is_none())
                {
                    let problem = "has `extract`, so it needs `scalable` or `layers`, and one rate or QP for its master";
                    return Err(Error::input(path, format!("{label} on {scene_name} {problem}")));
                }
                for &target in targets {
                    let job = (target, &scene.name, &method.keys);
                    let index = jobs.iter().position(|known| *known == job).unwrap_or_else(|| {
                        jobs.push(job);
                        jobs.len() - 1
                    });
                    encodes.push(Encode { job: index + 1, series: series.len(), target });
                }
                let scene_path = scene_path.clone();
                series.push(Series { scene_name, label, scene_path, config, cuts });
            }
        }
        Ok(Self { anchor, metric, interpolation, series, encodes, report: common.config.report })
    }
}

/// What the file, a scene or a method sets.
struct Layer {
    name: String,
    config: Config,
    /// What `config` was read from.
    keys: Table,
    targets: Option<Vec<Target>>,
    cuts: Option<Cuts>,
}

/// A table of the file. Its own keys are taken out one by one, and the rest must be a config's.
struct Entry<'a> {
    path: &'a Path,
    /// How messages name it.
    place: String,
    table: Table,
    own_keys: Vec<&'static str>,
}

impl<'a> Entry<'a> {
    fn fault(&self, problem: impl std::fmt::Display) -> Error {
        Error::input(
            self.path,
            format!("{}{}", self.place, problem.to_string().trim_end().replace('\n', " ")),
        )
    }

    fn take<T: DeserializeOwned>(&mut self, key: &'static str) -> Result<Option<T>> {
        self.own_keys.push(key);
        let value = self.table.remove(key).map(Value::try_into).transpose();
        value.map_err(|error| self.fault(format!("`{key}`: {error}")))
    }

    /// The tables of a list, in which a string stands for a table with that value of `short_key`.
    fn entries(&mut self, key: &'static str, short_key: &str) -> Result<Vec<Entry<'a>>> {
        let values: Vec<Value> = self.take(key)?.unwrap_or_default();
        if values.is_empty() {
            return Err(self.fault(format!("`{key}` is missing or empty; list at least one")));
        }
        let entry = |(index, value)| {
            let table = match value {
                Value::Table(table) => table,
                short => Table::from_iter([(short_key.to_owned(), short)]),
            };
            Entry {
                path: self.path,
                place: format!("entry {} of `{key}`: ", index + 1),
                table,
                own_keys: Vec::new(),
            }
        };
        Ok(values.into_iter().enumerate().map(entry).collect())
    }

    fn scene(mut self) -> Result<(PathBuf, Layer)> {
        let relative: PathBuf =
            self.take("path")?.ok_or_else(|| self.fault("`path` is missing; name a scene file"))?;
        let name = self.take("name")?.unwrap_or_else(|| scene_name(&relative));
        Ok((output::parent(self.path).join(relative), self.layer(name)?))
    }

    fn method(mut self) -> Result<Layer> {
        let label: Option<String> = self.take("label")?;
        let mut layer = self.layer(String::new())?;
        let name = label.or_else(|| Some(layer.config.method.as_ref()?.name().to_owned()));
        layer.name =
            name.ok_or_else(|| self.fault("it has neither `method` nor `label`; add one"))?;
        Ok(layer)
    }

    fn layer(&mut self, name: String) -> Result<Layer> {
        let rate = |rate| Target::Rate(Kbps(rate)).checked();
        let targets: Option<Result<Vec<Target>>> =
            match (self.take::<Vec<f64>>("rates")?, self.take::<Vec<Value>>("qps")?) {
                (Some(_), Some(_)) => {
                    return Err(self.fault("`rates` and `qps` are both set; keep one"));
                }
                (Some(rates), None) => Some(rates.into_iter().map(rate).collect()),
                (None, qps) => qps.map(|qps| qps.iter().map(qp_target).collect()),
            };
        let targets = targets.transpose().map_err(|error| self.fault(error))?;
        if targets.as_ref().is_some_and(Vec::is_empty) {
            return Err(self.fault("the list of `rates` or `qps` is empty; a BD figure needs four"));
        }
        let cuts: Option<Cuts> = self.take("extract")?;
        cuts.iter().try_for_each(Cuts::check).map_err(|problem| self.fault(problem))?;
        let mut config: Config = self.table.clone().try_into().map_err(|error| {
            let is_unknown = error.message().starts_with("unknown field");
            let own: String = self
                .own_keys
                .iter()
                .filter(|_| is_unknown)
                .map(|key| format!(", `{key}`"))
                .collect();
            self.fault(error.to_string().trim_end().to_owned() + &own)
        })?;
        config.path = Some(self.path.into());
        Ok(Layer { name, config, keys: std::mem::take(&mut self.table), targets, cuts })
    }
}

fn qp_target(value: &Value) -> Result<Target> {
    let fault = || {
        Error::Usage(format!(
            "`qps` holds {value}, but each must be a QP from 0 to 51, or a pair such as [30, 39]"
        ))
    };
    let qp = |value: &Value| value.clone().try_into::<Qp>().map_err(|_| fault());
    Ok(Target::Qp(match value.as_array().map(Vec::as_slice) {
        None => Qps { texture: qp(value)?, depth: None },
        Some([texture, depth]) => Qps { texture: qp(texture)?, depth: Some(qp(depth)?) },
        Some(_) => return Err(fault()),
    }))
}
