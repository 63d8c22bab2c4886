//! The camera files of MPEG's View Synthesis Reference Software.
//!
//! Each camera is a name, the 3x3 matrix K, two coefficients of distortion, and a 3x4 matrix of its
//! rotation R and its position t. It sees the point X at the pixel K R (X - t).

use std::array::from_fn;
use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use crate::fields::{Line, lines};
use crate::pose::{Pose, apply, dot, intrinsics};
use crate::{Camera, Cameras, Error, Result, SceneFile, Size, ViewEntry, ViewId};

/// Cameras count as rectified if that moves no pixel further than this from its true place.
const TOLERANCE: f64 = 0.5;
/// Neighbours may look apart by up to 60 degrees.
const LEAST_COSINE: f64 = 0.5;

/// ZNear and ZFar.
type Range = (f64, f64);

struct Entry {
    name: String,
    focal_length: f64,
    principal_point: f64,
    pose: Pose,
    /// Whether it has skew or lens distortion.
    is_distorted: bool,
}

pub(crate) struct File {
    entries: Vec<Entry>,
    /// From a table of view, ZNear and ZFar above the cameras.
    ranges: BTreeMap<u32, Range>,
}

/// Whether `text` has the last row of a matrix K, which no row of HTM's can be.
pub(crate) fn is_in(text: &str) -> bool {
    lines(text).any(|line| line.numbers().is_some_and(|numbers| numbers == [0.0, 0.0, 1.0]))
}

