//! A scene's pictures as the distortion models take them.

use std::collections::BTreeMap;
use std::ops::Range;

use hosts::Kind;
use mvd::{Picture, Plane, Scene, VideoReader};
use ndarray::ArcArray2;
use vsd_model::Rig;
use vsd_model::model::{Shot, Texture};

use super::Session;
use crate::{Result, viewing};

pub(super) fn array(plane: Plane) -> ArcArray2<u8> {
    let shape = (plane.height(), plane.width());
    ArcArray2::from_shape_vec(shape, plane.into_vec()).expect("a plane has its size")
}

pub(super) fn texture(picture: Picture) -> Texture {
    let (luma, chroma) = picture.into_planes();
    Texture { luma: array(luma), chroma: chroma.map(|planes| planes.map(array)) }
}

/// Reads some views of a scene.
pub(super) struct Shots<'a> {
    session: &'a Session<'a>,
    scene: &'a Scene,
    readers: BTreeMap<usize, [VideoReader; 2]>,
    /// The weight of an average view's texture error. Slopes are in this unit, so that they read as QPs.
    pub(super) unit: f64,
}

impl<'a> Shots<'a> {
    pub(super) fn new(
        session: &'a Session<'a>,
        scene: &'a Scene,
        views: impl Iterator<Item = usize>,
    ) -> Result<Self> {
        let open = |index: usize| {
            Ok((
                index,
                [scene.views()[index].texture.reader()?, scene.views()[index].depth.reader()?],
            ))
        };
        let (rig, count) =
            (viewing::rig(&session.settings.viewing, scene, 0)?, scene.views().len());
        let unit = (0..count).map(|view| rig.sensitivity(view).texture).sum::<f64>() / count as f64;
        Ok(Self { session, scene, readers: views.map(open).collect::<Result<_>>()?, unit })
    }

    fn rig(&self, instant: usize) -> Result<Rig> {
        viewing::rig(&self.session.settings.viewing, self.scene, instant)
    }

    /// What a squared error in a view's texture costs.
    pub(super) fn texture_weight(&self, view: usize, instant: usize) -> Result<f32> {
        Ok((self.rig(instant)?.sensitivity(view).texture / self.unit) as f32)
    }

    /// The views at each of `instants`.
    pub(super) fn read(&mut self, instants: Range<usize>) -> Result<Vec<BTreeMap<usize, Shot>>> {
        let rigs = instants.clone().map(|instant| self.rig(instant)).collect::<Result<Vec<_>>>()?;
        let unit = Some(self.unit)
            .filter(|_| !self.session.settings.stages.blocks[1].shares_texture_price());
        let scene = self.scene;
        let views = parallel::try_each(&mut self.readers, |(&view, [colour, depth])| {
            let shot = |(instant, rig): (usize, &Rig)| {
                let (colour, depth) =
                    (Kind::Texture.read(colour, instant)?, depth.read_luma(instant)?);
                let (mut shot, camera) = (
                    Shot::new(texture(colour), array(depth), rig, view)?,
                    scene.camera(view, instant),
                );
                shot.unit = unit.unwrap_or(shot.unit);
                shot.directions = directions(scene, view, instant);
                shot.inverse_range = [camera.z_far, camera.z_near].map(|z| z.recip().abs());
                Ok((view, shot))
            };
            instants.clone().zip(&rigs).map(shot).collect::<Result<Vec<_>>>()
        })?;
        Ok((0..instants.len())
            .map(|at| views.iter().map(|view| view[at].clone()).collect())
            .collect())
    }
}

/// How much a view's pixels move across, and up or down, when their depth is wrong. Between cameras
/// that are not rectified, it is taken in the middle of the picture, towards a neighbour.
fn directions(scene: &Scene, view: usize, instant: usize) -> [f64; 2] {
    if scene.views().len() == 1 {
        return Shot::ALL_ROUND;
    }
    let downwards = || {
        let camera = Some(scene.camera(view, instant)).filter(|camera| camera.pose.is_some())?;
        let projection =
            camera.projection_to(&scene.camera(view.checked_sub(1).unwrap_or(1), instant));
        let [x, y] = [scene.size().width, scene.size().height].map(|side| side as f64 / 2.0);
        let (far, near) = projection.at(x, y, 0).zip(projection.at(x, y, u8::MAX))?;
        let [across, down] = [near.0 - far.0, near.1 - far.1].map(|pixels| pixels * pixels);
        (down > 0.0).then(|| down / (across + down))
    };
    downwards().map_or([1.0, 0.0], |share| [1.0 - share, share])
}
