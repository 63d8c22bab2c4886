//! Finds the videos that a scene names, and checks them against it and each other.

use std::path::{Path, PathBuf};

use crate::import::{Area, Media};
use crate::layout::Layout;
use crate::{
    Error, FrameRate, MAX_DIMENSION, Packing, PixelFormat, Result, SceneFile, Size, VideoFile,
    ViewEntry, ViewId, raw,
};

/// The rate of images, which state none.
const IMAGE_RATE: FrameRate = FrameRate::new(30, 1).unwrap();

/// The files of one view, before any conversion.
pub(crate) struct ViewSources {
    pub(crate) id: ViewId,
    pub(crate) texture: Media,
    pub(crate) depth: Media,
    pub(crate) mask: Option<VideoFile>,
}

/// The videos of a scene and what they have in common.
pub(crate) struct Sources {
    pub(crate) size: Size,
    pub(crate) fps: FrameRate,
    pub(crate) views: Vec<ViewSources>,
}

/// Where a path in the scene file at `scene` leads.
pub(crate) fn resolve(scene: &Path, named: &Path) -> PathBuf {
    scene.parent().unwrap_or(Path::new("")).join(named)
}

impl Sources {
    pub(crate) fn open(path: &Path, file: &SceneFile, warnings: &mut Vec<String>) -> Result<Self> {
        let mut headers = Vec::new();
        for entry in &file.views {
            let mut probe = |field, named: &PathBuf| {
                Media::open(
                    &resolve(path, named),
                    file.width.or(file.depth_width).is_some(),
                    warnings,
                )
                .map_err(|error| error.named_by(path, field, Some(entry.id)))
            };
            let texture = probe("texture", &entry.texture)?;
            headers
                .push([texture, entry.depth.as_ref().map_or(Ok(None), |it| probe("depth", it))?]);
        }
        let [textures, depths] = [0, 1]
            .map(|kind| headers.iter().filter_map(|it| it[kind].as_ref()).collect::<Vec<_>>());
        let stored = common_size(path, file, &textures, &depths)?;
        let fps = common_rate(path, file, [&textures, &depths], warnings)?;
        let opener = Opener { path, file, stored };
        let views = (file.views.iter().zip(headers))
            .map(|(entry, headers)| opener.view(entry, headers))
            .collect::<Result<Vec<_>>>()?;
        let lengths = views.iter().flat_map(|view| {
            let length = |field, media: &Media| {
                Some(Length {
                    field,
                    view: view.id,
                    path: media.path.clone(),
                    frames: media.frames?,
                    is_whole: true,
                })
            };
            [length("texture", &view.texture), length("depth", &view.depth)]
        });
        // So that a mistake shows before the time that conversion takes.
        common_length(path, file, &lengths.flatten().collect::<Vec<_>>())?;
        Ok(Self { size: views[0].texture.used_size(), fps, views })
    }
}

struct Opener<'a> {
    path: &'a Path,
    file: &'a SceneFile,
    /// The size of the pictures in a texture's file.
    stored: Size,
}

impl Opener<'_> {
    fn view(&self, entry: &ViewEntry, [texture, depth]: [Option<Media>; 2]) -> Result<ViewSources> {
        let blame = |field| move |error: Error| error.named_by(self.path, field, Some(entry.id));
        let (file, resolve) = (self.file, |named| resolve(self.path, named));
        let mut texture = texture
            .map_or_else(|| raw::texture(&resolve(&entry.texture), self.stored, file), Ok)
            .map_err(blame("texture"))?;
        let depth = match (depth, &entry.depth) {
            (Some(depth), _) => depth,
            (None, Some(named)) => {
                let size =
                    Option::zip(file.depth_width, file.depth_height).map(|(w, h)| Size::new(w, h));
                raw::depth(&resolve(named), size.unwrap_or(self.stored), file, texture.frames)
                    .map_err(blame("depth"))?
            }
            (None, None) => {
                let [first, second] = self.halves()?;
                let areas =
                    if file.depth_first == Some(true) { (second, first) } else { (first, second) };
                let mut depth = texture.clone();
                (texture.area, depth.area) = (Some(areas.0), Some(areas.1));
                depth
            }
        };
        let mask =
            entry.mask.as_ref().map(|named| mask(&resolve(named), texture.used_size().mask()));
        Ok(ViewSources {
            id: entry.id,
            texture,
            depth,
            mask: mask.transpose().map_err(blame("mask"))?,
        })
    }

    fn halves(&self) -> Result<[Area; 2]> {
        let Size { width, height } = self.stored;
        let second = match self.file.packing {
            Some(Packing::Stacked) => {
                Area { left: 0, top: height / 2, size: Size::new(width, height / 2) }
            }
            _ => Area { left: width / 2, top: 0, size: Size::new(width / 2, height) },
        };
        if 2 * second.size.area() != self.stored.area() {
            let problem = format!(
                "cannot halve pictures of {}; crop what lies between colour and depth",
                self.stored
            );
            return Err(Error::field(self.path, "packing", problem));
        }
        Ok([Area { left: 0, top: 0, ..second }, second])
    }
}