impl File {
    pub(crate) fn parse(path: &Path, text: &str) -> Result<Self> {
        let at = |line: &Line<'_>, problem: String| Error::Line {
            path: path.into(),
            line: line.number,
            problem,
        };
        let mut file = Self { entries: Vec::new(), ranges: BTreeMap::new() };
        let lines: Vec<Line<'_>> = lines(text).collect();
        for block in lines.chunk_by(|_, next| !next.is_words(1)) {
            let head = &block[0];
            let is_named = head.numbers().is_none();
            let mut rows = Vec::new();
            for line in &block[usize::from(is_named)..] {
                match line.numbers() {
                    Some(row) => rows.push(row),
                    None => {
                        return Err(at(
                            line,
                            format!(
                                "`{}` is not a row of numbers; correct it",
                                line.fields.join(" ")
                            ),
                        ));
                    }
                }
            }
            if file.entries.is_empty()
                && rows.iter().all(|row| row.len() == 3 && row[..] != [0.0, 0.0, 1.0])
            {
                file.ranges.extend(rows.iter().map(|row| (row[0] as u32, (row[1], row[2]))));
                continue;
            }
            let (name, values) = (head.fields.join(" "), rows.concat());
            let entry = Entry::new(&name, &values).filter(|_| is_named).ok_or_else(|| {
                let problem = format!(
                    "camera `{name}` has {} numbers; in VSRS's format a name is followed by 3 rows \
                     of 3 that end in 0 0 1, by 2 numbers, and by 3 rows of 4",
                    values.len()
                );
                at(head, problem)
            })?;
            if file.entries.len() >= 1 << 16 {
                return Err(at(
                    head,
                    "there are over 65536 cameras; is this the right file?".into(),
                ));
            }
            file.entries.push(entry);
        }
        Ok(file)
    }

    /// The distances that the file's own table gives the camera of `view`.
    pub(crate) fn z_range(&self, view: &ViewEntry) -> Option<Range> {
        self.ranges.get(&self.entry(view).ok()?.number()?).copied()
    }

    fn entry(&self, view: &ViewEntry) -> std::result::Result<&Entry, String> {
        let is_wanted = |entry: &&Entry| match &view.camera {
            Some(name) => entry.name.eq_ignore_ascii_case(name),
            None => entry.number() == Some(view.id.0),
        };
        let mut found = self.entries.iter().filter(is_wanted);
        let wanted = view
            .camera
            .as_ref()
            .map_or(format!("whose name ends in {}", view.id), |name| format!("named {name}"));
        match (found.next(), found.next()) {
            (Some(entry), None) => Ok(entry),
            (Some(_), Some(_)) => {
                Err(format!("has two cameras {wanted}; rename one, or give `camera`"))
            }
            (None, _) => {
                let names: Vec<&str> = self.entries.iter().take(4).map(|it| &*it.name).collect();
                Err(format!(
                    "has no camera {wanted}; correct `id`, or give `camera` one of its names, such as {}",
                    names.join(", ")
                ))
            }
        }
    }

    /// The cameras of the scene's views, and of the other numbered views that go with them.
    /// `measured` serves where no distances are stated. An error is a sentence about the file.
    pub(crate) fn place(
        &self,
        scene: &SceneFile,
        size: Size,
        measured: Option<Range>,
    ) -> std::result::Result<Cameras, String> {
        let mut used = Vec::new();
        for view in &scene.views {
            let (id, entry) = (view.id, self.entry(view)?);
            let range = scene.z_range(view).or(self.z_range(view)).or(measured).ok_or_else(|| {
                format!("does not say which distances the depth of view {id} spans; give `z_near` and `z_far`")
            })?;
            if range.0.signum() != range.1.signum() {
                return Err(format!(
                    "the distances of view {id}, {} and {}, differ in sign, as when they are measured \
                     from the world's origin; give `z_near` and `z_far` from the camera",
                    range.0, range.1
                ));
            }
            let camera = entry.camera(range);
            let distorted = entry
                .is_distorted
                .then_some("skew and lens distortion must be 0; undistort the pictures");
            if let Some(problem) = distorted.or(camera.fault()) {
                return Err(format!("camera {}: {problem}", entry.name));
            }
            used.push((id, camera));
        }
        let first = used[0].1;
        let is_row = used.iter().all(|(_, camera)| is_beside(&first, camera, size));
        let is_rectified = match scene.rectified {
            Some(stated) => stated || used.len() == 1,
            None if is_row && used.len() > 1 && pose(&first).rotation[0][0] < 0.9999 => {
                return Err("has cameras that are all turned alike and differ only in the first number of their \
                            position; set `rectified` to true if the pictures are rectified, as in VSRS's 1D \
                            mode, or to false if the cameras stand aslant"
                    .into());
            }
            None => is_row,
        };
        let mut all = used.clone();
        if scene.views.iter().all(|view| view.camera.is_none()) {
            let numbered = self
                .entries
                .iter()
                .filter(|it| !it.is_distorted)
                .filter_map(|it| Some((ViewId(it.number()?), it)));
            for (id, entry) in numbered.collect::<BTreeMap<_, _>>() {
                let camera = entry.camera((first.z_near, first.z_far));
                let fits =
                    camera.fault().is_none() && (!is_rectified || is_beside(&first, &camera, size));
                if fits && used.iter().all(|(other, _)| *other != id) {
                    all.push((id, camera));
                }
            }
        }
        if is_rectified {
            all.iter_mut().for_each(|(_, camera)| camera.pose = None);
        } else {
            string_together(&mut all, &used)?;
        }
        Cameras::fixed(all).map_err(|error| error.to_string())
    }
}

impl Entry {
    /// Some files end the extrinsic matrix with a row of 0 0 0 1.
    fn new(name: &str, values: &[f64]) -> Option<Self> {
        let (values, rest) = values.split_first_chunk::<23>()?;
        let [fx, skew, cx, below, fy, cy, 0.0, 0.0, 1.0, k1, k2, ref extrinsic @ ..] = *values
        else {
            return None;
        };
        let rotation = from_fn(|i| from_fn(|j| extrinsic[4 * i + j]));
        (rest.is_empty() || rest == [0.0, 0.0, 0.0, 1.0]).then(|| Self {
            name: name.into(),
            focal_length: fx,
            principal_point: cx,
            pose: Pose::new(fy, cy, rotation, from_fn(|i| extrinsic[4 * i + 3])),
            is_distorted: skew.abs().max(below.abs()) > 1e-4 * fx.abs() || k1 != 0.0 || k2 != 0.0,
        })
    }

    /// The whole number in which the name ends. `cam4.5` has none.
    fn number(&self) -> Option<u32> {
        let stem = self.name.trim_end_matches(|c: char| c.is_ascii_digit());
        self.name[stem.len()..].parse().ok().filter(|_| !stem.ends_with(['.', ',']))
    }

