use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::sources::{Sources, resolve};
use crate::{
    Camera, Cameras, Error, FrameRate, MAX_VIEWS, Result, SceneFile, Size, VideoFile, ViewId,
};

/// The videos of one camera.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct View {
    /// The view's number in the camera file.
    pub id: ViewId,
    /// The colour video.
    pub texture: VideoFile,
    /// Inverse depth in the luma plane, 255 nearest.
    pub depth: VideoFile,
    /// A gray video of [`Size::mask`], not zero where the view lacks that 16x16 block.
    pub mask: Option<VideoFile>,
}

impl View {
    /// Each video with its key in the scene file.
    pub(crate) fn videos(&self) -> impl Iterator<Item = (&'static str, &VideoFile)> {
        let mask = self.mask.as_ref().map(|mask| ("mask", mask));
        [("texture", &self.texture), ("depth", &self.depth)].into_iter().chain(mask)
    }
}

/// A place to look from, and the neighbouring views that it is rendered from.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Viewpoint {
    /// The index in [`Scene::views`] of the view on the left. The one on the right is the next.
    /// If the scene has one view, this is 0 on both sides of it.
    pub left: usize,
    /// The camera to render.
    pub camera: Camera,
}

/// One or more views of texture and depth that agree in size and length, with their cameras.
#[derive(Clone, Debug)]
pub struct Scene {
    path: PathBuf,
    camera_path: PathBuf,
    size: Size,
    fps: FrameRate,
    frames: usize,
    cameras: Cameras,
    views: Vec<View>,
}

