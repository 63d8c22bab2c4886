//! A small ray-traced scene that moves, with true depth and real occlusions.
//!
//! It uses only arithmetic that IEEE 754 defines exactly, so every machine draws the same bytes.

mod world;

use std::path::{Path, PathBuf};

use mvd::{
    Camera, Cameras, FrameRate, Picture, PixelFormat, Plane, SceneFile, Size, VideoWriter,
    ViewEntry, ViewId,
};
use rayon::prelude::*;

use crate::{Result, check_dimensions, check_range};
use world::{Colour, World, Z_FAR, Z_NEAR};

/// The distance between the outer cameras, in the world's metres.
const BASELINE: f64 = 0.24;

/// The demo scene, as seen by a row of evenly spaced cameras.
#[derive(Clone, Copy, Debug)]
pub struct Demo {
    size: Size,
    views: usize,
}

impl Demo {
    /// The rate at which the scene is meant to play.
    pub const FPS: FrameRate = FrameRate::new(30, 1).unwrap();

    /// Two or more `views` of `size`. The outer two are equally far apart for any number.
    pub fn new(size: Size, views: usize) -> Result<Self> {
        check_dimensions(size)?;
        check_range("the number of views", views, 2, mvd::MAX_VIEWS)?;
        Ok(Self { size, views })
    }

    /// The camera of view number `view`, counted from 0 on the left.
    pub fn camera(&self, view: usize) -> Camera {
        let width = self.size.width as f64;
        let position = BASELINE * (view as f64 / (self.views - 1) as f64 - 0.5);
        Camera::new(width, position, width / 2.0, Z_NEAR, Z_FAR)
    }

    /// The texture and the depth map of `view` at `frame`.
    pub fn frame(&self, view: usize, frame: usize) -> (Picture, Plane) {
        let Size { width, height } = self.size;
        let (camera, world) = (self.camera(view), World::at(Self::FPS.seconds(frame)));
        let trace = |x: f64, y: f64| {
            let across = (x - camera.principal_point) / camera.focal_length;
            let up = (height as f64 / 2.0 - y) / camera.focal_length;
            world.trace(camera.position as f32, across as f32, up as f32)
        };
        let pixel = |index: usize| {
            let (x, y) = ((index % width) as f64, (index / width) as f64);
            // Depth is never averaged: between two surfaces there is nothing.
            let (first, z) = trace(x + 0.375, y + 0.25);
            let (second, _) = trace(x + 0.625, y + 0.75);
            let [luma, cb, cr] = to_ycbcr([0, 1, 2].map(|i| (first[i] + second[i]) / 2.0));
            [luma, cb, cr, depth_sample(z)]
        };
        let pixels: Vec<[u8; 4]> = (0..self.size.area()).into_par_iter().map(pixel).collect();

        let at = |x: usize, y: usize| pixels[y.min(height - 1) * width + x.min(width - 1)];
        let full = |channel: usize| Plane::from_fn(self.size, |x, y| at(x, y)[channel]);
        let halved = |channel: usize| {
            Plane::from_fn(self.size.chroma(), |x, y| {
                let square = [(0, 0), (1, 0), (0, 1), (1, 1)];
                let values = square.map(|(i, j)| u16::from(at(2 * x + i, 2 * y + j)[channel]));
                ((values.iter().sum::<u16>() + 2) / 4) as u8
            })
        };
        let texture = Picture::yuv420(full(0), halved(1), halved(2));
        (texture.expect("chroma is half the size"), full(3))
    }

    /// Writes `frames` frames into the existing `folder`, and returns the path of the scene file.
    ///
    /// The files are `scene.toml`, `cameras.cfg`, and the raw 4:2:0 `texture_ID.yuv` and
    /// `depth_ID.yuv`, with ids from 1 on the left. Files of these names are replaced.
    pub fn write(&self, folder: impl AsRef<Path>, frames: usize) -> Result<PathBuf> {
        check_range("the number of frames", frames, 1, i32::MAX as usize)?;
        let folder = folder.as_ref();
        let id = |view: usize| ViewId(view as u32 + 1);
        let mut entries = Vec::new();
        for view in 0..self.views {
            let [texture, depth] = ["texture", "depth"].map(|k| format!("{k}_{}.yuv", id(view)));
            let create = |name| {
                VideoWriter::create(folder.join(name), self.size, PixelFormat::Yuv420, Self::FPS)
            };
            let (mut textures, mut depths) = (create(&texture)?, create(&depth)?);
            for frame in 0..frames {
                let (picture, depth_map) = self.frame(view, frame);
                textures.write(&picture)?;
                depths.write_luma(&depth_map)?;
            }
            entries.push(ViewEntry::new(id(view), texture, depth));
        }
        let cameras = Cameras::fixed((0..self.views).map(|view| (id(view), self.camera(view))))?;
        cameras.write(folder.join("cameras.cfg"))?;
        let path = folder.join("scene.toml");
        SceneFile::new(self.size, Self::FPS, frames, "cameras.cfg", entries).write(&path)?;
        Ok(path)
    }
}

fn depth_sample(z: f32) -> u8 {
    (255.0 * (1.0 / f64::from(z) - 1.0 / Z_FAR) / (1.0 / Z_NEAR - 1.0 / Z_FAR)).round() as u8
}

/// BT.601 at limited range, which players assume for small untagged video.
fn to_ycbcr(colour: Colour) -> [u8; 3] {
    // The square root stands in for a display's gamma.
    let [r, g, b] = colour.map(|linear| linear.clamp(0.0, 1.0).sqrt());
    let luma = 0.299 * r + 0.587 * g + 0.114 * b;
    let (cb, cr) = ((b - luma) / 1.772, (r - luma) / 1.402);
    [16.5 + 219.0 * luma, 128.5 + 224.0 * cb, 128.5 + 224.0 * cr].map(|value| value as u8)
}
