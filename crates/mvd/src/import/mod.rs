//! Reads video in whatever form it comes, and converts it once to the form that is coded.

mod array;
mod colour_map;
mod depth;
mod doubts;
mod ffmpeg;
mod image;
mod packing;
mod probe;
mod repair;
mod scratch;
mod sequence;
mod still;
mod survey;
mod texture;

use std::io::Read;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use array::Array;
pub use colour_map::ColourMap;
use colour_map::Unmapper;
pub(crate) use depth::{DepthReading, Span};
pub use ffmpeg::ffmpeg_every_frame;
pub(crate) use image::Area;
use image::{Image, Orientation};
pub(crate) use scratch::Scratch;
pub(crate) use sequence::is_named_as_video;
use sequence::{Form, Listing};
use still::{Reading, Still};

use crate::conversion::Step;
use crate::layout::{Layout, Y4M_MAGIC, open, read_at};
use crate::raw_format::Colour;
use crate::{
    ColourTags, Error, FrameRate, FrameTimes, OpenOptions, RawFormat, Result, Size, Sound,
    VideoFile,
};

/// How far into a video a frame that is not blank is looked for.
const FADE_FRAMES: usize = 60;

/// What is to be read of a file that may hold more.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wanted {
    pub(crate) is_depth: bool,
    /// The name of a channel or an array.
    pub(crate) channel: Option<String>,
    /// Among the video tracks, from 0.
    pub(crate) track: Option<usize>,
    /// Whether the scene names this file for both colour and depth.
    pub(crate) is_shared: bool,
}

#[derive(Clone, Debug)]
enum Store {
    /// Raw or y4m files.
    Planar(Vec<(PathBuf, Layout)>),
    /// Images or arrays. If `has_one_each`, whatever follows a file's first picture is no frame.
    Stills {
        files: Vec<PathBuf>,
        wanted: Wanted,
        has_one_each: bool,
        is_turned_upright: bool,
    },
    Ffmpeg(Box<ffmpeg::Input>),
    Array(Arc<dyn Array>),
}

/// What a name in a scene leads to.
pub(crate) enum Found {
    Media(Box<Media>),
    /// Files that do not describe themselves.
    Raw(Vec<PathBuf>),
}

impl Found {
    pub(crate) fn media(&self) -> Option<&Media> {
        match self {
            Self::Media(media) => Some(media),
            Self::Raw(_) => None,
        }
    }
}

/// A video as its user has it.
#[derive(Clone, Debug)]
pub(crate) struct Media {
    pub(crate) path: PathBuf,
    /// Of the whole pictures, turned as they are to be.
    pub(crate) size: Size,
    /// Of the samples that are handed on.
    pub(crate) format: RawFormat,
    pub(crate) fps: Option<FrameRate>,
    /// A coded video's length is known only once it is decoded.
    pub(crate) frames: Option<usize>,
    /// The part of each picture to use, if not all.
    pub(crate) area: Option<Area>,
    /// Of the stored samples.
    pub(crate) colour: ColourTags,
    pub(crate) is_flipped: bool,
    is_full_range: Option<bool>,
    /// How a tag says that the first picture is to be turned.
    orientation: Orientation,
    /// What was read of the file, and how.
    steps: Vec<Step>,
    unmapper: Option<Arc<Unmapper>>,
    /// Whether unknown depth lies behind all else, and is not filled from beside it.
    is_background_empty: bool,
    store: Store,
}

impl Media {
    fn new(path: &Path, size: Size, format: RawFormat, store: Store) -> Self {
        Self {
            path: path.into(),
            size,
            format,
            fps: None,
            frames: None,
            area: None,
            colour: ColourTags::UNTAGGED,
            is_flipped: false,
            is_full_range: None,
            orientation: Orientation::UPRIGHT,
            steps: Vec::new(),
            unmapper: None,
            is_background_empty: false,
            store,
        }
    }

    /// `could_be_raw` settles a name that does not tell.
    pub(crate) fn open(
        path: &Path,
        wanted: &Wanted,
        could_be_raw: bool,
        warnings: &mut Vec<String>,
    ) -> Result<Found> {
        let Listing { files, form } = sequence::list(path, wanted.is_depth, warnings)?;
        let mut start = Vec::new();
        let mut magic = open(&files[0])?.0.take(Y4M_MAGIC.len() as u64);
        magic.read_to_end(&mut start).map_err(Error::reading(path))?;
        let form = match form {
            _ if start == Y4M_MAGIC.as_bytes() => Form::Y4m,
            Some(form) => form,
            None if could_be_raw => Form::Raw,
            None => Form::Coded,
        };
        let is_planar = matches!(form, Form::Raw | Form::Y4m);
        if is_planar && wanted.channel.is_some() {
            return Err(Error::format(
                path,
                "has no channels to choose from; remove `depth_channel`",
            ));
        }
        if form != Form::Coded && wanted.track.is_some_and(|it| it > 0) {
            return Err(Error::format(
                path,
                "has no tracks to choose from; remove `texture_track` or `depth_track`",
            ));
        }
        let media = match form {
            Form::Raw => return Ok(Found::Raw(files)),
            Form::Y4m => Self::of_files(path, &files, Layout::y4m)?,
            Form::Image | Form::Array => Self::of_stills(path, files, wanted, form)?,
            Form::Coded => ffmpeg::probe(path, files, wanted, false)?,
        };
        Ok(Found::Media(Box::new(media)))
    }

