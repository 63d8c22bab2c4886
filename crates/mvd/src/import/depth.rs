//! Any depth video to 8-bit inverse depth at the texture's size.

use super::doubts::Tally;
use super::image::{Channel, Image};
use super::survey::is_coloured;
use super::{Media, Scratch, repair};
use crate::conversion::Step;
use crate::layout::Layout;
use crate::raw_format::Colour;
use crate::{
    Camera, ColourMap, DepthKind, DepthRange, Error, OpenOptions, PixelFormat, Plane, RawFormat,
    Result, SceneFile, Size, UnknownDepth, VideoFile,
};

/// One sample in so many may be a stray that is nearer than all the rest.
const STRAYS: usize = 10_000;
/// What sensors write where they have no distance, if not 0: the greatest number of 16 or 32 bits.
const NO_READING: [f32; 2] = [u16::MAX as f32, u32::MAX as f32];

/// The nearness that depth samples 0 and 255 stand for. Nearness is a stored value, or for a
/// distance its reciprocal.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub(crate) far: f64,
    pub(crate) near: f64,
}

impl Span {
    pub(crate) fn join(self, other: Self) -> Self {
        Self { far: self.far.min(other.far), near: self.near.max(other.near) }
    }
}

/// How a scene says that its depth is to be read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DepthReading {
    pub(crate) kind: DepthKind,
    pub(crate) scale: f64,
    pub(super) is_kind_stated: bool,
    is_inverted: bool,
    pub(super) range: Option<DepthRange>,
    has_cameras: bool,
    pub(super) colour_map: Option<ColourMap>,
    pub(super) unknown: Option<UnknownDepth>,
}

impl DepthReading {
    pub(crate) fn new(file: &SceneFile) -> Self {
        Self {
            kind: file.depth_kind.unwrap_or(DepthKind::Inverse),
            scale: file.depth_scale.unwrap_or(1.0),
            is_kind_stated: file.depth_kind.is_some(),
            is_inverted: file.invert_depth == Some(true),
            range: file.depth_range,
            has_cameras: file.cameras.is_some(),
            colour_map: file.colour_map,
            unknown: file.unknown_depth,
        }
    }

    /// NaN for a sample that is unknown.
    pub(super) fn nearness(&self, sample: f32, format: RawFormat) -> f32 {
        match self.kind {
            DepthKind::Metric | DepthKind::Disparity if NO_READING.contains(&sample) => f32::NAN,
            DepthKind::Metric if sample > 0.0 => sample.recip(),
            DepthKind::Metric => f32::NAN,
            DepthKind::Disparity if sample == 0.0 && !format.is_float() => f32::NAN,
            _ if sample.is_finite() => sample,
            _ => f32::NAN,
        }
    }

    /// The span of `media`, which is read through unless its format settles it.
    pub(crate) fn span(&self, media: &Media, options: &OpenOptions<'_>) -> Result<Span> {
        let format = media.format;
        let step = 2f64.powi(i32::from(format.bits) - 8);
        match self.kind {
            DepthKind::Inverse if format.is_float() => {
                if self.has_cameras {
                    return Ok(Span { far: 0.0, near: 1.0 });
                }
            }
            DepthKind::Inverse if self.range == Some(DepthRange::Limited) => {
                return Ok(Span { far: 16.0 * step, near: 235.0 * step });
            }
            // This keeps the top eight bits, and so gives back depth that had eight, however it
            // was widened.
            DepthKind::Inverse => {
                let far = (step - 1.0) / 2.0;
                return Ok(Span { far, near: far + 255.0 * step });
            }
            DepthKind::Disparity if format.bits == 8 => return Ok(Span { far: 0.0, near: 255.0 }),
            DepthKind::Disparity | DepthKind::Metric => {}
        }
        self.measure(media, options)
    }

