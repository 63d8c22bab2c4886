//! COLMAP's text models: `cameras.txt` has the lenses, and `images.txt` where each picture was taken.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::{Entry, MAX_CAMERAS, Rig, TOLERANCE, last_number};
use crate::fields::{Line, lines, number};
use crate::layout::has_extension;
use crate::pose::{Matrix, Pose, apply, transpose};
use crate::{Error, Result, Size, read_text};

/// The models that are pinholes if their other parameters are 0, and how many focal lengths each has.
const MODELS: [(&str, usize); 6] = [
    ("SIMPLE_PINHOLE", 1),
    ("SIMPLE_RADIAL", 1),
    ("RADIAL", 1),
    ("PINHOLE", 2),
    ("OPENCV", 2),
    ("FULL_OPENCV", 2),
];

/// The two files of the model that `path` names, as their folder or as either of them.
pub(crate) fn files(path: &Path) -> Result<Option<[PathBuf; 2]>> {
    let stem = path.file_stem().unwrap_or_default();
    let folder = if path.is_dir() { path } else { path.parent().unwrap_or(path) };
    let files = ["cameras.txt", "images.txt"].map(|name| folder.join(name));
    let is_binary = match path.is_dir() {
        true => !files[0].exists() && folder.join("cameras.bin").exists(),
        false => has_extension(path, &["bin"]) && (stem == "cameras" || stem == "images"),
    };
    if is_binary {
        let problem =
            "is COLMAP's binary model; convert it with `colmap model_converter --output_type TXT`";
        return Err(Error::format(path, problem));
    }
    if path.is_dir() {
        return Ok(Some(files));
    }
    let (text, [lenses, images]) = (read_text(path)?, files);
    let mut rows = lines(&text).filter(|line| number(line.fields[0]).is_some());
    Ok(match rows.next() {
        Some(line) if is_lens(&line) => Some([path.into(), images]),
        Some(line) if line.fields.len() >= 10 && pose_of(&line).is_some() => {
            Some([lenses, path.into()])
        }
        _ => None,
    })
}

fn is_lens(line: &Line<'_>) -> bool {
    let is_model = |word: &str| {
        word.len() > 3 && word.bytes().all(|it| it.is_ascii_alphabetic() || it == b'_')
    };
    let is_known = |word: &str| {
        ["PINHOLE", "RADIAL", "OPENCV", "FISHEYE"].iter().any(|it| word.to_uppercase().contains(it))
    };
    line.fields.len() >= 7
        && (is_model(line.fields[1]) && is_known(line.fields[1]) || line.fields[1] == "FOV")
}

pub(crate) fn read([lenses_path, path]: &[PathBuf; 2]) -> Result<Rig> {
    let at = |path: &Path, line: &Line<'_>, problem: &str| Error::Line {
        path: path.into(),
        line: line.number,
        problem: problem.into(),
    };
    let mut lenses = BTreeMap::new();
    for line in lines(&read_text(lenses_path)?).filter(|line| number(line.fields[0]).is_some()) {
        let problem = "a camera needs its id, model, width, height and parameters";
        let lens = Lens::new(&line.fields).ok_or_else(|| at(lenses_path, &line, problem))?;
        if lenses.insert(line.fields[0].to_owned(), lens).is_some() {
            return Err(at(lenses_path, &line, "this id was used before; remove one"));
        }
    }
    let (mut entries, mut ids) = (Vec::new(), Vec::new());
    // Each image has a line of points too, which may be empty, and holds numbers in threes.
    let is_points =
        |line: &Line<'_>| line.fields.len().is_multiple_of(3) && line.numbers().is_some();
    let text = read_text(path)?;
    let rows = lines(&text).filter(|line| number(line.fields[0]).is_some() && !is_points(line));
    for line in rows.take(MAX_CAMERAS) {
        let (Some((rotation, centre)), Some(name @ [_, ..])) =
            (pose_of(&line), line.fields.get(9..))
        else {
            let problem = "an image needs its id, a quaternion of length 1, a translation, its camera's id and its name";
            return Err(at(path, &line, problem));
        };
        let problem = format!("camera {} is not in {}", line.fields[8], lenses_path.display());
        let lens = lenses.get(line.fields[8]).ok_or_else(|| at(path, &line, &problem))?;
        let name = name.join(" ");
        ids.push(line.fields[0].parse().ok());
        entries.push(Entry {
            number: last_number(name.rsplit_once('.').map_or(&name, |it| it.0)),
            name,
            focal_length: lens.focal_lengths[0],
            principal_point: lens.principal_point[0],
            pose: Pose::new(lens.focal_lengths[1], lens.principal_point[1], rotation, centre),
            size: Some(lens.size),
            range: None,
            lack: lens.lack.clone(),
        });
    }
    // The ids are in the order in which COLMAP came to the images, so their names say more.
    if entries.iter().filter_map(|it| it.number).collect::<BTreeSet<_>>().len() < entries.len() {
        entries.iter_mut().zip(ids).for_each(|(entry, id)| entry.number = id);
    }
    Ok(Rig { entries, is_vsrs: false })
}

/// The rotation and the centre, from a quaternion and a translation that map the world to the camera.
fn pose_of(line: &Line<'_>) -> Option<(Matrix, [f64; 3])> {
    let values: Vec<f64> =
        line.fields.get(1..8)?.iter().map(|it| number(it)).collect::<Option<_>>()?;
    let length = values[..4].iter().map(|it| it * it).sum::<f64>().sqrt();
    let [w, x, y, z] = [0, 1, 2, 3].map(|it| values[it] / length);
    let rotation = [
        [1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - w * z), 2.0 * (x * z + w * y)],
        [2.0 * (x * y + w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - w * x)],
        [2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y)],
    ];
    let centre = apply(&transpose(&rotation), [4, 5, 6].map(|it| -values[it]));
    ((length - 1.0).abs() < 0.01).then_some((rotation, centre))
}

struct Lens {
    size: Size,
    focal_lengths: [f64; 2],
    principal_point: [f64; 2],
    lack: Option<String>,
}

impl Lens {
    fn new(fields: &[&str]) -> Option<Self> {
        let [_, model, width, height, values @ ..] = fields else { return None };
        let size = Size::new(width.parse().ok()?, height.parse().ok()?);
        let values: Vec<f64> = values.iter().map(|it| number(it)).collect::<Option<_>>()?;
        let known = MODELS.iter().find(|(name, _)| name.eq_ignore_ascii_case(model));
        let (focal, rest) = values.split_at_checked(known.map_or(1, |it| it.1))?;
        let (&principal_point, distortion) = rest.split_first_chunk()?;
        // No term of these models moves the corner by more than its coefficient times this.
        let corner = (size.width as f64).hypot(size.height as f64) / 2.0;
        let radius = corner / focal[0];
        let shift =
            corner * radius.max(radius.powi(6)) * distortion.iter().map(|it| it.abs()).sum::<f64>();
        let remedy = "undistort the pictures, as `colmap image_undistorter` does";
        let lack = match known {
            None => {
                Some(format!("its model is {model}, and only pinholes are supported; {remedy}"))
            }
            Some(_) => (shift > TOLERANCE)
                .then(|| format!("its model {model} has lens distortion; {remedy}")),
        };
        Some(Self {
            size,
            focal_lengths: [focal[0], focal[focal.len() - 1]],
            principal_point,
            lack,
        })
    }
}