    /// Of raw or y4m `files`, which `path` names.
    pub(crate) fn of_files(
        path: &Path,
        files: &[PathBuf],
        layout: impl Fn(&Path) -> Result<Layout>,
    ) -> Result<Self> {
        let parts =
            files.iter().map(|it| Ok((it.clone(), layout(it)?))).collect::<Result<Vec<_>>>()?;
        let Layout { size, format, fps, is_full_range, colour, .. } = parts[0].1;
        for (file, layout) in &parts {
            check_alike((file, layout.size, layout.format), (&files[0], size, format))?;
        }
        let frames = Some(parts.iter().map(|(_, layout)| layout.frames).sum());
        Ok(Self {
            fps,
            frames,
            is_full_range,
            colour,
            ..Self::new(path, size, format, Store::Planar(parts))
        })
    }

    fn of_stills(path: &Path, files: Vec<PathBuf>, wanted: &Wanted, form: Form) -> Result<Self> {
        let mut first = None;
        still::read(&files[0], wanted, &mut |still| {
            first = Some(still);
            Ok(ControlFlow::Break(()))
        })?;
        let Some(Still { image, orientation, colour, choice, frames }) = first else {
            return ffmpeg::probe(path, files, wanted, true);
        };
        let has_one_each = files.len() > 1 && form == Form::Image;
        let frames = match files.len() {
            1 => Some(frames),
            count => (has_one_each || frames == 1).then_some(count),
        };
        let store =
            Store::Stills { files, wanted: wanted.clone(), has_one_each, is_turned_upright: true };
        let steps = choice.map(|name| Step::Channel { name }).into_iter().collect();
        let media =
            Self::new(path, orientation.size(image.size), orientation.format(image.format), store);
        Ok(Self { frames, orientation, colour, steps, ..media })
    }

    /// Whether a tag exchanges the width and the height of its pictures.
    pub(crate) fn is_turned(&self) -> bool {
        self.orientation.transposes()
    }

    /// Has the pictures read as they are stored, whatever their tags say.
    pub(crate) fn leave_unturned(&mut self) {
        self.size = self.orientation.size(self.size);
        if matches!(self.store, Store::Stills { .. }) {
            self.format = self.orientation.format(self.format);
        }
        self.orientation = Orientation::UPRIGHT;
        self.colour.pixel_aspect = self.colour.pixel_aspect.map(|(width, height)| (height, width));
        match &mut self.store {
            Store::Stills { is_turned_upright, .. } => *is_turned_upright = false,
            Store::Ffmpeg(input) => input.is_turned_upright = false,
            Store::Planar(_) | Store::Array(_) => {}
        }
    }

    /// The size of what is used of each picture.
    pub(crate) fn used_size(&self) -> Size {
        self.area.map_or(self.size, |area| area.size)
    }

    pub(crate) fn files(&self) -> Vec<PathBuf> {
        match &self.store {
            Store::Planar(parts) => parts.iter().map(|(file, _)| file.clone()).collect(),
            Store::Stills { files, .. } => files.clone(),
            Store::Ffmpeg(input) => input.files.clone(),
            Store::Array(_) => Vec::new(),
        }
    }

    /// Whether it is of a kind that has no place for a frame rate, but describes itself otherwise.
    pub(crate) fn is_images(&self) -> bool {
        match &self.store {
            Store::Planar(_) => false,
            Store::Stills { .. } | Store::Array(_) => true,
            Store::Ffmpeg(_) => self.frames.is_some(),
        }
    }

    fn is_uncoded_yuv(&self) -> bool {
        matches!((&self.store, self.format.colour), (Store::Planar(_), Colour::Yuv(..)))
    }

    /// Its length, or what its container says of that.
    pub(crate) fn expected_frames(&self) -> Option<usize> {
        self.frames.or(self.ffmpeg().and_then(ffmpeg::Input::stated_frames))
    }

    fn ffmpeg(&self) -> Option<&ffmpeg::Input> {
        match &self.store {
            Store::Ffmpeg(input) => Some(input),
            _ => None,
        }
    }

    /// The times of the `decoded` frames if the file has them, and its sound. `is_whole` says that
    /// decoding went to the end.
    pub(crate) fn timing(
        &self,
        decoded: usize,
        is_whole: bool,
    ) -> Result<(Option<FrameTimes>, Option<Sound>)> {
        self.ffmpeg().map_or(Ok((None, None)), |input| input.timing(decoded, is_whole))
    }

    pub(crate) fn has_sound(&self) -> bool {
        self.ffmpeg().is_some_and(ffmpeg::Input::has_sound)
    }

    /// A warning of what ffmpeg complained of without losing a frame.
    pub(crate) fn remark(&self) -> Option<String> {
        self.ffmpeg()?.remark.get().cloned()
    }