    fn measure(&self, media: &Media, options: &OpenOptions<'_>) -> Result<Span> {
        let (mut far, mut near, mut nearest) =
            (f32::INFINITY, f32::NEG_INFINITY, f32::NEG_INFINITY);
        let (mut has_infinity, mut has_negative) = (false, false);
        media.for_each(options, |image| {
            let mut known = gray(self, media, image)?.samples;
            has_infinity |= self.kind == DepthKind::Metric && known.contains(&f32::INFINITY);
            has_negative |= known.iter().any(|&it| it < 0.0);
            known.iter_mut().for_each(|it| *it = self.nearness(*it, media.format));
            known.retain(|it| it.is_finite() && (*it > 0.0 || self.kind != DepthKind::Metric));
            if !known.is_empty() {
                far = known.iter().copied().fold(far, f32::min);
                let rank = known.len() - 1 - known.len() / STRAYS;
                let (_, &mut usual, strays) = known.select_nth_unstable_by(rank, f32::total_cmp);
                (near, nearest) =
                    (near.max(usual), strays.iter().copied().fold(nearest.max(usual), f32::max));
            }
            Ok(())
        })?;
        if far > near {
            let problem = match has_negative {
                true => {
                    "has no known sample, since distances must be above 0; export them with the other sign"
                }
                false => "has no known sample; check `depth_kind`",
            };
            return Err(Error::format(&media.path, problem));
        }
        let [far, near, nearest] = [far, near, nearest].map(f64::from);
        let near = if nearest - far <= 1.25 * (near - far) { nearest } else { near };
        if self.kind == DepthKind::Metric && (has_infinity || media.is_background_empty) {
            // The background gets the farthest quarter of the levels to itself.
            let margin = if near > far { ((near - far) / 3.0).min(far / 2.0) } else { far / 2.0 };
            return Ok(Span { far: far - margin, near });
        }
        // Flat depth still needs a range.
        Ok(Span { far, near: if near > far { near } else { far + far.abs().max(1e-6) } })
    }

    /// The video read in place, if it is depth as it is coded for a texture of `size`.
    pub(crate) fn in_place(&self, media: &Media, size: Size) -> Option<VideoFile> {
        let is_as_stored = self.kind == DepthKind::Inverse
            && !self.is_inverted
            && self.range != Some(DepthRange::Limited)
            && media.used_size() == size;
        media.in_place().filter(|_| is_as_stored)
    }

