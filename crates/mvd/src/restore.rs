//! Gives depth back the values that it had before it was converted.

use std::array;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::conversion::Step;
use crate::layout::Y4M_MAGIC;
use crate::{Camera, Conversion, Error, FrameRate, Plane, Result, ViewId};

/// Writes a view's depth in the units and the bits of the input that it was converted from.
#[derive(Debug)]
pub struct DepthRestorer {
    conversion: Conversion,
    /// A y4m file, or for floats a folder of PFM images.
    path: PathBuf,
    fps: FrameRate,
    frames: usize,
}

impl DepthRestorer {
    /// For the depth of `view`, if one of `conversions` changed its values. It writes to `stem` with the
    /// extension `.y4m`, or if the input held floats to a folder of that name.
    pub fn new(
        conversions: &[Conversion],
        view: ViewId,
        stem: &Path,
        fps: FrameRate,
    ) -> Option<Self> {
        let conversion =
            conversions.iter().find(|it| it.view == view && it.kind == "depth")?.clone();
        conversion.steps.iter().find(|step| step.changes_values())?;
        let path = stem.with_extension(if conversion.format.is_float() { "" } else { "y4m" });
        Some(Self { conversion, path, fps, frames: 0 })
    }

    /// The file or the folder that it writes.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What each level of depth stands for, in a frame that has this `camera`.
    pub fn values(&self, camera: &Camera) -> [f64; 256] {
        array::from_fn(|level| self.original(level as f64, camera))
    }

    /// Appends a frame, whose `camera` holds the range of its distances.
    pub fn write(&mut self, depth: &Plane, camera: &Camera) -> Result<()> {
        let values = self.values(camera);
        let written = if self.conversion.format.is_float() {
            self.write_pfm(depth, values.map(|it| it as f32))
        } else {
            let peak = self.conversion.format.peak().into();
            self.write_y4m(depth, values.map(|it| it.round().min(peak) as u16))
        };
        self.frames += 1;
        written.map_err(Error::writing(&self.path))
    }

    fn original(&self, level: f64, camera: &Camera) -> f64 {
        let between = |at_0: f64, at_255: f64, level: f64| at_0 + (at_255 - at_0) * level / 255.0;
        self.conversion.steps.iter().rev().fold(level, |value, step| match *step {
            Step::Inverted => 255.0 - value,
            Step::Bits { scale, .. } => value * scale,
            Step::Stretched { at_0, at_255 } => between(at_0, at_255, value),
            Step::Disparity { scale, at_0, at_255 } => between(at_0, at_255, value) / scale,
            Step::Metric { scale, .. } => {
                between(camera.z_far.recip(), camera.z_near.recip(), value).recip().abs() / scale
            }
            _ => value,
        })
    }

    fn write_pfm(&self, depth: &Plane, values: [f32; 256]) -> std::io::Result<()> {
        let mut bytes = format!("Pf\n{} {}\n-1.0\n", depth.width(), depth.height()).into_bytes();
        let levels = depth.data().chunks(depth.width()).rev().flatten();
        bytes.extend(levels.flat_map(|&level| values[usize::from(level)].to_le_bytes()));
        fs::create_dir_all(&self.path)?;
        fs::write(self.path.join(format!("{:06}.pfm", self.frames)), bytes)
    }

    /// The `y4m` crate has no gray of over 8 bits but 12.
    fn write_y4m(&self, depth: &Plane, values: [u16; 256]) -> std::io::Result<()> {
        let (tag, sample_bytes) = match self.conversion.format.bits {
            8 => ("mono".to_owned(), 1),
            bits @ (9 | 10 | 12) => (format!("mono{bits}"), 2),
            _ => ("mono16".to_owned(), 2),
        };
        if self.frames == 0 {
            let (width, height) = (depth.width(), depth.height());
            let rate = format!("{}:{}", self.fps.numerator(), self.fps.denominator());
            fs::write(&self.path, format!("{Y4M_MAGIC} W{width} H{height} F{rate} C{tag}\n"))?;
        }
        let mut bytes = b"FRAME\n".to_vec();
        for &level in depth.data() {
            bytes.extend(&values[usize::from(level)].to_le_bytes()[..sample_bytes]);
        }
        File::options().append(true).open(&self.path)?.write_all(&bytes)
    }
}
