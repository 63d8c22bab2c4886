//! The tables of an experiment file: its top, its scenes and its methods.

use std::path::{Path, PathBuf};

use bitalloc::{Kbps, Qp};
use package::{Error, Result, output};
use report::page::scene_name;
use serde::de::DeserializeOwned;
use toml::{Table, Value};
use view_synth::measure::MAX_BETWEEN;

use crate::cuts::Cuts;
use crate::metric::Metric;
use crate::outside::Origin;
use crate::{Keys, Positions, Runner, Target};

/// What the file, a scene or a method sets.
pub(crate) struct Layer<R: Runner> {
    pub(crate) name: String,
    pub(crate) config: R::Keys,
    /// What `config` was read from.
    pub(crate) keys: Table,
    pub(crate) targets: Option<Vec<R::Target>>,
    pub(crate) cuts: Option<Cuts>,
    /// The `score` of the file or of a scene.
    pub(crate) scoring: Option<Positions>,
    /// If set, it is a method that others ran.
    pub(crate) origin: Option<Origin>,
}

impl<R: Runner> Layer<R> {
    pub(crate) fn turns_off(&self, key: &str) -> bool {
        self.keys.get(key) == Some(&Value::Boolean(false))
    }

    /// Its keys, and those of `base` where it is silent.
    pub(crate) fn over(&self, base: &R::Keys) -> R::Keys {
        self.config.over(base, &|key| self.turns_off(key))
    }
}

/// A table of the file. Its own keys are taken out one by one, and the rest must be a config's.
pub(crate) struct Entry<'a> {
    path: &'a Path,
    /// How messages name it.
    place: String,
    table: Table,
    own_keys: Vec<&'static str>,
}

impl<'a> Entry<'a> {
    /// The top of the file.
    pub(crate) fn top(path: &'a Path, table: Table) -> Self {
        Self { path, place: String::new(), table, own_keys: Vec::new() }
    }

    fn fault(&self, problem: impl std::fmt::Display) -> Error {
        Error::input(
            self.path,
            format!("{}{}", self.place, problem.to_string().trim_end().replace('\n', " ")),
        )
    }

    pub(crate) fn take<T: DeserializeOwned>(&mut self, key: &'static str) -> Result<Option<T>> {
        self.own_keys.push(key);
        let value = self.table.remove(key).map(Value::try_into).transpose();
        value.map_err(|error| self.fault(format!("`{key}`: {error}")))
    }

    /// The tables of a list, in which a string stands for a table with that value of `short_key`.
    pub(crate) fn entries(&mut self, key: &'static str, short_key: &str) -> Result<Vec<Entry<'a>>> {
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

    pub(crate) fn metrics(&mut self) -> Result<Vec<Metric>> {
        let (key, entries) = match (self.take("metric")?, self.take("metrics")?) {
            (Some(_), Some(_)) => {
                return Err(self.fault("`metric` and `metrics` are both set; keep one"));
            }
            (Some(one), None) => ("metric", vec![one]),
            (None, Some(several)) => ("metrics", several),
            (None, None) => return Ok(Metric::builtin().into_iter().take(1).collect()),
        };
        Metric::list(entries).map_err(|problem| self.fault(format!("`{key}`: {problem}")))
    }

    /// What is left of the top, or of a scene.
    pub(crate) fn scored_layer<R: Runner>(mut self, name: String) -> Result<Layer<R>> {
        let scoring: Option<Positions> = self.take("score")?;
        if let Some(between) =
            scoring.as_ref().and_then(|it| it.between).filter(|&it| it > MAX_BETWEEN)
        {
            return Err(self.fault(format!(
                "`score`: `between` is {between}, but must be from 0 to {MAX_BETWEEN}"
            )));
        }
        Ok(Layer { scoring, ..self.layer(name)? })
    }

    pub(crate) fn scene<R: Runner>(mut self) -> Result<(PathBuf, Layer<R>)> {
        let relative: PathBuf =
            self.take("path")?.ok_or_else(|| self.fault("`path` is missing; name a scene file"))?;
        let name = self.take("name")?.unwrap_or_else(|| scene_name(&relative));
        Ok((output::parent(self.path).join(relative), self.scored_layer(name)?))
    }

    /// `scenes` are the names of all of the file's.
    pub(crate) fn method<R: Runner>(mut self, scenes: &[&str]) -> Result<Layer<R>> {
        if self.table.contains_key("score") {
            return Err(
                self.fault("all methods are scored alike; move `score` to the top, or to a scene")
            );
        }
        let label: Option<String> = self.take("label")?;
        let origin = match (self.take("curve")?, self.take("decoded")?) {
            (Some(_), Some(_)) => {
                return Err(self.fault("`curve` and `decoded` are both set; keep one"));
            }
            (curve, decoded) => curve.map(Origin::Curve).or(decoded.map(Origin::Decoded)),
        };
        if let Some(origin) = &origin {
            if let Some(key) = self.table.keys().next() {
                return Err(self.fault(format!("`curve` and `decoded` are not coded here, so `{key}` would do nothing; remove it")));
            }
            origin.check(scenes).map_err(|problem| self.fault(problem))?;
        }
        let layer = self.layer::<R>(String::new())?;
        let name = label.or_else(|| layer.config.method_name());
        let name =
            name.ok_or_else(|| self.fault("it has neither `method` nor `label`; add one"))?;
        Ok(Layer { name, origin, ..layer })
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
        cuts.iter()
            .try_for_each(Cuts::check::<R::Target>)
            .map_err(|problem| self.fault(problem))?;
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
        let keys = std::mem::take(&mut self.table);
        Ok(Layer { name, config, keys, targets, cuts, scoring: None, origin: None })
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
