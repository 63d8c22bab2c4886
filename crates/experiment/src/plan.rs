//! From an experiment file to the encodes that it asks for. No scene is opened yet.

use std::path::{Path, PathBuf};

use package::{Error, Result};
use report::Interpolation;

use crate::cuts::Cuts;
use crate::entry::{Entry, Layer};
use crate::metric::Metric;
use crate::outside::Outside;
use crate::{Keys, Positions, Runner};

/// So many points make a curve.
const CURVE_POINTS: usize = 4;

/// One method on one scene.
pub(crate) struct Series<R: Runner> {
    pub(crate) scene_name: String,
    pub(crate) label: String,
    pub(crate) scene_path: PathBuf,
    pub(crate) config: R::Keys,
    /// If set, the one encode is a master, and the points are its cuts.
    pub(crate) cuts: Option<Cuts>,
    /// The positions that score, which the scene's methods share. Those of `config` steer.
    pub(crate) scoring: Positions,
    /// Whether it has enough points for a BD figure.
    pub(crate) is_curve: bool,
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
    /// The experiment file.
    pub(crate) path: PathBuf,
    pub(crate) anchor: String,
    /// There is at least one.
    pub(crate) metrics: Vec<Metric>,
    pub(crate) scene_names: Vec<String>,
    /// Of all methods, outside ones too.
    pub(crate) labels: Vec<String>,
    pub(crate) interpolation: Interpolation,
    /// Scene by scene, and method by method.
    pub(crate) series: Vec<Series<R>>,
    /// In the order of the series.
    pub(crate) encodes: Vec<Encode<R>>,
    pub(crate) outside: Vec<Outside>,
    pub(crate) report: Option<bool>,
}

impl<R: Runner> Plan<R> {
    pub(crate) fn read(runner: &R, path: &Path) -> Result<Self> {
        let mut file = Entry::top(path, runner.read(path)?);
        let anchor: Option<String> = file.take("anchor")?;
        let metrics = file.metrics()?;
        let interpolation = file.take("interpolation")?.unwrap_or_default();
        let scenes = file
            .entries("scenes", "path")?
            .into_iter()
            .map(Entry::scene::<R>)
            .collect::<Result<Vec<_>>>()?;
        let names: Vec<&str> = scenes.iter().map(|(_, scene)| &*scene.name).collect();
        let methods = file
            .entries("methods", "method")?
            .into_iter()
            .map(|entry| entry.method::<R>(&names))
            .collect::<Result<Vec<_>>>()?;
        let common = file.scored_layer::<R>(String::new())?;

        let labels: Vec<&str> = methods.iter().map(|method| &*method.name).collect();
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

        let mut plan = Self {
            path: path.into(),
            anchor,
            metrics,
            scene_names: names.into_iter().map(String::from).collect(),
            labels: labels.into_iter().map(String::from).collect(),
            interpolation,
            series: Vec::new(),
            encodes: Vec::new(),
            outside: Vec::new(),
            report: common.config.report(),
        };
        for (scene_path, scene) in &scenes {
            plan.add_scene(scene_path, [scene, &common], &methods)?;
        }
        Ok(plan)
    }

    fn add_scene(
        &mut self,
        path: &Path,
        [scene, common]: [&Layer<R>; 2],
        methods: &[Layer<R>],
    ) -> Result<()> {
        let (base, ours) =
            (scene.over(&common.config), methods.iter().filter(|it| it.origin.is_none()));
        let steering: Vec<Positions> =
            ours.clone().map(|method| method.over(&base).positions()).collect();
        let agreed = steering.first().filter(|&first| steering.iter().all(|it| it == first));
        let scoring = (scene.scoring.as_ref().or(common.scoring.as_ref()).or(agreed).cloned())
            .unwrap_or_else(|| base.positions());

        let (first_series, mut jobs) = (self.series.len(), Vec::new());
        let earlier_jobs = self.encodes.iter().map(|encode| encode.job).max().unwrap_or(0);
        for method in ours {
            let (scene_name, label) = (scene.name.clone(), method.name.clone());
            let fault = |problem: &str| {
                Error::input(&self.path, format!("{label} on {scene_name} {problem}"))
            };
            let layers = [method, scene, common];
            let targets = layers.iter().find_map(|layer| layer.targets.as_ref());
            let targets = targets.ok_or_else(|| fault("has no points; set `rates` or `qps`"))?;
            let config = method.over(&base);
            // What turns its master off does not take the cuts from further up.
            let is_plain = |layer: &Layer<R>| {
                !config.can_be_cut() && (layer.turns_off("scalable") || layer.turns_off("layers"))
            };
            let decisive = layers.iter().find(|layer| layer.cuts.is_some() || is_plain(layer));
            let cuts = decisive.and_then(|layer| layer.cuts.clone());
            if cuts.is_some() && (targets.len() > 1 || !config.can_be_cut()) {
                return Err(fault(
                    "has `extract`, so it needs `scalable` or `layers`, and one rate or QP for its master",
                ));
            } else if cuts.as_ref().is_some_and(|it| it.only.is_some()) && !config.is_scalable() {
                return Err(fault("has `only` in its `extract`, which needs `scalable`"));
            }
            for &target in targets {
                let job = (target, &method.keys);
                let index = jobs.iter().position(|known| *known == job).unwrap_or_else(|| {
                    jobs.push(job);
                    jobs.len() - 1
                });
                self.encodes.push(Encode {
                    job: earlier_jobs + index + 1,
                    series: self.series.len(),
                    target,
                });
            }
            let is_curve = cuts.is_some() || targets.len() >= CURVE_POINTS;
            let (scene_path, scoring) = (path.into(), scoring.clone());
            self.series.push(Series {
                scene_name,
                label,
                scene_path,
                config,
                cuts,
                scoring,
                is_curve,
            });
        }

        let curve = self.series[first_series..].iter().find(|series| series.is_curve);
        let frames = curve.map_or(&base, |series| &series.config).frames();
        self.outside.extend(methods.iter().filter_map(|method| {
            Some(Outside {
                scene_name: scene.name.clone(),
                label: method.name.clone(),
                scene_path: path.into(),
                frames,
                scoring: scoring.clone(),
                origin: method.origin.clone()?,
            })
        }));
        Ok(())
    }
}
