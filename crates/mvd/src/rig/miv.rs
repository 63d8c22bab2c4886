//! The JSON sequence files of MPEG Immersive Video, and OpenDIBR's, which may state other axes.

use std::path::Path;

use serde::{Deserialize, Deserializer, de};

use super::{Entry, MAX_CAMERAS, Rig, last_number};
use crate::pose::{Matrix, Pose, product, transpose};
use crate::{Error, Result, Size};

/// ZFar over ZNear where it is endless: a thousandth of a level from infinity.
const ENDLESS: f64 = 255_000.0;

#[derive(Deserialize)]
struct Sequence {
    #[serde(rename = "Axial_system")]
    axes: Option<String>,
    cameras: Vec<Listed>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Listed {
    name: Option<String>,
    name_color: Option<String>,
    position: [Number; 3],
    /// In degrees.
    rotation: [Number; 3],
    projection: Option<String>,
    resolution: Option<[Number; 2]>,
    focal: Option<[Number; 2]>,
    #[serde(rename = "Principle_point", alias = "Principal_point")]
    principal_point: Option<[Number; 2]>,
    #[serde(rename = "Depth_range")]
    range: Option<[Number; 2]>,
}

/// Some files have theirs in quotes, as all have `"inf"`.
#[derive(Clone, Copy, Default)]
struct Number(f64);

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let value = serde_json::Value::deserialize(deserializer)?;
        let number = value.as_f64().or(value.as_str().and_then(|it| it.trim().parse().ok()));
        number.map(Self).ok_or_else(|| de::Error::custom(format!("{value} is not a number")))
    }
}

fn plain<const N: usize>(numbers: [Number; N]) -> [f64; N] {
    numbers.map(|it| it.0)
}

#[derive(Clone, Copy)]
enum Axes {
    /// Ahead, left and up, with yaw, pitch and roll.
    Omaf,
    /// Right, down and ahead, as ours are, with a turn about each.
    Colmap,
    /// Right, up and back, likewise.
    OpenGl,
}

pub(crate) fn is_in(text: &str) -> bool {
    text.trim_start().starts_with('{') || (text.contains('{') && text.contains("\"cameras\""))
}

pub(crate) fn parse(path: &Path, text: &str) -> Result<Rig> {
    // Python writes an endless distance without quotes.
    let text = text.replace("\"Infinity\"", "Infinity").replace("Infinity", "\"inf\"");
    let sequence: Sequence = serde_json::from_str(&text).map_err(|error| {
        let problem = format!(
            "is JSON, but is not read as the cameras of MPEG Immersive Video ({error}); each of its \
             \"cameras\" needs a Name, Position, Rotation, Focal and Principle_point"
        );
        Error::format(path, problem)
    })?;
    let axes = match sequence.axes.map(|it| it.to_uppercase()).as_deref() {
        None | Some("OMAF") => Axes::Omaf,
        Some("COLMAP") => Axes::Colmap,
        Some("OPENGL") => Axes::OpenGl,
        Some(other) => {
            return Err(Error::format(
                path,
                format!("has the Axial_system {other}; convert it to OMAF, COLMAP or OPENGL"),
            ));
        }
    };
    let listed = sequence.cameras.into_iter().take(MAX_CAMERAS).zip(0..);
    Ok(Rig { entries: listed.map(|(it, index)| it.entry(axes, index)).collect(), is_vsrs: false })
}

impl Listed {
    fn entry(self, axes: Axes, index: u32) -> Entry {
        let name = self.name.or(self.name_color).unwrap_or(index.to_string());
        // As in v3 and in v03_texture.mp4.
        let first_number = name.split(|c: char| !c.is_ascii_digit()).find(|it| !it.is_empty());
        let number = if name.contains('.') {
            first_number.and_then(last_number)
        } else {
            last_number(&name)
        };
        let lack = match self.projection.as_deref() {
            Some(other) if !other.eq_ignore_ascii_case("perspective") => Some(format!(
                "its projection is {other}, and only Perspective is supported; render perspective views from it"
            )),
            _ if self.focal.is_none() || self.principal_point.is_none() => {
                Some("it needs a Focal and a Principle_point".into())
            }
            _ => None,
        };
        let [[fx, fy], [cx, cy]] =
            [self.focal, self.principal_point].map(|it| plain(it.unwrap_or_default()));
        let ([x, y, z], [a, b, c]) =
            (plain(self.position), plain(self.rotation).map(f64::to_radians));
        // The turns that take the world's axes to the camera's, the last of them first.
        let (centre, turns) = match axes {
            Axes::Omaf => ([-y, -z, x], [(1, -a), (0, -b), (2, c)]),
            Axes::Colmap => ([x, y, z], [(2, c), (1, b), (0, a)]),
            Axes::OpenGl => ([x, -y, -z], [(2, -c), (1, -b), (0, a)]),
        };
        let [outer, middle, inner] = turns.map(|(axis, angle)| turn(axis, angle));
        let rotation = transpose(&product(&outer, &product(&middle, &inner)));
        let range = self
            .range
            .map(plain)
            .map(|[near, far]| (near, if far == f64::INFINITY { near * ENDLESS } else { far }));
        let size = self
            .resolution
            .map(plain)
            .map(|[width, height]| Size::new(width as usize, height as usize));
        let pose = Pose::new(fy, cy, rotation, centre);
        Entry { name, number, focal_length: fx, principal_point: cx, pose, size, range, lack }
    }
}

/// A right-handed turn about an axis.
fn turn(axis: usize, angle: f64) -> Matrix {
    let (mut matrix, [i, j], (sin, cos)) =
        ([[0.0; 3]; 3], [(axis + 1) % 3, (axis + 2) % 3], angle.sin_cos());
    matrix[axis][axis] = 1.0;
    (matrix[i][i], matrix[i][j], matrix[j][i], matrix[j][j]) = (cos, -sin, sin, cos);
    matrix
}