impl Scene {
    /// Reads a scene file and checks every file that it names.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let file = SceneFile::read(path)?;
        check_view_list(path, &file)?;
        let camera_path = file.cameras.as_ref().map_or(path.into(), |named| resolve(path, named));
        let blame_cameras = |error: Error| error.named_by(path, "cameras", None);
        let sources = Sources::open(path, &file)?;
        let width = sources.size.width as f64;
        let mut cameras = match file.cameras {
            Some(_) => Cameras::read(&camera_path).map_err(blame_cameras)?,
            None => {
                let camera = Camera {
                    focal_length: width,
                    position: 0.0,
                    principal_point: width / 2.0,
                    z_near: 1.0,
                    z_far: 100.0,
                };
                Cameras::fixed([(file.views[0].id, camera)])?
            }
        };
        if let [view] = &file.views[..] {
            cameras = cameras.alone(view.id, file.parallax.unwrap_or(2.0) * width / 100.0);
        }
        let mut scene = Self {
            path: path.into(),
            camera_path,
            size: sources.size,
            fps: sources.fps,
            frames: sources.frames,
            cameras,
            views: sources.views,
        };
        scene.sort_views().map_err(blame_cameras)?;
        Ok(scene)
    }

    /// The scene file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The luma size of every texture and depth map.
    pub fn size(&self) -> Size {
        self.size
    }

    /// The frame rate.
    pub fn fps(&self) -> FrameRate {
        self.fps
    }

    /// How many frames each view has; at least 1.
    pub fn frames(&self) -> usize {
        self.frames
    }

    /// The views from left to right, whatever their ids and their order in the scene file.
    pub fn views(&self) -> &[View] {
        &self.views
    }

    /// All rows of the camera file, also those of views that the scene leaves out.
    pub fn cameras(&self) -> &Cameras {
        &self.cameras
    }

    /// The camera of `views()[index]` at `frame`. Panics if either is out of range.
    pub fn camera(&self, index: usize, frame: usize) -> Camera {
        let camera = self.cameras.get(self.views[index].id, frame);
        camera.expect("every frame of every view has a camera")
    }

    /// Every file that the scene reads, the scene file included.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let videos = self.views.iter().flat_map(View::videos);
        [self.path.as_path(), &self.camera_path]
            .into_iter()
            .chain(videos.map(|(_, video)| video.path()))
    }

    /// The scene cut to its first `frames` frames, of which it must have that many.
    pub fn first_frames(mut self, frames: usize) -> Result<Self> {
        if !(1..=self.frames).contains(&frames) {
            let held = self.frames;
            let problem = format!("is {held}, so {frames} cannot be used; ask for 1 to {held}");
            return Err(Error::field(&self.path, "frames", problem));
        }
        self.frames = frames;
        Ok(self)
    }

    /// A sample of the scene: only these luma rows, stacked on top of each other, and no masks.
    ///
    /// The bands run from the top down, and start and end on even rows or at the picture's end.
    pub fn bands(&self, rows: &[Range<usize>]) -> Result<Self> {
        let height = self.size.height;
        let fits = |band: &Range<usize>| {
            let ends_well = band.end == height || (band.end < height && band.end.is_multiple_of(2));
            !band.is_empty() && band.start.is_multiple_of(2) && ends_well
        };
        let rise = rows.windows(2).all(|pair| pair[0].end <= pair[1].start);
        if rows.is_empty() || !rise || !rows.iter().all(fits) {
            return Err(Error::Shape(format!("{rows:?} are not bands of a {} picture", self.size)));
        }
        let mut sample = self.clone();
        for view in &mut sample.views {
            view.texture.keep_bands(rows);
            view.depth.keep_bands(rows);
            view.mask = None;
        }
        sample.size = sample.views[0].texture.size();
        Ok(sample)
    }

    /// The viewpoint `at`, a view id or a number between the ids of two neighbours.
    ///
    /// An id that has a row in the camera file gets that camera, even if the scene leaves the view
    /// out. Any other number is interpolated. The viewpoints of a single view run from its id less
    /// 1 to its id plus 1, as far as [`Cameras::parallax`] says. Panics if `frame` is out of range.
    pub fn viewpoint(&self, at: f64, frame: usize) -> Result<Viewpoint> {
        let ids: Vec<ViewId> = self.views.iter().map(|view| view.id).collect();
        self.cameras.viewpoint(&ids, at, frame)
    }

    /// Sorts the views along the baseline, and checks that the order holds in every frame.
    fn sort_views(&mut self) -> Result<()> {
        for view in &self.views {
            let frame = self.cameras.frames_covered(view.id);
            if frame < self.frames {
                return Err(Error::MissingCamera {
                    path: self.camera_path.clone(),
                    view: view.id,
                    frame,
                });
            }
        }
        let place = |view: &View| {
            let camera = self.cameras.get(view.id, 0);
            camera.map_or(0.0, |camera| camera.rightward_position())
        };
        self.views.sort_by(|a, b| place(a).total_cmp(&place(b)));
        for frame in 0..self.frames {
            for right in 1..self.views.len() {
                let [a, b] = [right - 1, right].map(|index| self.camera(index, frame));
                let problem = if a.z_near.signum() != b.z_near.signum() {
                    "look in opposite directions; give their ZNear and ZFar one sign"
                } else if a.rightward_position() >= b.rightward_position() {
                    "share a Position or change places; each view needs its own"
                } else if (a.focal_length / b.focal_length - 1.0).abs() > 0.01 {
                    "differ in FocalLength by over 1%; rectify the views"
                } else {
                    continue;
                };
                let (a, b) = (self.views[right - 1].id, self.views[right].id);
                let problem = format!("at frame {frame}, views {a} and {b} {problem}");
                return Err(Error::format(&self.camera_path, problem));
            }
        }
        Ok(())
    }
}

fn check_view_list(path: &Path, file: &SceneFile) -> Result<()> {
    let count = file.views.len();
    if !(1..=MAX_VIEWS).contains(&count) {
        let problem = format!("tables number {count}; a scene needs from 1 to {MAX_VIEWS}");
        return Err(Error::field(path, "[[view]]", problem));
    }
    if count > 1 && file.cameras.is_none() {
        return Err(Error::field(path, "cameras", "is missing; several views need a camera file"));
    }
    if file.parallax.is_some_and(|percent| count > 1 || !(0.01..=50.0).contains(&percent)) {
        return Err(Error::field(path, "parallax", "is for one view, and must be from 0.01 to 50"));
    }
    for (index, view) in file.views.iter().enumerate() {
        if file.views[..index].iter().any(|other| other.id == view.id) {
            let problem = format!("{} appears twice; give each view its own", view.id);
            return Err(Error::field(path, "id", problem));
        }
    }
    Ok(())
}
