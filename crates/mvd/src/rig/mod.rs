//! Camera files that give each camera a name and a pose, of which a scene picks a row or an arc.

pub(crate) mod colmap;
pub(crate) mod miv;
pub(crate) mod vsrs;

use std::array::from_fn;
use std::collections::BTreeMap;
use std::path::Path;

use crate::pose::{Pose, Vector, apply, dot, product, transpose};
use crate::{Camera, Cameras, SceneFile, Size, ViewEntry, ViewId};

/// Cameras count as rectified if that moves no pixel further than this from its true place.
const TOLERANCE: f64 = 0.5;
/// Neighbours may look apart by up to 60 degrees.
const LEAST_COSINE: f64 = 0.5;
/// A camera that lies further up or down than this, over its distance, is in another row.
const STEEPEST: f64 = 0.6;
const MAX_CAMERAS: usize = 1 << 16;

/// ZNear and ZFar.
pub(crate) type Range = (f64, f64);

struct Entry {
    name: String,
    /// The view's id that picks it.
    number: Option<u32>,
    focal_length: f64,
    principal_point: f64,
    pose: Pose,
    /// Of the pictures that it was calibrated for.
    size: Option<Size>,
    range: Option<Range>,
    /// Why it cannot be used, such as a projection that we lack.
    lack: Option<String>,
}

pub(crate) struct Rig {
    entries: Vec<Entry>,
    /// VSRS has a mode that takes the pictures for rectified, whatever the rotations say.
    is_vsrs: bool,
}

/// The whole number in which a name ends. `cam4.5` has none.
fn last_number(name: &str) -> Option<u32> {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    name[stem.len()..].parse().ok().filter(|_| !stem.ends_with(['.', ',']))
}

impl Rig {
    /// The distances that the file gives the camera of `view`.
    pub(crate) fn z_range(&self, scene: &SceneFile, view: &ViewEntry) -> Option<Range> {
        self.entry(view, self.goes_by_files(scene)).ok()?.range
    }

    /// Whether the cameras are named for the scene's textures, and its ids only count those.
    fn goes_by_files(&self, scene: &SceneFile) -> bool {
        let is_named =
            |view: &ViewEntry| self.entries.iter().any(|it| it.is_of_file(&view.texture));
        !self.is_vsrs
            && scene.views.iter().zip(1..).all(|(view, id)| view.id.0 == id && is_named(view))
    }

    fn entry(&self, view: &ViewEntry, goes_by_files: bool) -> Result<&Entry, String> {
        let is_wanted = |entry: &&Entry| match &view.camera {
            Some(name) => entry.name.eq_ignore_ascii_case(name),
            None if goes_by_files => entry.is_of_file(&view.texture),
            None => entry.number == Some(view.id.0),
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
    ) -> Result<Cameras, String> {
        let (mut used, goes_by_files) = (Vec::new(), self.goes_by_files(scene));
        for view in &scene.views {
            let (id, entry) = (view.id, self.entry(view, goes_by_files)?);
            let blame = |problem: &str| format!("camera {}: {problem}", entry.name);
            entry.lack.as_deref().map_or(Ok(()), |lack| Err(blame(lack)))?;
            let range = scene.z_range(view).or(entry.range).or(measured).ok_or_else(|| {
                format!("does not say which distances the depth of view {id} spans; give `z_near` and `z_far`")
            })?;
            if range.0.signum() != range.1.signum() {
                return Err(format!(
                    "the distances of view {id}, {} and {}, differ in sign, as when they are measured \
                     from the world's origin; give `z_near` and `z_far` from the camera",
                    range.0, range.1
                ));
            }
            used.push((id, entry.camera(range, size).map_err(|problem| blame(&problem))?));
        }
        let first = used[0].1;
        // A row that runs any way through the world is still a row.
        let aligned =
            |camera: &Camera| if self.is_vsrs { *camera } else { seen_from(&first, camera) };
        let is_beside = |camera: &Camera| is_beside(&aligned(&first), &aligned(camera), size);
        let is_row = used.iter().all(|(_, camera)| is_beside(camera));
        let is_rectified = match scene.rectified {
            Some(stated) => stated || used.len() == 1,
            None if self.is_vsrs
                && is_row
                && used.len() > 1
                && pose(&first).rotation[0][0] < 0.9999 =>
            {
                return Err("has cameras that are all turned alike and differ only in the first number of their \
                            position; set `rectified` to true if the pictures are rectified, as in VSRS's 1D \
                            mode, or to false if the cameras stand aslant"
                    .into());
            }
            None => is_row,
        };
        let mut all = used.clone();
        if !goes_by_files && scene.views.iter().all(|view| view.camera.is_none()) {
            let others = self.others(&used, size).into_iter();
            all.extend(others.filter(|(_, camera)| !is_rectified || is_beside(camera)));
        }
        if is_rectified {
            all.iter_mut().for_each(|(_, it)| *it = Camera { pose: None, ..aligned(it) });
        } else {
            string_together(&mut all, &used, self.is_vsrs)?;
        }
        Cameras::fixed(all).map_err(|error| error.to_string())
    }

    /// The numbered cameras that the scene leaves out, but for those in other rows of a grid.
    fn others(&self, used: &[(ViewId, Camera)], size: Size) -> BTreeMap<ViewId, Camera> {
        let range = (used[0].1.z_near, used[0].1.z_far);
        let usable = self.entries.iter().filter(|it| it.lack.is_none());
        let mut others: BTreeMap<_, _> = usable
            .filter_map(|it| Some((ViewId(it.number?), it.camera(range, size).ok()?)))
            .collect();
        others.retain(|id, _| used.iter().all(|(other, _)| other != id));
        let pairs = used.iter().flat_map(|(_, own)| others.values().map(move |other| (own, other)));
        let rises =
            pairs.filter(|(own, other)| is_above(own, other)).map(|(own, other)| rise(own, other));
        if let Some(row_distance) = rises.reduce(f64::min) {
            others.retain(|_, other| {
                used.iter().any(|(_, own)| rise(own, other) < row_distance / 2.0)
            });
        }
        others
    }
}

impl Entry {
    fn is_of_file(&self, texture: &Path) -> bool {
        self.name.contains('.') && texture.ends_with(&self.name)
    }

