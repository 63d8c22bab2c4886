//! The camera files of MPEG's View Synthesis Reference Software.
//!
//! Each camera is a name, the 3x3 matrix K, two coefficients of distortion, and a 3x4 matrix of its
//! rotation R and its position t. It sees the point X at the pixel K R (X - t).

use std::array::from_fn;
use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use super::{Entry, MAX_CAMERAS, Rig, last_number, pose};
use crate::fields::{Line, lines};
use crate::pose::{Pose, intrinsics};
use crate::{Camera, Error, Result, ViewId};

/// Whether `text` has the last row of a matrix K, which no row of HTM's can be.
pub(crate) fn is_in(text: &str) -> bool {
    lines(text).any(|line| line.numbers().is_some_and(|numbers| numbers == [0.0, 0.0, 1.0]))
}

/// A table of view, ZNear and ZFar may stand above the cameras.
pub(crate) fn parse(path: &Path, text: &str) -> Result<Rig> {
    let at = |line: &Line<'_>, problem: String| Error::Line {
        path: path.into(),
        line: line.number,
        problem,
    };
    let (mut entries, mut ranges) = (Vec::new(), BTreeMap::new());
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
                        format!("`{}` is not a row of numbers; correct it", line.fields.join(" ")),
                    ));
                }
            }
        }
        if entries.is_empty() && rows.iter().all(|row| row.len() == 3 && row[..] != [0.0, 0.0, 1.0])
        {
            ranges.extend(rows.iter().map(|row| (row[0] as u32, (row[1], row[2]))));
            continue;
        }
        let (name, values) = (head.fields.join(" "), rows.concat());
        let entry = entry(&name, &values).filter(|_| is_named).ok_or_else(|| {
            let problem = format!(
                "camera `{name}` has {} numbers; in VSRS's format a name is followed by 3 rows \
                     of 3 that end in 0 0 1, by 2 numbers, and by 3 rows of 4",
                values.len()
            );
            at(head, problem)
        })?;
        if entries.len() >= MAX_CAMERAS {
            return Err(at(head, "there are over 65536 cameras; is this the right file?".into()));
        }
        let range = entry.number.and_then(|number| ranges.get(&number).copied());
        entries.push(Entry { range, ..entry });
    }
    Ok(Rig { entries, is_vsrs: true })
}

/// Some files end the extrinsic matrix with a row of 0 0 0 1.
fn entry(name: &str, values: &[f64]) -> Option<Entry> {
    let (values, rest) = values.split_first_chunk::<23>()?;
    let [fx, skew, cx, below, fy, cy, 0.0, 0.0, 1.0, k1, k2, ref extrinsic @ ..] = *values else {
        return None;
    };
    let rotation = from_fn(|i| from_fn(|j| extrinsic[4 * i + j]));
    let is_distorted = skew.abs().max(below.abs()) > 1e-4 * fx.abs() || k1 != 0.0 || k2 != 0.0;
    (rest.is_empty() || rest == [0.0, 0.0, 0.0, 1.0]).then(|| Entry {
        name: name.into(),
        number: last_number(name),
        focal_length: fx,
        principal_point: cx,
        pose: Pose::new(fy, cy, rotation, from_fn(|i| extrinsic[4 * i + 3])),
        size: None,
        range: None,
        lack: is_distorted
            .then(|| "skew and lens distortion must be 0; undistort the pictures".into()),
    })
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
