//! Wires a scene, a method's stages and the hosts together.
//!
//! Every stream that is coded goes to a scratch file. Those that the sequence stage picks become the
//! output and the rest were trials, so a trial that turns out well is never coded twice.

mod capped;
mod clip;
mod decide;
mod in_step;
mod packed;
mod passes;
mod shots;
mod stream;
mod surroundings;

pub(crate) use decide::{Decided, Decision};
pub(crate) use stream::CodedStream;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bitalloc::auto::Storage;
use bitalloc::stage::Goal;
use hosts::{Kind, LayerMaps, SceneHost};
use mvd::Scene;
use serde_json::Value;

use crate::settings::Settings;
use crate::stages::Frame;
use crate::{DepthPlacement, Progress, Result};
use clip::Clip;
use passes::Driver;

/// The CPU time of this process and of the encoders and decoders that it has run.
pub(crate) fn cpu_time() -> Duration {
    cpu_time::ProcessTime::now().as_duration() + hosts::children_cpu_time()
}

/// One encode. It is shared between threads.
pub(crate) struct Session<'a> {
    settings: &'a Settings,
    hosts: [Arc<dyn SceneHost>; 2],
    progress: &'a dyn Progress,
    /// A folder that is removed afterwards.
    pub(crate) scratch: PathBuf,
    streams_begun: AtomicUsize,
    details: Mutex<BTreeMap<String, Value>>,
}

impl<'a> Session<'a> {
    pub(crate) fn new(
        settings: &'a Settings,
        scratch: PathBuf,
        progress: &'a dyn Progress,
    ) -> Self {
        let hosts = settings.hosts.clone().map(|chosen| chosen.host);
        Self {
            settings,
            hosts,
            progress,
            scratch,
            streams_begun: 0.into(),
            details: Mutex::default(),
        }
    }

    /// Has the built-in encoder follow these layers.
    pub(crate) fn use_layers(&mut self, maps: &Arc<LayerMaps>) {
        let is_apart =
            self.settings.layers.as_ref().is_some_and(|it| it.depth == DepthPlacement::FirstLayer);
        let mut host = self.settings.builtin.clone();
        host.layering = Some([Some(maps.clone()), Some(maps.clone()).filter(|_| !is_apart)]);
        self.hosts = [Arc::new(host.clone()), Arc::new(host)];
    }

    /// Codes the streams: texture from left to right, then depth likewise.
    pub(crate) fn code(&self, scene: &Scene) -> Result<Vec<CodedStream>> {
        self.hosts.iter().try_for_each(|host| host.check())?;
        // On one of the pool's threads, the many small steps need not wake another and wait for it.
        rayon::scope(|_| {
            let (stages, mut driver) =
                (&self.settings.stages, Driver::new(self, Clip::new(self, scene)?));
            let passes = match (&stages.sequence, &stages.frames[0], self.goal().0) {
                (Some(sequence), _, goal) => {
                    capped::run(&**sequence, goal, self.settings.cap, &mut driver)?
                }
                (None, Frame::InStep(method), Goal::Budget(budget)) => {
                    in_step::code(method, budget, &mut driver)?
                }
                _ => unreachable!("a fitted method has a stage that takes its goal"),
            };
            if let Some(cap) = self.settings.cap {
                cap.check(&capped::loads(&driver, passes))?;
            }
            Ok(driver.finish(passes))
        })
    }

    /// The goal of the sequence stage, and what the depth adds to the texture's QP after that.
    fn goal(&self) -> (Goal, Option<i32>) {
        match self.settings.target.into() {
            Goal::Qps(texture, Some(depth))
                if self.settings.stages.blocks[1].shares_texture_price() =>
            {
                (Goal::Qps(texture, None), Some(i32::from(depth.get()) - i32::from(texture.get())))
            }
            goal => (goal, None),
        }
    }

    fn host(&self, kind: Kind) -> &dyn SceneHost {
        &*self.hosts[kind as usize]
    }

    fn storage(&self) -> std::io::Result<Box<dyn Storage>> {
        Ok(Box::new(tempfile::tempfile_in(&self.scratch)?))
    }

    /// Records something that the method chose or found, for the result's `details`.
    pub(crate) fn note(&self, key: &str, value: impl Into<Value>) {
        self.details
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(key.to_owned(), value.into());
    }

    pub(crate) fn into_details(self) -> BTreeMap<String, Value> {
        self.details.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}