    /// The video read in place, if its pictures can be used as they are stored.
    pub(crate) fn in_place(&self) -> Option<VideoFile> {
        let is_whole = self.area.is_none() && self.unmapper.is_none() && !self.is_flipped;
        match &self.store {
            Store::Planar(parts) if is_whole && parts.len() == 1 => {
                VideoFile::new(&parts[0].0, parts[0].1.clone(), None).ok()
            }
            _ => None,
        }
    }

    /// What is done before a picture is handed on.
    fn first_steps(&self) -> Vec<Step> {
        let turned = self.orientation.step();
        let cropped = self.area.map(|Area { left, top, size: Size { width, height } }| {
            Step::Cropped { left, top, width, height }
        });
        let flipped = self.is_flipped.then_some(Step::Flipped);
        let unmapped = self.unmapper.as_ref().map(|it| Step::ColourMap { name: it.map });
        self.steps
            .iter()
            .cloned()
            .chain([turned, cropped, flipped, unmapped].into_iter().flatten())
            .collect()
    }

    /// The first frame that is not blank, as one at the start of a fade is.
    fn telling_frame(&self) -> Result<Option<Image>> {
        let mut found = None;
        self.read(FADE_FRAMES, &mut |image| {
            let is_blank = image.is_blank();
            if !is_blank || found.is_none() {
                found = Some(image);
            }
            Ok(if is_blank { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        Ok(found)
    }

    /// Hands `take` the frames in turn, as many as `options` needs.
    fn for_each(
        &self,
        options: &OpenOptions<'_>,
        mut take: impl FnMut(Image) -> Result<()>,
    ) -> Result<()> {
        self.read(options.frames.unwrap_or(usize::MAX), &mut |image| {
            take(image)?;
            options.progress.inspect(|advance| advance());
            Ok(ControlFlow::Continue(()))
        })
    }

    fn read(
        &self,
        limit: usize,
        take: &mut dyn FnMut(Image) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let mut count = 0;
        self.read_stored(&mut |mut image| {
            if let Some(area) = self.area {
                image = image.crop(area);
            }
            if self.is_flipped {
                image = image.turn(Orientation::FLIPPED);
            }
            if let Some(unmapper) = &self.unmapper {
                image = Image::gray(unmapper.apply(&image), self.format.bits);
            }
            count += 1;
            let flow = take(image)?;
            Ok(if count == limit { ControlFlow::Break(()) } else { flow })
        })
    }

    fn read_stored(&self, take: &mut dyn FnMut(Image) -> Result<ControlFlow<()>>) -> Result<()> {
        match &self.store {
            Store::Planar(parts) => {
                for (path, layout) in parts {
                    let (file, mut bytes) =
                        (open(path)?.0, vec![0; layout.format.frame_bytes(layout.size)]);
                    for frame in 0..layout.frames {
                        read_at(&file, &mut bytes, layout.offset(frame))
                            .map_err(Error::reading(path))?;
                        let image = Image::from_planar(&bytes, layout.size, layout.format);
                        if take(image.map_err(|it| Error::format(path, it))?)?.is_break() {
                            return Ok(());
                        }
                    }
                }
            }
            Store::Stills { files, wanted, has_one_each, is_turned_upright } => {
                let (mut first, mut flow) = (None, ControlFlow::Continue(()));
                for path in files {
                    let reading =
                        still::read(path, wanted, &mut |Still { image, orientation, .. }| {
                            let image =
                                if *is_turned_upright { image.turn(orientation) } else { image };
                            // Optimizers store a picture without colours as gray, which depth may be.
                            let gray = RawFormat::new(Colour::Gray, image.format.bits);
                            let format = if wanted.is_depth { gray } else { image.format };
                            let first = *first.get_or_insert(format);
                            check_alike((path, image.size, format), (&files[0], self.size, first))?;
                            flow = take(image)?;
                            Ok(if *has_one_each { ControlFlow::Break(()) } else { flow })
                        })?;
                    if reading == Reading::LeftToFfmpeg {
                        let problem = "is of another kind than the first image; all must be alike";
                        return Err(Error::format(path, problem));
                    }
                    if flow.is_break() {
                        break;
                    }
                }
            }
            Store::Ffmpeg(input) => input.decode(self.size, take)?,
            Store::Array(array) => {
                for index in 0..array.shape()[0] {
                    if take(self.frame_of(&**array, index)?)?.is_break() {
                        break;
                    }
                }
            }
        }
        Ok(())
    }
}

fn check_alike(own: (&Path, Size, RawFormat), first: (&Path, Size, RawFormat)) -> Result<()> {
    if (own.1, own.2) == (first.1, first.2) {
        return Ok(());
    }
    let [this, that] = [own, first].map(|(_, size, format)| match own.1 == first.1 {
        true => format.to_string(),
        false => size.to_string(),
    });
    let problem = format!(
        "is {this}, but {} is {that}; all images of a sequence must be alike",
        first.0.display()
    );
    Err(Error::format(own.0, problem))
}
