//! From an experiment file to the encodes that it asks for. No scene is opened yet.

use std::path::{Path, PathBuf};

use bitalloc::{Kbps, Qp};
use package::{Error, Result, output};
use report::page::scene_name;
use report::{Interpolation, Score};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use crate::cuts::Cuts;
use crate::{Keys, Runner, Target};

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

    pub(crate) fn of(self, score: &Score) -> Option<f64> {
        match self {
            Self::Luma => Some(score.psnr),
            Self::Synthesized => score.psnr_synthesized,
            Self::Chroma => Some(score.psnr_chroma),
        }
    }
}

/// One method on one scene.
pub(crate) struct Series<R: Runner> {
    pub(crate) scene_name: String,
    pub(crate) label: String,
    pub(crate) scene_path: PathBuf,
    pub(crate) config: R::Keys,
    /// If set, the one encode is a master, and the points are its cuts.
    pub(crate) cuts: Option<Cuts>,
}

/// One target of one series.
pub(crate) struct Encode<R: Runner> {
    /// From 1. Series that differ only in their cuts share jobs, so that a master is coded once.
    pub(crate) job: usize,
    /// An index into the plan's series.
    pub(crate) series: usize,
    pub(crate) target: R::Target,
}

pub(crate) struct Plan<R: Runner> {
    pub(crate) anchor: String,
    pub(crate) metric: Metric,
    pub(crate) interpolation: Interpolation,
    /// Scene by scene, and method by method.
    pub(crate) series: Vec<Series<R>>,
    /// In the order of the series.
    pub(crate) encodes: Vec<Encode<R>>,
    pub(crate) report: Option<bool>,
}

impl<R: Runner> Plan<R> {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let table = mvd::read_toml(path)?;
        let mut file = Entry { path, place: String::new(), table, own_keys: Vec::new() };
        let anchor: Option<String> = file.take("anchor")?;
        let metric = file.take("metric")?.unwrap_or_default();
        let interpolation = file.take("interpolation")?.unwrap_or_default();
        let scenes = file
            .entries("scenes", "path")?
            .into_iter()
            .map(Entry::scene::<R>)
            .collect::<Result<Vec<_>>>()?;
        let methods = file
            .entries("methods", "method")?
            .into_iter()
            .map(Entry::method::<R>)
            .collect::<Result<Vec<_>>>()?;
        let common = file.layer::<R>(String::new())?;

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
                if cuts.is_some() && (targets.len() > 1 || !config.can_be_cut()) {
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
        Ok(Self { anchor, metric, interpolation, series, encodes, report: common.config.report() })
    }
}

/// What the file, a scene or a method sets.
struct Layer<R: Runner> {
    name: String,
    config: R::Keys,
    /// What `config` was read from.
    keys: Table,
    targets: Option<Vec<R::Target>>,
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

    fn scene<R: Runner>(mut self) -> Result<(PathBuf, Layer<R>)> {
        let relative: PathBuf =
            self.take("path")?.ok_or_else(|| self.fault("`path` is missing; name a scene file"))?;
        let name = self.take("name")?.unwrap_or_else(|| scene_name(&relative));
        Ok((output::parent(self.path).join(relative), self.layer(name)?))
    }

    fn method<R: Runner>(mut self) -> Result<Layer<R>> {
        let label: Option<String> = self.take("label")?;
        let mut layer = self.layer::<R>(String::new())?;
        let name = label.or_else(|| layer.config.method_name());
        layer.name =
            name.ok_or_else(|| self.fault("it has neither `method` nor `label`; add one"))?;
        Ok(layer)
    }

    fn layer<R: Runner>(&mut self, name: String) -> Result<Layer<R>> {
        let rate = |rate| R::Target::of_rate(Kbps(rate)).check().map_err(Error::Usage);
        let targets: Option<Result<Vec<R::Target>>> =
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
        let config: R::Keys = self.table.clone().try_into().map_err(|error| {
            let is_unknown = error.message().starts_with("unknown field");
            let own: String = self
                .own_keys
                .iter()
                .filter(|_| is_unknown)
                .map(|key| format!(", `{key}`"))
                .collect();
            self.fault(error.to_string().trim_end().to_owned() + &own)
        })?;
        let config = config.read_from(self.path);
        Ok(Layer { name, config, keys: std::mem::take(&mut self.table), targets, cuts })
    }
}

fn qp_target<T: Target>(value: &Value) -> Result<T> {
    let fault = || {
        Error::Usage(format!(
            "`qps` holds {value}, but each must be a QP from 0 to 51, or a pair such as [30, 39]"
        ))
    };
    let qp = |value: &Value| value.clone().try_into::<Qp>().map_err(|_| fault());
    Ok(match value.as_array().map(Vec::as_slice) {
        None => T::of_qps(qp(value)?, None),
        Some([texture, depth]) => T::of_qps(qp(texture)?, Some(qp(depth)?)),
        Some(_) => return Err(fault()),
    })
}
