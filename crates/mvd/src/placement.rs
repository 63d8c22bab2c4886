//! The cameras of a scene: from its camera file, or made up where it has none.

use std::path::{Path, PathBuf};

use crate::import::{DepthReading, Span};
use crate::rig::{Rig, colmap, miv, vsrs};
use crate::sources::resolve;
use crate::{
    Camera, Cameras, DepthKind, Error, Result, SceneFile, Size, ViewEntry, fields, htm, read_text,
};

/// In percent of the width. Both sides together are about the depth of a stereo film.
const DEFAULT_PARALLAX: f64 = 2.0;
/// ZNear and ZFar of relative depth. With one view, any others would render the same.
const RELATIVE_RANGE: (f64, f64) = (1.0, 100.0);

/// What a camera file holds.
pub(crate) enum Listed {
    Htm(htm::File),
    Rig(Rig),
}

impl Listed {
    /// Also gives the files that were read.
    pub(crate) fn read(path: &Path) -> Result<(Self, Vec<PathBuf>)> {
        if let Some(files) = colmap::files(path)? {
            return Ok((Self::Rig(colmap::read(&files)?), files.into()));
        }
        let text = read_text(path)?;
        let listed = if miv::is_in(&text) {
            Self::Rig(miv::parse(path, &text)?)
        } else if let Some((line, problem)) = fields::mixed_marks(&text) {
            return Err(Error::Line { path: path.into(), line, problem });
        } else if vsrs::is_in(&text) {
            Self::Rig(vsrs::parse(path, &text)?)
        } else {
            Self::Htm(htm::File::parse(path, &text)?)
        };
        Ok((listed, vec![path.into()]))
    }
}

/// Whether the scene or its camera file gives the ZNear and ZFar of `view`.
pub(crate) fn states_distances(
    file: &SceneFile,
    view: &ViewEntry,
    listed: Option<&Listed>,
) -> bool {
    file.z_range(view).is_some()
        || match listed {
            Some(Listed::Htm(rows)) => rows.has_distances(view.id),
            Some(Listed::Rig(rig)) => rig.z_range(file, view).is_some(),
            None => false,
        }
}

/// `span` is that of all depth for which no distances are stated. `path` is the scene file.
pub(crate) fn cameras(
    path: &Path,
    file: &SceneFile,
    listed: Option<Listed>,
    size: Size,
    (reading, span): (DepthReading, Option<Span>),
) -> Result<Cameras> {
    let width = size.width as f64;
    let measured = span
        .filter(|_| reading.kind == DepthKind::Metric)
        .map(|span| (reading.scale / span.near, reading.scale / span.far));
    let cameras = match (listed, span) {
        (Some(Listed::Htm(rows)), _) => {
            let is_stated = |view: &ViewEntry| rows.has_distances(view.id);
            let rules = [
                (
                    "z_near",
                    file.views.iter().all(is_stated)
                        && file.views.iter().any(|view| file.z_range(view).is_some()),
                ),
                ("camera", file.views.iter().any(|view| view.camera.is_some())),
                ("rectified", file.rectified == Some(false)),
            ];
            if let Some((field, _)) = rules.into_iter().find(|(_, is_given)| *is_given) {
                let problem = "is for other camera files, and this one is HTM's, whose rows say it; remove it";
                return Err(Error::field(path, field, problem));
            }
            let range =
                |id| file.z_range(file.views.iter().find(|view| view.id == id)?).or(measured);
            let ids: Vec<_> = file.views.iter().map(|view| view.id).collect();
            rows.complete(range, &ids).map_err(|error| error.named_by(path, "cameras", None))?
        }
        (Some(Listed::Rig(rig)), _) => {
            let named = resolve(path, file.cameras.as_deref().unwrap_or(path));
            let blame = |problem| Error::format(&named, problem).named_by(path, "cameras", None);
            rig.place(file, size, measured).map_err(blame)?
        }
        (None, Some(span)) if reading.kind == DepthKind::Disparity => {
            let mut ids: Vec<_> = file.views.iter().map(|view| view.id).collect();
            ids.sort();
            let [far, near] = [span.far, span.near].map(|it| it * reading.scale);
            // The farthest things are put one pixel of disparity from infinity, and the principal
            // points make up the rest, which may be negative.
            let camera = |index: usize| {
                let principal_point = width / 2.0 + index as f64 * (1.0 - far);
                Camera::new(width, index as f64, principal_point, width / (1.0 + near - far), width)
            };
            Cameras::fixed(ids.into_iter().enumerate().map(|(index, id)| (id, camera(index))))
                .map_err(|error| {
                    Error::field(
                        path,
                        "depth_scale",
                        format!("does not suit these disparities: {error}"),
                    )
                })?
        }
        (None, _) => {
            let view = &file.views[0];
            let (z_near, z_far) = file.z_range(view).or(measured).unwrap_or(RELATIVE_RANGE);
            Cameras::fixed([(view.id, Camera::new(width, 0.0, width / 2.0, z_near, z_far))])
                .map_err(|error| {
                    Error::field(path, "z_near", format!("and `z_far` make no {error}"))
                })?
        }
    };
    Ok(match &file.views[..] {
        [view] => cameras.alone(view.id, file.parallax.unwrap_or(DEFAULT_PARALLAX) * width / 100.0),
        _ => cameras,
    })
}
