//! The cameras of a scene's views over time.

use std::fmt::Write;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::htm::COLUMNS;
use crate::placement::Listed;
use crate::rig::vsrs;
use crate::{Camera, Error, Result, ViewId};

/// The last frame of a row that holds for ever. HTM reads frame numbers as 32-bit integers.
pub(crate) const FOR_EVER: usize = i32::MAX as usize;
const MILLION: f64 = 1e6;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Row {
    pub(crate) view: ViewId,
    /// By which the number of a viewpoint between two views is above `view`.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub(crate) millionths: u32,
    pub(crate) first_frame: usize,
    pub(crate) last_frame: usize,
    #[serde(flatten)]
    pub(crate) camera: Camera,
    /// Of a scene's only view: see [`Cameras::parallax`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) parallax: Option<f64>,
}

fn is_zero(number: &u32) -> bool {
    *number == 0
}

/// A view's number as its whole part and its millionths, if it is from 0.
pub(crate) fn split_number(number: f64) -> Option<(ViewId, u32)> {
    let millionths = (number * MILLION).round() as u64;
    let whole = u32::try_from(millionths / MILLION as u64).ok().filter(|_| number >= 0.0)?;
    Some((ViewId(whole), (millionths % MILLION as u64) as u32))
}

impl Row {
    fn key(&self) -> (ViewId, u32) {
        (self.view, self.millionths)
    }

    pub(crate) fn number(&self) -> f64 {
        (f64::from(self.view.0) * MILLION + f64::from(self.millionths)) / MILLION
    }
}

/// The cameras of several views over time. It serializes as a list of rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Row>", into = "Vec<Row>")]
pub struct Cameras {
    /// Sorted by view and first frame; the rows of a view do not overlap.
    rows: Vec<Row>,
}

impl Cameras {
    /// [`Scene::viewpoint`](crate::Scene::viewpoint) among `views`, which run from left to right.
    pub fn viewpoint(&self, views: &[ViewId], at: f64, frame: usize) -> Result<crate::Viewpoint> {
        if let &[view] = views {
            return self.beside(view, at, frame);
        }
        let listed = split_number(at).and_then(|key| self.row(key, frame)).map(|row| row.camera);
        let between = |(left, pair): (usize, &[ViewId])| {
            let [from, to] = [self.get(pair[0], frame)?, self.get(pair[1], frame)?];
            let (value, [start, end]) = match listed {
                Some(camera) => (camera.position, [from.position, to.position]),
                None => (at, [pair[0].0.into(), pair[1].0.into()]),
            };
            let fraction = (value - start) / (end - start);
            let camera = listed.unwrap_or_else(|| from.towards(&to, fraction));
            (0.0..=1.0).contains(&fraction).then_some(crate::Viewpoint { left, camera })
        };
        views.windows(2).enumerate().find_map(between).ok_or_else(|| {
            let ids = || views.iter().map(|id| f64::from(id.0));
            let [first, last] = [f64::min, f64::max].map(|end| ids().reduce(end).unwrap_or(at));
            Error::Viewpoint { at, first, last }
        })
    }

    fn beside(&self, view: ViewId, at: f64, frame: usize) -> Result<crate::Viewpoint> {
        let id = f64::from(view.0);
        let row = self.row((view, 0), frame).filter(|_| (at - id).abs() <= 1.0);
        let row = row.ok_or(Error::Viewpoint { at, first: id - 1.0, last: id + 1.0 })?;
        let camera = row.camera.swayed((at - id) * row.parallax.unwrap_or_default());
        Ok(crate::Viewpoint { left: 0, camera })
    }

    /// If these are the cameras of a scene's only view, how far its viewer may move to either side:
    /// the pixels by which the nearest things then move against the farthest.
    pub fn parallax(&self) -> Option<f64> {
        self.rows.first()?.parallax
    }

    /// Only the rows of `view`, with a [`Self::parallax`].
    pub(crate) fn alone(mut self, view: ViewId, parallax: f64) -> Self {
        self.rows.retain(|row| row.key() == (view, 0));
        self.rows.iter_mut().for_each(|row| row.parallax = Some(parallax));
        self
    }

    /// Cameras that never change. Each view must appear once.
    pub fn fixed(cameras: impl IntoIterator<Item = (ViewId, Camera)>) -> Result<Self> {
        let row = |(view, camera)| Row {
            view,
            millionths: 0,
            first_frame: 0,
            last_frame: FOR_EVER,
            camera,
            parallax: None,
        };
        Self::try_from(cameras.into_iter().map(row).collect::<Vec<_>>()).map_err(Error::Shape)
    }

