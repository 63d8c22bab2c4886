//! The cameras of a scene: from its camera file, or made up where it has none.

use std::path::Path;

use crate::import::{DepthReading, Span};
use crate::sources::resolve;
use crate::{
    Camera, Cameras, DepthKind, Error, Result, SceneFile, Size, ViewEntry, fields, read_text, vsrs,
};

/// In percent of the width. Both sides together are about the depth of a stereo film.
const DEFAULT_PARALLAX: f64 = 2.0;
/// ZNear and ZFar of relative depth. With one view, any others would render the same.
const RELATIVE_RANGE: (f64, f64) = (1.0, 100.0);

/// What a camera file holds.
pub(crate) enum Listed {
    Htm(Cameras),
    Vsrs(vsrs::File),
}

impl Listed {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let text = read_text(path)?;
        if let Some((line, problem)) = fields::mixed_marks(&text) {
            Err(Error::Line { path: path.into(), line, problem })
        } else if vsrs::is_in(&text) {
            vsrs::File::parse(path, &text).map(Self::Vsrs)
        } else {
            Cameras::parse(path, &text).map(Self::Htm)
        }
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
            Some(Listed::Htm(_)) => true,
            Some(Listed::Vsrs(cameras)) => cameras.z_range(view).is_some(),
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
        (Some(Listed::Htm(cameras)), _) => {
            let rules = [
                ("z_near", file.views.iter().any(|view| file.z_range(view).is_some())),
                ("camera", file.views.iter().any(|view| view.camera.is_some())),
                ("rectified", file.rectified == Some(false)),
            ];
            if let Some((field, _)) = rules.into_iter().find(|(_, is_given)| *is_given) {
                let problem = "is for VSRS's camera files, and this one is HTM's, whose rows say it; remove it";
                return Err(Error::field(path, field, problem));
            }
            cameras
        }
        (Some(Listed::Vsrs(cameras)), _) => {
            let named = resolve(path, file.cameras.as_deref().unwrap_or(path));
            let blame = |problem| Error::format(&named, problem).named_by(path, "cameras", None);
            cameras.place(file, size, measured).map_err(blame)?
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
