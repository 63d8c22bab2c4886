//! Finds the videos that a scene names, and checks them against it and each other.

use std::path::{Path, PathBuf};

use crate::import::{Found, Media, Wanted};
use crate::layout::Layout;
use crate::{
    Error, FrameRate, MAX_DIMENSION, OpenOptions, Packing, PixelFormat, Result, SceneFile, Size,
    VideoFile, ViewEntry, ViewId, raw,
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
    /// Videos that all have so many frames may differ in length.
    pub(crate) enough: Option<usize>,
}

/// Where a path in the scene file at `scene` leads.
pub(crate) fn resolve(scene: &Path, named: &Path) -> PathBuf {
    scene.parent().unwrap_or(Path::new("")).join(named)
}

impl Sources {
    pub(crate) fn open(
        path: &Path,
        file: &SceneFile,
        options: &OpenOptions<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let (asked, mut headers) = (options.frames, Vec::new());
        for entry in &file.views {
            let mut probe = |field, named: &PathBuf, wanted: Wanted| {
                let could_be_raw = file.width.or(file.depth_width).is_some();
                match options.arrays.iter().find(|(name, _)| name == named) {
                    Some((_, array)) => {
                        Media::of_array(named, array, &wanted).map(|it| Found::Media(it.into()))
                    }
                    None => Media::open(&resolve(path, named), &wanted, could_be_raw, warnings),
                }
                .map_err(|error| error.named_by(path, field, Some(entry.id)))
            };
            let wanted = Wanted { track: file.texture_track, ..Wanted::default() };
            let mut texture = probe("texture", &entry.texture, wanted)?;
            let wanted = Wanted {
                is_depth: true,
                channel: file.depth_channel.clone(),
                track: file.depth_track,
                is_shared: entry.depth.as_ref() == Some(&entry.texture),
            };
            let depth = entry.depth.as_ref().map(|it| probe("depth", it, wanted)).transpose()?;
            if let (Found::Media(texture), Some(Found::Media(depth))) = (&mut texture, &depth) {
                warnings.extend(match_turn(texture, depth));
            }
            headers.push((texture, depth));
        }
        let textures: Vec<_> = headers.iter().filter_map(|it| it.0.media()).collect();
        let depths: Vec<_> = headers.iter().filter_map(|it| it.1.as_ref()?.media()).collect();
        // Raw files of unequal length are more likely misread than cut, and `frames` is often
        // stated only to be complete.
        let has_raw = textures.len() + depths.len()
            < headers.len() + headers.iter().filter(|it| it.1.is_some()).count();
        let enough =
            asked.into_iter().chain(file.frames.filter(|_| asked.is_some() || !has_raw)).min();
        let stored = common_size(path, file, &textures, &depths)?;
        let fps = common_rate(path, file, [&textures, &depths], warnings)?;
        let opener = Opener { path, file, stored };
        let views = (file.views.iter().zip(headers))
            .map(|(entry, headers)| opener.view(entry, headers, warnings))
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
        warnings.extend(common_length(path, file, enough, &lengths.flatten().collect::<Vec<_>>())?);
        let size = views[0].texture.used_size();
        if views.iter().any(|view| view.texture.used_size() != size) {
            return Err(Error::field(
                path,
                "divider",
                "seems to differ between the views; give it",
            ));
        }
        Ok(Self { size, fps, views, enough })
    }
}

struct Opener<'a> {
    path: &'a Path,
    file: &'a SceneFile,
    /// The size of the pictures in a texture's file.
    stored: Size,
}

