//! The camera files of 3D-HTM.

use std::fmt::Write;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::fields::{self, Line, number as parse_number};
use crate::placement::Listed;
use crate::{Camera, Error, Result, ViewId, vsrs};

const COLUMNS: [&str; 8] =
    ["ViewNum", "StartFrame", "EndFrame", "FocalLength", "Position", "CShift", "ZNear", "ZFar"];
/// The last frame of a row that holds for ever. HTM reads frame numbers as 32-bit integers.
const FOR_EVER: usize = i32::MAX as usize;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Row {
    view: ViewId,
    first_frame: usize,
    last_frame: usize,
    #[serde(flatten)]
    camera: Camera,
    /// Of a scene's only view: see [`Cameras::parallax`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    parallax: Option<f64>,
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
        let id = ViewId(at as u32);
        let listed = self.get(id, frame).filter(|_| f64::from(id.0) == at);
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
        let row = self.row(view, frame).filter(|_| (at - id).abs() <= 1.0);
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
        self.rows.retain(|row| row.view == view);
        self.rows.iter_mut().for_each(|row| row.parallax = Some(parallax));
        self
    }

    /// Cameras that never change. Each view must appear once.
    pub fn fixed(cameras: impl IntoIterator<Item = (ViewId, Camera)>) -> Result<Self> {
        let row = |(view, camera)| Row {
            view,
            first_frame: 0,
            last_frame: FOR_EVER,
            camera,
            parallax: None,
        };
        Self::try_from(cameras.into_iter().map(row).collect::<Vec<_>>()).map_err(Error::Shape)
    }

    /// Reads an HTM camera file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        match Listed::read(path.as_ref())? {
            Listed::Htm(cameras) => Ok(cameras),
            Listed::Vsrs(_) => {
                Err(Error::format(path.as_ref(), "is VSRS's, which only a scene can complete"))
            }
        }
    }

    pub(crate) fn parse(path: &Path, text: &str) -> Result<Self> {
        let (mut rows, mut lines) = (Vec::new(), Vec::new());
        let at_line = |line, problem| Error::Line { path: path.into(), line, problem };
        let mut body = fields::lines(text).skip_while(|line| line.is_words(4)).peekable();
        let above = text.lines().take(body.peek().map_or(0, |line| line.number - 1));
        let header = above.filter_map(Header::parse).last();
        for Line { number, fields } in body {
            let row = match &header {
                Some(header) => header.pick(&fields).and_then(|fields| parse_row(&fields)),
                None => parse_row(&fields),
            };
            rows.push(row.map_err(|problem| at_line(number, problem))?);
            lines.push(number);
        }
        if rows.is_empty() {
            let problem = format!("has no camera rows; each needs {}", COLUMNS.join(" "));
            return Err(Error::format(path, problem));
        }
        Self::from_rows(rows).map_err(|(row, problem)| at_line(lines[row], problem))
    }

    /// Writes a camera file that reads back exactly: HTM's, or VSRS's if they are not rectified.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        if !self.are_rectified() {
            let text = vsrs::write(self.rows.iter().map(|row| (row.view, &row.camera)));
            return std::fs::write(&path, text).map_err(Error::writing(path.as_ref()));
        }
        let mut text = format!("#{}\n", COLUMNS.join(" "));
        for Row { view, first_frame, last_frame, camera: c, .. } in &self.rows {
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
        self.row(view, frame).map(|row| row.camera)
    }

    /// The first frame that no row of `view` covers.
    pub fn frames_covered(&self, view: ViewId) -> usize {
        let mut frame = 0;
        while let Some(row) = self.row(view, frame) {
            frame = row.last_frame + 1;
        }
        frame
    }

    /// Only the rows that apply to the first `frames` frames.
    pub fn truncated(&self, frames: usize) -> Self {
        let needed = self.rows.iter().filter(|row| row.first_frame < frames);
        Self { rows: needed.copied().collect() }
    }

    fn row(&self, view: ViewId, frame: usize) -> Option<&Row> {
        let started = |row: &Row| (row.view, row.first_frame) <= (view, frame);
        let row = self.rows[..self.rows.partition_point(started)].last()?;
        (row.view == view && frame <= row.last_frame).then_some(row)
    }

    /// Checks and sorts `rows`. An error carries the index of the row at fault.
    fn from_rows(rows: Vec<Row>) -> std::result::Result<Self, (usize, String)> {
        let mut numbered: Vec<_> = rows.into_iter().enumerate().collect();
        numbered.sort_by_key(|(_, row)| (row.view, row.first_frame));
        let mut rows: Vec<Row> = Vec::with_capacity(numbered.len());
        for (index, row) in numbered {
            let fail = |problem: &str| Err((index, format!("view {}: {problem}", row.view)));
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
                Some(last) if last.view == row.view && last.last_frame >= row.first_frame => {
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

/// A line that names the columns, in any order and perhaps with others.
struct Header {
    /// Where it has each of [`COLUMNS`], with or without the frames.
    places: Vec<usize>,
    width: usize,
}

impl Header {
    fn parse(line: &str) -> Option<Self> {
        let names = fields::split(line.trim_start().trim_start_matches(['#', '"']));
        let place = |column: &&str| {
            names.iter().position(|name| name.replace(['_', '-'], "").eq_ignore_ascii_case(column))
        };
        let places: Vec<usize> = COLUMNS.iter().filter_map(place).collect();
        let has_frames = COLUMNS[1..3].iter().any(|column| place(column).is_some());
        let is_whole = places.len() == if has_frames { 8 } else { 6 };
        // Words before the names are those of a comment, such as "columns:".
        let is_sentence = line.trim_start().starts_with('#') && !places.contains(&0);
        (is_whole && !is_sentence).then_some(Self { places, width: names.len() })
    }

    /// The values of a row, in the order of [`COLUMNS`].
    fn pick<'a>(&self, fields: &[&'a str]) -> std::result::Result<Vec<&'a str>, String> {
        let end = self.places.iter().max().map_or(0, |last| last + 1);
        // A column of notes at the end may be empty, or hold several words.
        let ends_in_notes = end < self.width
            && end == self.places.len()
            && fields.len() >= end
            && fields.get(end).is_none_or(|field| parse_number(field).is_none());
        if fields.len() != self.width && !ends_in_notes {
            return Err(format!(
                "found {} values under a header of {}; give each column one number, without \
                 thousands separators",
                fields.len(),
                self.width
            ));
        }
        Ok(self.places.iter().map(|&place| fields[place]).collect())
    }
}

fn parse_row(fields: &[&str]) -> std::result::Result<Row, String> {
    let for_ever = FOR_EVER.to_string();
    let fields: [&str; 8] = match *fields {
        [view, first, last, f, p, c, near, far] => [view, first, last, f, p, c, near, far],
        [view, f, p, c, near, far] => [view, "0", &for_ever, f, p, c, near, far],
        _ => {
            return Err(format!(
                "found {} values; a camera row has the 8 columns {}, or 6 without the frames",
                fields.len(),
                COLUMNS.join(" ")
            ));
        }
    };
    let wrong = |column: usize, kind: &str| {
        format!("{} is `{}`; write {kind}", COLUMNS[column], fields[column])
    };
    let number = |column| parse_number(fields[column]).ok_or_else(|| wrong(column, "a number"));
    let whole = |column| match number(column) {
        Ok(value) if f64::from(value as u32) == value => Ok(value as u32),
        _ => Err(wrong(column, "a whole number from 0")),
    };
    Ok(Row {
        view: ViewId(whole(0)?),
        first_frame: whole(1)? as usize,
        last_frame: whole(2)? as usize,
        camera: Camera::new(number(3)?, number(4)?, number(5)?, number(6)?, number(7)?),
        parallax: None,
    })
}