    /// Its `position` is what VSRS's 1D mode takes.
    fn camera(&self, (z_near, z_far): Range) -> Camera {
        Camera::new(self.focal_length, self.pose.centre[0], self.principal_point, z_near, z_far)
            .with_pose(self.pose)
    }
}

fn pose(camera: &Camera) -> Pose {
    camera.pose.expect("the cameras of this format have poses until they are found to be rectified")
}

/// Whether two cameras differ in nothing but their first coordinate and principal column.
fn is_beside(a: &Camera, b: &Camera, size: Size) -> bool {
    let (own, other, reach) = (pose(a), pose(b), size.width.max(size.height) as f64 / 2.0);
    let turns = (0..3).flat_map(|i| (0..3).map(move |j| own.rotation[i][j] - other.rotation[i][j]));
    let errors = [
        reach * (b.focal_length / a.focal_length - 1.0),
        reach * (other.focal_length_y / own.focal_length_y - 1.0),
        other.principal_point_y - own.principal_point_y,
        own.focal_length_y * (other.centre[1] - own.centre[1]) / a.z_near,
        reach * (other.centre[2] - own.centre[2]) / a.z_near,
    ];
    turns.map(|turn| turn * a.focal_length).chain(errors).all(|pixels| pixels.abs() <= TOLERANCE)
}

/// Has all cameras look along +Z, and makes `position` the length of the path through them from
/// left to right.
fn string_together(
    all: &mut [(ViewId, Camera)],
    used: &[(ViewId, Camera)],
) -> std::result::Result<(), String> {
    for (_, camera) in all.iter_mut() {
        let sign = camera.z_near.signum();
        let rotation = pose(camera).rotation.map(|row| row.map(|it| it * sign));
        camera.pose = Some(Pose { rotation, ..pose(camera) });
        (camera.z_near, camera.z_far) = (camera.z_near.abs(), camera.z_far.abs());
    }
    let right = from_fn(|i| all.iter().map(|(_, it)| pose(it).rotation[0][i]).sum());
    // Around a ring there is no one direction to the right, and the ids give the order.
    let has_right = all.iter().all(|(_, it)| dot(pose(it).rotation[0], right) > 0.0);
    let place = |camera: &Camera| if has_right { dot(pose(camera).centre, right) } else { 0.0 };
    all.sort_by(|(a, own), (b, other)| place(own).total_cmp(&place(other)).then(a.cmp(b)));

    let (mut position, mut last, mut last_used) = (0.0, pose(&all[0].1).centre, None);
    for (id, camera) in all {
        let Pose { centre, rotation, .. } = pose(camera);
        let step = from_fn(|i| centre[i] - last[i]);
        (position, last) = (position + dot(step, step).sqrt(), centre);
        camera.position = position;
        if used.iter().any(|(other, _)| other == id)
            && let Some((before, axes)) = last_used.replace((*id, rotation))
            && (0..3).any(|i| apply(&axes, rotation[i])[i] < LEAST_COSINE)
        {
            return Err(format!(
                "views {before} and {id} are turned over 60 degrees apart; add the views between them"
            ));
        }
    }
    Ok(())
}

/// The text of a file that holds `cameras`, all of which have poses.
pub(crate) fn write<'a>(cameras: impl Iterator<Item = (ViewId, &'a Camera)> + Clone) -> String {
    let mut text = String::from("#ViewNum ZNear ZFar\n");
    for (id, camera) in cameras.clone() {
        let _ = writeln!(text, "{id} {} {}", camera.z_near, camera.z_far);
    }
    for (id, camera) in cameras {
        let pose = pose(camera);
        let _ = writeln!(text, "\nparam_cam{id}");
        for [a, b, c] in intrinsics(camera, &pose) {
            let _ = writeln!(text, "{a} {b} {c}");
        }
        text.push_str("0\n0\n");
        for ([a, b, c], t) in pose.rotation.into_iter().zip(pose.centre) {
            let _ = writeln!(text, "{a} {b} {c} {t}");
        }
    }
    text
}
