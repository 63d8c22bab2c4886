//! The built-in encoder as a [`Host`].

use std::fs::{self, File};
use std::path::Path;
use std::sync::Arc;

use avc::{PictureInfo, PicturePlan, Steering};
use steer::{Abilities, Coded, Encoder, Host, Job, Outline, Planner, Schedule, Steerage};

use super::{StreamEncoder, default_config, guide};
use crate::{Codec, Error, LayerMaps, SceneHost, Source};

/// Viewbits' own H.264 encoder.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Builtin {
    /// Set this for quality-scalable streams.
    pub scalability: Option<avc::Scalability>,
    /// Set this to code all views in one stream, the side views in layers.
    pub layering: Option<Layering>,
    /// About the rate that a stream will take, if that is known. It sets the range of vectors.
    pub kbps: Option<f64>,
}

/// The layers of texture and of depth. Without maps, each side view is one layer.
pub type Layering = [Option<Arc<LayerMaps>>; 2];

impl Builtin {
    fn config(&self, source: &Source, outline: &Outline, all_tools: bool) -> avc::Config {
        let mut config = default_config(&source.scene, &source.stream);
        (config.instants, config.group_length) = (outline.instants(), outline.group_length());
        config.outline = Some(outline.clone());
        config.is_layered = self.layering.is_some() && config.views > 1;
        config.scalability = self.scalability.clone();
        config.peak_kbps = self.kbps;
        config.all_tools = all_tools;
        config
    }
}

impl SceneHost for Builtin {
    fn codec(&self) -> Codec {
        Codec::Builtin
    }
}

impl Host<Source> for Builtin {
    fn abilities(&self) -> Abilities {
        let mut abilities = Abilities::new(Steerage::InLoop);
        let views = if self.layering.is_some() { usize::MAX } else { avc::Config::MAX_VIEWS };
        (abilities.views, abilities.longest_group, abilities.efforts) = ([views; 2], 32, true);
        abilities
    }

    fn schedule(
        &self,
        source: &Source,
        outline: &Outline,
        all_tools: bool,
    ) -> Result<Schedule, steer::Error> {
        let config = self.config(source, outline, all_tools);
        let groups = avc::Schedule::new(&config).map_err(Error::from)?.collect();
        Ok(Schedule::new(outline.clone(), config.views, groups))
    }

    fn open<'a>(
        &'a self,
        source: &'a Source,
        job: Job<'a>,
    ) -> Result<Box<dyn Encoder + 'a>, steer::Error> {
        let mut config = self.config(source, &job.schedule.outline, job.all_tools);
        config.preset = job.effort;
        if let Some(chroma) = job.chroma {
            (config.chroma_weight, config.chroma_qp_offset) =
                (Some(chroma.weight), chroma.qp_offset);
        }
        let maps =
            self.layering.as_ref().and_then(|maps| maps[source.stream.kind as usize].as_deref());
        Ok(Box::new(Session {
            encoder: StreamEncoder::new(&source.scene, &source.stream, &config)?.with_layers(maps),
            file: File::create(job.output).map_err(Error::Write)?,
            sizes: Vec::new(),
            path: job.output,
            source,
            config,
        }))
    }
}

struct Session<'a> {
    encoder: StreamEncoder<'a>,
    source: &'a Source,
    config: avc::Config,
    file: File,
    path: &'a Path,
    /// The bytes of each picture, in coding order.
    sizes: Vec<usize>,
}

impl Encoder for Session<'_> {
    fn code_group(&mut self, planner: &mut dyn Planner) -> Result<(), steer::Error> {
        let Some(mut group) = self.encoder.next_group()? else { return Ok(()) };
        for info in &group.schedule.pictures {
            if let Some(picture) =
                self.source.filtered.as_ref().map(|it| it.get(info.id)).transpose()?.flatten()
            {
                group.pictures[group.schedule.display_index(info.id)] = Arc::new(picture);
            }
        }
        let grid = steer::Grid::new(self.config.width, self.config.height, guide::MACROBLOCK);
        let mut hooks = Hooks { planner, grid, bits: 0, outcome: Ok(()) };
        let pictures = self.encoder.code(&group, &mut hooks, &mut self.file)?;
        hooks.outcome?;
        for picture in pictures {
            self.sizes.push((picture.bits / 8) as usize);
            planner.quantized(picture.info.id, &picture.qps);
        }
        Ok(())
    }

    fn finish(self: Box<Self>, planner: &mut dyn Planner) -> Result<(), steer::Error> {
        let Self { encoder, file, path, config, mut sizes, .. } = *self;
        drop(file);
        planner.packets(encoder.into_gains());
        if config.is_layered || config.scalability.is_some() {
            let mut stream = fs::read(path).map_err(Error::Write)?;
            if let (added @ 1.., Some(first)) =
                (avc::make_recognizable(&mut stream), sizes.first_mut())
            {
                fs::write(path, stream).map_err(Error::Write)?;
                *first += added;
                planner.coded(Coded::new(None, 8 * added as u64))?;
            }
        }
        Ok(cover_rate(path, &config, &sizes)?)
    }
}

/// Raises the level of the H.264 stream in `path` until it covers the real rate.
pub(crate) fn cover_rate(path: &Path, config: &avc::Config, sizes: &[usize]) -> crate::Result<()> {
    let level = avc::covering_level(config, sizes)?;
    let mut stream = fs::read(path).map_err(Error::Write)?;
    avc::raise_level(&mut stream, level);
    fs::write(path, stream).map_err(Error::Write)
}

/// A planner behind the codec's hooks. Those cannot fail, so it keeps an error for afterwards.
struct Hooks<'a> {
    planner: &'a mut dyn Planner,
    grid: steer::Grid,
    /// Of the picture whose reconstruction comes next.
    bits: u64,
    outcome: Result<(), steer::Error>,
}

impl Steering for Hooks<'_> {
    fn plan(&mut self, picture: &PictureInfo) -> PicturePlan {
        if self.outcome.is_ok() {
            match self.planner.plan(picture) {
                Ok(plan) => return guide::follow(plan, self.grid),
                Err(error) => self.outcome = Err(error),
            }
        }
        PicturePlan::new(avc::Qp::MAX)
    }

    fn coded(&mut self, _: &PictureInfo, bits: u64) {
        self.bits = bits;
    }

    fn reconstructed(&mut self, picture: &PictureInfo, frame: &avc::Frame) {
        let mut coded = Coded::new(Some(picture.id), self.bits);
        coded.luma = Some((&frame.planes[0], frame.width));
        if self.outcome.is_ok() {
            self.outcome = self.planner.coded(coded);
        }
    }
}
