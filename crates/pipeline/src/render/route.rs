//! Where the eyes are in each frame of a rendered video.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use mvd::{Camera, FrameRate};
use view_synth::measure::{Geometry, Position, Viewing};
use view_synth::{Eye, Rail, Station};

use super::{Display, RenderOptions, Viewpoints};
use crate::{Error, Result};

/// A sweep moves in steps of this fraction of the way from one camera to the next, which is under a pixel.
const SWEEP_STEPS: usize = 1024;
const SWEEP_SECONDS: RangeInclusive<f64> = 0.1..=3600.0;
/// Of stereo from several views, in percent of the width. A scene's only view has its own.
const STEREO_PARALLAX: f64 = 2.0;
/// Half of the depth then lies before the screen, and half behind.
const CONVERGENCE: f64 = 0.5;

enum Path<'a> {
    Centre,
    Still(&'a [f64]),
    /// The positions from left to right, and the frames of one round.
    Sweep(Vec<Position>, usize),
}

/// [`Viewpoints`] and options that fit a scene.
pub(super) struct Route<'a> {
    path: Path<'a>,
    options: &'a RenderOptions,
    width: usize,
}

impl<'a> Route<'a> {
    pub(super) fn new(
        (viewpoints, options): (&'a Viewpoints, &'a RenderOptions),
        scene: &impl Geometry,
        (width, fps): (usize, FrameRate),
    ) -> Result<Self> {
        let refuse = |problem: &str| Err(Error::Usage(problem.into()));
        let (has_several, has_display) = (scene.ids().len() > 1, options.display.is_some());
        let path = match *viewpoints {
            _ if has_several && options.up.is_some() => {
                return refuse("--up is for a scene with one view; between several, use --at");
            }
            Viewpoints::At(ref at) if at.is_empty() => {
                return refuse("no viewpoint is given; name at least one");
            }
            Viewpoints::At(ref at) if at.len() > 1 && has_display => {
                return refuse(
                    "the eyes of --stereo and --quilt stand around one viewpoint; give --at one",
                );
            }
            Viewpoints::At(_) if has_several && options.parallax.is_some() && !has_display => {
                return refuse(
                    "between several cameras, --at alone says where the viewer is; \
                     drop --parallax, or add --stereo or --quilt",
                );
            }
            Viewpoints::At(ref at) => {
                at.iter().try_for_each(|&at| scene.viewpoint(at, 0).map(drop))?;
                Path::Still(at)
            }
            Viewpoints::Centre => Path::Centre,
            Viewpoints::Sweep { seconds } if SWEEP_SECONDS.contains(&seconds) => {
                let even = Viewing::new(scene, Some(SWEEP_STEPS - 1), None, None);
                // An even number of frames puts one at each end.
                let half = (seconds * fps.as_f64() / 2.0).round().max(1.0) as usize;
                Path::Sweep(even.map_err(Error::Usage)?.positions().to_vec(), 2 * half)
            }
            Viewpoints::Sweep { seconds } => {
                let (least, most) = SWEEP_SECONDS.into_inner();
                return refuse(&format!(
                    "the sweep takes {seconds} seconds, but must take from {least} to {most}"
                ));
            }
        };
        Ok(Self { path, options, width })
    }

    /// The video's length, given the clip's.
    pub(super) fn frames(&self, clip: usize) -> usize {
        match self.path {
            Path::Sweep(_, round) => clip.max(round),
            _ => clip,
        }
    }

    /// The eyes of the video's frame `time`, which shows the clip's `frame`, from left to right
    /// or as they were listed.
    pub(super) fn stations(
        &self,
        scene: &impl Geometry,
        frame: usize,
        time: usize,
    ) -> Result<Vec<Station>> {
        let cameras: Vec<Camera> =
            (0..scene.ids().len()).map(|it| scene.camera(it, frame)).collect();
        let rail = Rail::new(&cameras)?;
        let mut viewers = self.viewers(scene, &rail, frame, time)?;
        if let Some(depth) = self.options.convergence {
            viewers.iter_mut().for_each(|it| *it = it.converged(&rail.centre(), depth));
        }
        let Some(display) = self.options.display else { return Ok(viewers) };
        let (count, reach) = match display {
            Display::Quilt(quilt) if cameras.len() > 1 && self.options.parallax.is_none() => {
                (quilt.columns * quilt.rows, rail.reach())
            }
            Display::Quilt(quilt) => (quilt.columns * quilt.rows, self.parallax(scene)),
            _ => (2, self.parallax(scene)),
        };
        let eye = |index: usize| {
            let pixels = reach * (2.0 * index as f64 / (count - 1) as f64 - 1.0);
            rail.beside(&viewers[0], pixels).converged(&viewers[0], self.convergence())
        };
        Ok((0..count).map(eye).collect())
    }

    /// The eye at a station, at the viewer's height.
    pub(super) fn eye(&self, scene: &impl Geometry, station: &Station) -> Eye {
        let rise = self.options.up.unwrap_or(0.0) * self.parallax(scene) / 2.0;
        Eye::new(station.camera).raised(rise, self.convergence())
    }

    /// The viewpoints that were listed, or a sweep's two ends.
    pub(super) fn at(&self, scene: &impl Geometry) -> Vec<f64> {
        match &self.path {
            Path::Still(at) => at.to_vec(),
            Path::Sweep(positions, _) => vec![positions[0].at, positions[positions.len() - 1].at],
            Path::Centre => {
                let ids = scene.ids();
                vec![(f64::from(ids[0].0) + f64::from(ids[ids.len() - 1].0)) / 2.0]
            }
        }
    }

    fn viewers(
        &self,
        scene: &impl Geometry,
        rail: &Rail,
        frame: usize,
        time: usize,
    ) -> Result<Vec<Station>> {
        // `side` runs from -1 to 1.
        let aside = |side: f64| {
            let centre = rail.centre();
            rail.beside(&centre, side * self.parallax(scene)).converged(&centre, CONVERGENCE)
        };
        let is_rescaled = self.options.parallax.is_some();
        match &self.path {
            Path::Centre => Ok(vec![rail.centre()]),
            Path::Still(at) => {
                let station = |&at: &f64| match scene.ids()[..] {
                    [id] if is_rescaled => Ok(aside(at - f64::from(id.0))),
                    _ => {
                        Ok(scene.viewpoint(at, frame).map(|it| Station::new(it.left, it.camera))?)
                    }
                };
                at.iter().map(station).collect()
            }
            Path::Sweep(positions, round) => {
                // It slows towards the ends, as a head does.
                let fraction = (1.0 - (TAU * time as f64 / *round as f64).cos()) / 2.0;
                if is_rescaled {
                    return Ok(vec![aside(2.0 * fraction - 1.0)]);
                }
                let position =
                    positions[(fraction * (positions.len() - 1) as f64).round() as usize];
                Ok(vec![Station::new(position.left, position.camera(scene, frame)?)])
            }
        }
    }

    /// In pixels.
    fn parallax(&self, scene: &impl Geometry) -> f64 {
        let pixels = |percent: f64| percent * self.width as f64 / 100.0;
        let stated = self.options.parallax.map(pixels).or(scene.cameras().parallax());
        stated.unwrap_or(pixels(STEREO_PARALLAX))
    }

    fn convergence(&self) -> f64 {
        self.options.convergence.unwrap_or(CONVERGENCE)
    }
}