    /// The video as a depth map for `texture`, and what was done to it. Distances take their span
    /// from `camera` of each frame, and all else from `span`.
    pub(crate) fn convert(
        &self,
        media: &Media,
        texture: &VideoFile,
        (span, camera): (Option<Span>, impl Fn(usize) -> Option<Camera>),
        (options, scratch): (&OpenOptions<'_>, &mut Scratch),
        warnings: &mut Vec<String>,
    ) -> Result<(VideoFile, Vec<Step>)> {
        let (size, stored) = (texture.size(), media.used_size());
        let span_at = |frame: usize| match self.kind {
            DepthKind::Metric => camera(frame).map(|it| Span {
                far: self.scale / it.z_far.abs(),
                near: self.scale / it.z_near.abs(),
            }),
            _ => span,
        };
        let (mut guide, mut tally) = (texture.reader()?, Tally::default());
        let mut offsets = Vec::new();
        media.for_each(options, |image| {
            // The scene reports a texture or cameras that end too soon, or does not use this frame.
            // It still counts towards the length.
            let frame = offsets.len();
            let Some(span) = span_at(frame).filter(|_| frame < texture.frames()) else {
                offsets.push(offsets.last().copied().unwrap_or_default());
                return Ok(());
            };
            let depth = self.quantize(&gray(self, media, image)?, media, span, &mut tally);
            let depth = if stored == size {
                depth
            } else {
                repair::resize(&depth, &guide.read_luma(frame)?)
            };
            offsets.push(scratch.append([depth.data()])?);
            Ok(())
        })?;
        let layout = Layout::scattered(size, PixelFormat::Gray.into(), media.fps, offsets);
        let video = VideoFile::new(&media.path, layout, Some(scratch.file.clone()))?;

        let mut steps = media.first_steps();
        steps.extend(span_at(0).and_then(|span| self.step(media, span)));
        steps.extend(self.is_inverted.then_some(Step::Inverted));
        let [clipped, unknown] =
            [tally.clipped, tally.unknown].map(|it| it as f64 / tally.samples.max(1) as f64);
        steps.extend((clipped > 0.0).then_some(Step::Clipped { share: clipped }));
        steps.extend((unknown > 0.0).then_some(match media.is_background_empty {
            true => Step::Background { share: unknown },
            false => Step::Filled { share: unknown },
        }));
        steps.extend(
            (stored != size)
                .then_some(Step::Resized { width: stored.width, height: stored.height }),
        );
        if clipped + unknown == 1.0 || clipped > 0.5 * (1.0 - unknown) {
            let problem = "lies mostly outside the cameras' range; correct `depth_kind`, or give \
                           `depth_scale`, which is 0.001 for millimetres with cameras in metres";
            return Err(Error::format(&media.path, problem));
        }
        let shape = (stored.width * size.height) as f64 / (stored.height * size.width) as f64;
        if !(0.95..1.05).contains(&shape) {
            let path = media.path.display();
            warnings.push(format!("{path} is {stored} and is stretched to {size}; it must show the same field as its texture"));
        }
        warnings.extend(self.doubt(media, &tally));
        Ok((video, steps))
    }

    fn quantize(&self, channel: &Channel, media: &Media, span: Span, tally: &mut Tally) -> Plane {
        let (far, gain) = (span.far as f32, (255.0 / (span.near - span.far)) as f32);
        let mut depth = Plane::filled(channel.size, 0);
        let mut unknown = vec![false; channel.samples.len()];
        for ((depth, unknown), &sample) in
            depth.data_mut().iter_mut().zip(&mut unknown).zip(&channel.samples)
        {
            let level = (self.nearness(sample, media.format) - far) * gain;
            *unknown = level.is_nan();
            *depth = (level + 0.5) as u8 ^ if self.is_inverted && !*unknown { u8::MAX } else { 0 };
            tally.clipped += u64::from((level - 127.5).abs() > 128.5 && sample.is_finite());
        }
        let count = unknown.iter().filter(|&&it| it).count();
        if count > 0 && !media.is_background_empty {
            repair::fill(&mut depth, &unknown);
        }
        tally.add(channel, count);
        depth
    }

    fn step(&self, media: &Media, Span { far, near }: Span) -> Option<Step> {
        let (bits, scale) = (media.format.bits, self.scale);
        Some(match self.kind {
            DepthKind::Metric => Step::Metric { scale, z_near: scale / near, z_far: scale / far },
            DepthKind::Disparity => {
                Step::Disparity { scale, at_0: scale * far, at_255: scale * near }
            }
            _ if media.format.is_float() || self.range == Some(DepthRange::Limited) => {
                Step::Stretched { at_0: far, at_255: near }
            }
            _ if bits > 8 => Step::Bits { bits, scale: f64::from(media.format.peak()) / 255.0 },
            _ => return None,
        })
    }
}

/// The one channel that holds the depth. In RGB all three do, or one alone.
pub(super) fn gray(reading: &DepthReading, media: &Media, mut image: Image) -> Result<Channel> {
    if let Some(index) = image.lone_channel() {
        return Ok(image.channels.swap_remove(index));
    }
    if let (Colour::Gbr, true) = (image.format.colour, is_coloured(&image)) {
        if reading.colour_map != Some(ColourMap::Gray) {
            let problem =
                "is coloured, but not from its first frame on; name its map with `colour_map`";
            return Err(Error::format(&media.path, problem));
        }
        let [green, blue, red] = [0, 1, 2].map(|it| &image.channels[it].samples);
        let pixels = green.iter().zip(blue).zip(red);
        let samples = pixels.map(|((g, b), r)| 0.587 * g + 0.114 * b + 0.299 * r).collect();
        return Ok(Channel { size: image.size, samples });
    }
    Ok(image.channels.swap_remove(0))
}