    /// Reads an HTM camera file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        match Listed::read(path)?.0 {
            Listed::Htm(file) => file.complete(|_| None, &[]),
            Listed::Rig(_) => Err(Error::format(
                path,
                "is VSRS's, MIV's or COLMAP's, which only a scene can complete",
            )),
        }
    }

    /// Writes a camera file that reads back exactly: HTM's, or VSRS's if they are not rectified.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        if !self.are_rectified() {
            let text = vsrs::write(self.rows.iter().map(|row| (row.view, &row.camera)));
            return std::fs::write(&path, text).map_err(Error::writing(path.as_ref()));
        }
        let mut text = format!("#{}\n", COLUMNS.join(" "));
        for row @ Row { first_frame, last_frame, camera: c, .. } in &self.rows {
            let view = row.number();
            let _ = writeln!(
                text,
                "{view} {first_frame} {last_frame} {} {} {} {} {}",
                c.focal_length, c.position, c.principal_point, c.z_near, c.z_far
            );
        }
        std::fs::write(&path, text).map_err(Error::writing(path.as_ref()))
    }

    /// Whether the cameras stand in a row and look the same way, so that pixels move only sideways.
    pub fn are_rectified(&self) -> bool {
        self.rows.first().is_none_or(|row| row.camera.pose.is_none())
    }

    /// The camera of `view` at `frame`, if a row covers it.
    pub fn get(&self, view: ViewId, frame: usize) -> Option<Camera> {
        self.row((view, 0), frame).map(|row| row.camera)
    }

    /// The first frame that no row of `view` covers.
    pub fn frames_covered(&self, view: ViewId) -> usize {
        let mut frame = 0;
        while let Some(row) = self.row((view, 0), frame) {
            frame = row.last_frame + 1;
        }
        frame
    }

    /// Only the rows that apply to the first `frames` frames.
    pub fn truncated(&self, frames: usize) -> Self {
        let needed = self.rows.iter().filter(|row| row.first_frame < frames);
        Self { rows: needed.copied().collect() }
    }

    fn row(&self, key: (ViewId, u32), frame: usize) -> Option<&Row> {
        let started = |row: &Row| (row.key(), row.first_frame) <= (key, frame);
        let row = self.rows[..self.rows.partition_point(started)].last()?;
        (row.key() == key && frame <= row.last_frame).then_some(row)
    }

    /// Checks and sorts `rows`. An error carries the index of the row at fault.
    pub(crate) fn from_rows(rows: Vec<Row>) -> std::result::Result<Self, (usize, String)> {
        let mut numbered: Vec<_> = rows.into_iter().enumerate().collect();
        numbered.sort_by_key(|(_, row)| (row.key(), row.first_frame));
        let mut rows: Vec<Row> = Vec::with_capacity(numbered.len());
        for (index, row) in numbered {
            let fail = |problem: &str| Err((index, format!("view {}: {problem}", row.number())));
            if let Some(problem) = row.camera.fault() {
                return fail(problem);
            }
            if row.parallax.is_some_and(|pixels| !(pixels > 0.0 && pixels.is_finite())) {
                return fail("`parallax` must be above 0");
            }
            if row.first_frame > row.last_frame || row.last_frame > FOR_EVER {
                return fail(&format!("EndFrame must be from StartFrame to {FOR_EVER}"));
            }
            if rows.first().is_some_and(|it| it.camera.pose.is_some() != row.camera.pose.is_some())
            {
                return fail("all cameras must have a `pose`, or none");
            }
            match rows.last_mut() {
                Some(last) if last.key() == row.key() && last.last_frame >= row.first_frame => {
                    if last.camera != row.camera {
                        let frame = row.first_frame;
                        return fail(&format!("two rows differ on frame {frame}; remove one"));
                    }
                    last.last_frame = last.last_frame.max(row.last_frame);
                }
                _ => rows.push(row),
            }
        }
        Ok(Self { rows })
    }
}

impl TryFrom<Vec<Row>> for Cameras {
    type Error = String;

    fn try_from(rows: Vec<Row>) -> std::result::Result<Self, String> {
        Self::from_rows(rows).map_err(|(_, problem)| format!("camera of {problem}"))
    }
}

impl From<Cameras> for Vec<Row> {
    fn from(cameras: Cameras) -> Self {
        cameras.rows
    }
}