impl Opener<'_> {
    fn view(
        &self,
        entry: &ViewEntry,
        (texture, depth): (Found, Option<Found>),
        warnings: &mut Vec<String>,
    ) -> Result<ViewSources> {
        let blame = |field| move |error: Error| error.named_by(self.path, field, Some(entry.id));
        let (file, resolve) = (self.file, |named| resolve(self.path, named));
        let mut texture = match texture {
            Found::Media(media) => *media,
            Found::Raw(files) => raw::texture(&resolve(&entry.texture), &files, self.stored, file)
                .map_err(blame("texture"))?,
        };
        texture.colour = file.colour.unwrap_or(texture.colour);
        let mut depth = match depth.zip(entry.depth.as_ref()) {
            Some((Found::Media(media), _)) => *media,
            Some((Found::Raw(files), named)) => {
                let size =
                    Option::zip(file.depth_width, file.depth_height).map(|(w, h)| Size::new(w, h));
                raw::depth(
                    &resolve(named),
                    &files,
                    size.unwrap_or(self.stored),
                    file,
                    texture.frames,
                )
                .map_err(blame("depth"))?
            }
            None => self.unpack(&mut texture, warnings).map_err(blame("texture"))?,
        };
        depth.is_flipped = file.flip_depth == Some(true);
        let mask =
            entry.mask.as_ref().map(|named| mask(&resolve(named), texture.used_size().mask()));
        Ok(ViewSources {
            id: entry.id,
            texture,
            depth,
            mask: mask.transpose().map_err(blame("mask"))?,
        })
    }

    /// Cuts `texture` to its half, and gives the other.
    fn unpack(&self, texture: &mut Media, warnings: &mut Vec<String>) -> Result<Media> {
        let SceneFile { packing, divider, depth_first, .. } = *self.file;
        let ([first, second], bar) =
            texture.halves(packing.unwrap_or(Packing::SideBySide), divider)?;
        if bar > 0 && divider.is_none() {
            let path = texture.path.display();
            warnings.push(format!(
                "{path} has a bar of {bar} lines between colour and depth, which is left out; `divider` sets its width"
            ));
        }
        let areas = if depth_first == Some(true) { (second, first) } else { (first, second) };
        let mut depth = texture.clone();
        (texture.area, depth.area) = (Some(areas.0), Some(areas.1));
        Ok(depth)
    }
}

/// Many tools ignore the tag that stands a phone's picture upright, and make depth for the picture as
/// it is stored. Then the texture must stay so too, and the user gets this warning.
fn match_turn(texture: &mut Media, depth: &Media) -> Option<String> {
    let shape = |media: &Media| media.size.width.cmp(&media.size.height);
    let lies_across = shape(texture).is_ne() && shape(texture) == shape(depth).reverse();
    (texture.is_turned() && lies_across).then(|| {
        texture.leave_unturned();
        let [texture, depth] = [&texture.path, &depth.path].map(|it| it.display());
        format!("{texture} has a tag that turns it, but {depth} fits it as it is stored, so neither is turned")
    })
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

/// Checks that the videos are long enough for the scene's `frames`, and either equally long or all
/// as long as `limit`. In that last case it gives a warning.
pub(crate) fn common_length(
    path: &Path,
    file: &SceneFile,
    limit: Option<usize>,
    lengths: &[Length],
) -> Result<Option<String>> {
    let blame =
        |video: &Length, error: Error| Err(error.named_by(path, video.field, Some(video.view)));
    let mut whole = lengths.iter().filter(|it| it.is_whole);
    let cut = lengths.iter().filter(|it| !it.is_whole).map(|it| it.frames);
    let needed = cut.fold(file.frames.unwrap_or(1), usize::max);
    if let Some(video) = whole.clone().find(|it| it.frames < needed) {
        return blame(
            video,
            Error::Truncated { path: video.path.clone(), frames: video.frames, needed },
        );
    }
    let shortest = whole.clone().map(|it| it.frames).min();
    let Some(first) = whole.next() else { return Ok(None) };
    let Some(video) = whole.find(|it| it.frames != first.frames) else { return Ok(None) };
    let (path, other, frames, other_frames) =
        (video.path.clone(), first.path.clone(), video.frames, first.frames);
    match limit.filter(|_| limit <= shortest) {
        Some(limit) => Ok(Some(format!(
            "{} has {frames} frames and {} has {other_frames}; the first {limit} of each are paired",
            path.display(),
            other.display()
        ))),
        None => blame(video, Error::LengthMismatch { path, frames, other, other_frames }),
    }
}