fn mask(path: &Path, size: Size) -> Result<VideoFile> {
    if !crate::layout::has_extension(path, &["y4m"]) {
        return VideoFile::raw(path, size, PixelFormat::Gray);
    }
    match Layout::y4m(path)? {
        layout if layout.size == size => VideoFile::new(path, layout, None),
        _ => Err(Error::format(path, format!("must be {size}, one sample for each 16x16 block"))),
    }
}

/// The size of the textures' pictures. Raw ones that lack it take their depth's.
fn common_size(
    path: &Path,
    file: &SceneFile,
    textures: &[&Media],
    depths: &[&Media],
) -> Result<Size> {
    let dimension = |field, stated: Option<usize>, of: fn(Size) -> usize| {
        let fail = |problem: String| Err(Error::field(path, field, problem));
        let Some(value) = stated.or(textures.first().or(depths.first()).map(|it| of(it.size)))
        else {
            return fail("is missing; add it, since raw files do not state their size".into());
        };
        if !(1..=MAX_DIMENSION).contains(&value) {
            return fail(format!("is {value}; it must be from 1 to {MAX_DIMENSION}"));
        }
        match textures.iter().find(|video| of(video.size) != value) {
            None => Ok(value),
            Some(video) if stated.is_none() => {
                let (first, size) = (textures[0].path.display(), textures[0].size);
                let problem = format!(
                    "is {}, but {first} is {size}; all textures must agree in size",
                    video.size
                );
                Err(Error::format(&video.path, problem))
            }
            Some(video) => fail(format!(
                "is {value} but {} is {}; the scene and its textures must agree in size",
                video.path.display(),
                video.size
            )),
        }
    };
    Ok(Size::new(
        dimension("width", file.width, |size| size.width)?,
        dimension("height", file.height, |size| size.height)?,
    ))
}

/// The scene's own `fps` wins, and then the textures', since tools write a default rate when they
/// convert raw video or estimate depth.
fn common_rate(
    path: &Path,
    file: &SceneFile,
    [textures, depths]: [&[&Media]; 2],
    warnings: &mut Vec<String>,
) -> Result<FrameRate> {
    if let Some(fps) = file.fps {
        return Ok(fps);
    }
    let [of_textures, of_depths] =
        [textures, depths].map(|it| it.iter().filter_map(|video| video.fps).collect::<Vec<_>>());
    let rates = if of_textures.is_empty() { &of_depths } else { &of_textures };
    let Some(&rate) = rates.first() else {
        if !textures.iter().any(|texture| texture.is_images()) {
            return Err(Error::field(
                path,
                "fps",
                "is missing; add it, since no video states its rate",
            ));
        }
        if textures[0].frames != Some(1) {
            warnings.push(format!(
                "images state no frame rate, so {IMAGE_RATE} is assumed; `fps` sets it"
            ));
        }
        return Ok(IMAGE_RATE);
    };
    if let Some(other) = rates.iter().find(|&&other| other != rate) {
        let problem = format!("is missing, and the videos state {rate} and {other}; add it");
        return Err(Error::field(path, "fps", problem));
    }
    if let Some(other) = of_depths.iter().find(|&&other| other != rate) {
        warnings.push(format!("the depth states {other} frames a second and the texture {rate}; they are paired frame by frame, at {rate}"));
    }
    Ok(rate)
}

/// How long one video of a scene is.
pub(crate) struct Length {
    pub(crate) field: &'static str,
    pub(crate) view: ViewId,
    pub(crate) path: PathBuf,
    pub(crate) frames: usize,
    /// False if decoding stopped before the end.
    pub(crate) is_whole: bool,
}

/// Checks that the videos are equally long, and long enough for the scene's `frames`.
pub(crate) fn common_length(path: &Path, file: &SceneFile, lengths: &[Length]) -> Result<()> {
    let needed = file.frames.unwrap_or(1);
    let mut whole = lengths.iter().filter(|it| it.is_whole);
    let Some(first) = whole.clone().next() else { return Ok(()) };
    let longest_cut = lengths.iter().filter(|it| !it.is_whole).max_by_key(|it| it.frames);
    whole.try_for_each(|video| {
        let needed = longest_cut.map_or(needed, |it| it.frames.max(needed));
        let error = if video.frames < needed {
            Error::Truncated { path: video.path.clone(), frames: video.frames, needed }
        } else if video.frames != first.frames {
            Error::LengthMismatch {
                path: video.path.clone(),
                frames: video.frames,
                other: first.path.clone(),
                other_frames: first.frames,
            }
        } else {
            return Ok(());
        };
        Err(error.named_by(path, video.field, Some(video.view)))
    })
}
