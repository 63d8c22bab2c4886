use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::{
    Camera, Cameras, ColourTags, Conversion, Error, FrameRate, FrameTimes, Halves, OpenOptions,
    Packing, Result, Size, Sound, VideoFile, ViewId,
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
    pub(crate) path: PathBuf,
    pub(crate) size: Size,
    pub(crate) fps: FrameRate,
    pub(crate) frames: usize,
    pub(crate) times: Option<FrameTimes>,
    pub(crate) sound: Option<Sound>,
    pub(crate) cameras: Cameras,
    pub(crate) views: Vec<View>,
    pub(crate) files: Vec<PathBuf>,
    pub(crate) conversions: Vec<Conversion>,
    pub(crate) warnings: Vec<String>,
}

impl Scene {
    /// Reads a scene file and checks every file that it names, with the default [`OpenOptions`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::default().open(path)
    }

    /// The scene file, or the first texture of a scene that has none.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The luma size of every texture and depth map.
    pub fn size(&self) -> Size {
        self.size
    }

    /// The frame rate, or its mean if it varies.
    pub fn fps(&self) -> FrameRate {
        self.fps
    }

    /// When each frame is shown, if the first texture's times depart from [`fps`](Self::fps) and the
    /// scene states no rate of its own.
    pub fn times(&self) -> Option<&FrameTimes> {
        self.times.as_ref()
    }

    /// The sound of the first texture that has any.
    pub fn sound(&self) -> Option<&Sound> {
        self.sound.as_ref()
    }

    /// What the samples of the leftmost texture mean as colours. A warning names any that differs.
    pub fn colour(&self) -> ColourTags {
        self.views[0].texture.colour()
    }

    /// Whether any texture [has 10 bits](VideoFile::has_10_bits).
    pub fn has_10_bits(&self) -> bool {
        self.views.iter().any(|view| view.texture.has_10_bits())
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
        self.files.iter().map(PathBuf::as_path)
    }

    /// Whether pixels move only sideways from one view to another.
    pub fn is_rectified(&self) -> bool {
        self.cameras.are_rectified()
    }

    /// What was done to the videos that could not be used as they are stored.
    pub fn conversions(&self) -> &[Conversion] {
        &self.conversions
    }

    /// What was assumed or looks doubtful, as sentences for the user.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The scene cut to its first `frames` frames, of which it must have that many.
    pub fn first_frames(mut self, frames: usize) -> Result<Self> {
        if !(1..=self.frames).contains(&frames) {
            let held = self.frames;
            let problem = format!("is {held}, so {frames} cannot be used; ask for 1 to {held}");
            return Err(Error::field(&self.path, "frames", problem));
        }
        self.frames = frames;
        self.times = self.times.map(|times| times.first_frames(frames));
        Ok(self)
    }

    /// A sample of the scene: only these luma rows, stacked on top of each other, and no masks.
    ///
    /// The bands run from the top down, and start and end on even rows or at the picture's end.
    /// The sample renders as the scene does only if that [is rectified](Self::is_rectified).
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

    /// How a view's colour and depth lie in one picture.
    pub fn halves(&self, packing: Packing) -> Halves {
        Halves::new(packing, self.size, self.colour().full_range)
    }

    /// What an encoder of such [`halves`](Self::halves) sees: both videos of each view give the whole
    /// picture. It does not render as the scene does.
    pub fn packed(&self, packing: Packing) -> Self {
        let (halves, mut packed) = (self.halves(packing), self.clone());
        for view in &mut packed.views {
            view.texture = view.texture.joined(halves, &view.depth);
            (view.depth, view.mask) = (view.texture.clone(), None);
        }
        Self { size: halves.size(), ..packed }
    }

    /// The viewpoint `at`, a view id or a number between the ids of two neighbours.
    ///
    /// A number that has a row in the camera file gets that camera, even if the scene leaves the view
    /// out. Any other number is interpolated. The viewpoints of a single view run from its id less
    /// 1 to its id plus 1, as far as [`Cameras::parallax`] says. Panics if `frame` is out of range.
    pub fn viewpoint(&self, at: f64, frame: usize) -> Result<Viewpoint> {
        let ids: Vec<ViewId> = self.views.iter().map(|view| view.id).collect();
        self.cameras.viewpoint(&ids, at, frame)
    }

    /// Sorts the views along the baseline, and checks that the order holds in every frame.
    pub(crate) fn sort_views(&mut self, camera_path: &Path) -> Result<()> {
        for view in &self.views {
            let frame = self.cameras.frames_covered(view.id);
            if frame < self.frames {
                return Err(Error::MissingCamera {
                    path: camera_path.into(),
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
                } else if a.pose.is_none() && (a.focal_length / b.focal_length - 1.0).abs() > 0.01 {
                    "differ in FocalLength by over 1%; rectify the views, or give their cameras in VSRS's format"
                } else {
                    continue;
                };
                let (a, b) = (self.views[right - 1].id, self.views[right].id);
                let problem = format!("at frame {frame}, views {a} and {b} {problem}");
                return Err(Error::format(camera_path, problem));
            }
        }
        Ok(())
    }
}