    /// For pictures of `size`. Its `position` is what VSRS's 1D mode takes.
    fn camera(&self, (z_near, z_far): Range, size: Size) -> Result<Camera, String> {
        let own = self.size.unwrap_or(size);
        let [across, down] = [(size.width, own.width), (size.height, own.height)]
            .map(|(to, from)| to as f64 / from as f64);
        if !(0.98..1.02).contains(&(across / down)) {
            return Err(format!(
                "it is for pictures of {own}, of which those of {size} are no scaled copy; name the cameras of these"
            ));
        }
        let Pose { focal_length_y, principal_point_y, rotation, centre } = self.pose;
        let pose = Pose::new(focal_length_y * down, principal_point_y * down, rotation, centre);
        let camera = Camera::new(
            self.focal_length * across,
            centre[0],
            self.principal_point * across,
            z_near,
            z_far,
        );
        let camera = camera.with_pose(pose);
        camera.fault().map_or(Ok(camera), |fault| Err(fault.into()))
    }
}

fn pose(camera: &Camera) -> Pose {
    camera.pose.expect("the cameras of a rig have poses until they are found to be rectified")
}

/// From `own` to `other`, along the axes of `own`.
fn step(own: &Camera, other: &Camera) -> Vector {
    apply(&pose(own).rotation, from_fn(|i| pose(other).centre[i] - pose(own).centre[i]))
}

fn rise(own: &Camera, other: &Camera) -> f64 {
    step(own, other)[1].abs()
}

fn is_above(own: &Camera, other: &Camera) -> bool {
    rise(own, other) > STEEPEST * dot(step(own, other), step(own, other)).sqrt()
}

/// `camera` in a world whose axes are those of `first`.
fn seen_from(first: &Camera, camera: &Camera) -> Camera {
    let (axes, own) = (pose(first).rotation, pose(camera));
    let centre = apply(&axes, own.centre);
    let pose = Pose { rotation: product(&own.rotation, &transpose(&axes)), centre, ..own };
    Camera { position: centre[0], ..camera.with_pose(pose) }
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
    may_rise: bool,
) -> Result<(), String> {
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
            && let Some((before, neighbour)) = last_used.replace((*id, *camera))
        {
            if (0..3).any(|i| apply(&pose(&neighbour).rotation, rotation[i])[i] < LEAST_COSINE) {
                return Err(format!(
                    "views {before} and {id} are turned over 60 degrees apart; add the views between them"
                ));
            }
            if !may_rise && is_above(&neighbour, camera) {
                return Err(format!(
                    "views {before} and {id} stand one above the other; pick the views of one row or arc"
                ));
            }
        }
    }
    Ok(())
}
