//! Any depth video to 8-bit inverse depth at the texture's size.

use super::image::{Channel, Image};
use super::{Media, repair};
use crate::conversion::Step;
use crate::raw_format::Colour;
use crate::{
    Camera, DepthKind, DepthRange, Error, OpenOptions, Picture, PixelFormat, Plane, Result,
    SceneFile, VideoFile,
};

/// One sample in so many may be a stray that is nearer than all the rest.
const STRAYS: usize = 10_000;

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
    is_kind_stated: bool,
    is_inverted: bool,
    range: Option<DepthRange>,
    has_cameras: bool,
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
        }
    }

    /// NaN for a sample that is unknown.
    fn nearness(&self, sample: f32, is_float: bool) -> f32 {
        match self.kind {
            DepthKind::Metric if sample > 0.0 => sample.recip(),
            DepthKind::Metric => f32::NAN,
            DepthKind::Disparity if sample == 0.0 && !is_float => f32::NAN,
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
        media.for_each(options, |image| {
            let mut known = gray(media, image)?.samples;
            known.iter_mut().for_each(|it| *it = self.nearness(*it, media.format.is_float()));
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
            return Err(Error::format(&media.path, "has no known sample; check `depth_kind`"));
        }
        let [far, near, nearest] = [far, near, nearest].map(f64::from);
        let near = if nearest - far <= 1.25 * (near - far) { nearest } else { near };
        // Flat depth still needs a range.
        Ok(Span { far, near: if near > far { near } else { far + far.abs().max(1e-6) } })
    }

    /// The video as a depth map for `texture`, and what was done to it. Distances take their span
    /// from `camera` of each frame, and all else from `span`.
    pub(crate) fn convert(
        &self,
        media: &Media,
        texture: &VideoFile,
        (span, camera): (Option<Span>, impl Fn(usize) -> Option<Camera>),
        options: &OpenOptions<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<(VideoFile, Vec<Step>)> {
        let (size, stored) = (texture.size(), media.used_size());
        let is_as_stored = self.kind == DepthKind::Inverse
            && !self.is_inverted
            && self.range != Some(DepthRange::Limited)
            && stored == size;
        if let Some(video) = media.in_place().filter(|_| is_as_stored) {
            return Ok((video, Vec::new()));
        }
        let span_at = |frame: usize| match self.kind {
            DepthKind::Metric => camera(frame).map(|it| Span {
                far: self.scale / it.z_far.abs(),
                near: self.scale / it.z_near.abs(),
            }),
            _ => span,
        };
        let (mut guide, mut tally) = (texture.reader()?, Tally::default());
        let video = media.convert((size, PixelFormat::Gray), options, |frame, image| {
            // The scene reports a texture or cameras that end too soon, or does not use this frame.
            let Some(span) = span_at(frame).filter(|_| frame < texture.frames()) else { return Ok(None) };
            if frame == 0 && is_coloured(&image) {
                warnings.push(format!(
                    "{} is coloured, and only its luma is read; if it is a colour map, export the depth as gray",
                    media.path.display()
                ));
            }
            let depth = self.quantize(&gray(media, image)?, media.format.is_float(), span, &mut tally);
            let depth = if stored == size { depth } else { repair::resize(&depth, &guide.read_luma(frame)?) };
            Ok(Some(Picture::gray(depth)))
        })?;

        let mut steps = media.first_steps();
        steps.extend(span_at(0).and_then(|span| self.step(media, span)));
        steps.extend(self.is_inverted.then_some(Step::Inverted));
        let [clipped, unknown] =
            [tally.clipped, tally.unknown].map(|it| it as f64 / tally.samples.max(1) as f64);
        steps.extend((clipped > 0.0).then_some(Step::Clipped { share: clipped }));
        steps.extend((unknown > 0.0).then_some(Step::Filled { share: unknown }));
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
        warnings.extend(
            self.doubt(media, &tally).map(|doubt| format!("{} {doubt}", media.path.display())),
        );
        Ok((video, steps))
    }

    fn quantize(&self, channel: &Channel, is_float: bool, span: Span, tally: &mut Tally) -> Plane {
        let (far, gain) = (span.far as f32, (255.0 / (span.near - span.far)) as f32);
        let mut depth = Plane::filled(channel.size, 0);
        let mut unknown = vec![false; channel.samples.len()];
        for ((depth, unknown), &sample) in
            depth.data_mut().iter_mut().zip(&mut unknown).zip(&channel.samples)
        {
            let level = (self.nearness(sample, is_float) - far) * gain;
            *unknown = level.is_nan();
            *depth = (level + 0.5) as u8 ^ if self.is_inverted { u8::MAX } else { 0 };
            tally.clipped += u64::from((level - 127.5).abs() > 128.5 && sample.is_finite());
        }
        let count = unknown.iter().filter(|&&it| it).count();
        if count > 0 {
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

    /// Why the samples may not be what the scene takes them for.
    fn doubt(&self, media: &Media, tally: &Tally) -> Option<&'static str> {
        let [least, most] = [tally.least, tally.most].map(|it| 255.0 * it / media.format.peak());
        // A lossy codec rings a little past the ends.
        let fills_limited_range = media.is_full_range == Some(false) && least > 8.0 && most < 243.0;
        if self.kind != DepthKind::Inverse {
            None
        } else if !self.is_kind_stated && media.format.is_float() {
            Some(
                "is read as inverse depth, high for near; if it holds distances, set `depth_kind` to metric",
            )
        } else if !self.is_kind_stated
            && media.format.bits == 16
            && (most < 128.0 || tally.has_dropouts())
        {
            Some(
                "looks like distances but is read as inverse depth; set `depth_kind` to metric, or to inverse if it is that",
            )
        } else if self.range.is_none() && self.has_cameras && fills_limited_range {
            Some(
                "is tagged as limited range but read as it is stored; set `depth_range` to limited if 16 is its farthest and 235 its nearest, or else to full",
            )
        } else {
            None
        }
    }
}

/// What the converted samples were like.
#[derive(Debug)]
struct Tally {
    samples: u64,
    unknown: u64,
    clipped: u64,
    /// The rest is from the first frame.
    least: f32,
    most: f32,
    zeros: u64,
    least_above_zero: f32,
}

impl Default for Tally {
    fn default() -> Self {
        Self {
            samples: 0,
            unknown: 0,
            clipped: 0,
            least: f32::MAX,
            most: f32::MIN,
            zeros: 0,
            least_above_zero: f32::MAX,
        }
    }
}

impl Tally {
    fn add(&mut self, channel: &Channel, unknown: usize) {
        if self.samples == 0 {
            for &sample in &channel.samples {
                (self.least, self.most) = (self.least.min(sample), self.most.max(sample));
                self.zeros += u64::from(sample == 0.0);
                if sample > 0.0 {
                    self.least_above_zero = self.least_above_zero.min(sample);
                }
            }
        }
        self.samples += channel.samples.len() as u64;
        self.unknown += unknown as u64;
    }

    /// Whether zeros stand apart from all other samples, as where a depth camera saw nothing. The
    /// step is no multiple of 256 or 257, which it is in depth that was widened from 8 bits.
    fn has_dropouts(&self) -> bool {
        let step = self.least_above_zero;
        self.zeros > 0 && step > 100.0 && step % 256.0 != 0.0 && step % 257.0 != 0.0
    }
}

/// Whether YUV has chroma worth the name.
fn is_coloured(image: &Image) -> bool {
    let spread = |channel: &Channel| {
        let mean = |value: &dyn Fn(f32) -> f32| {
            channel.samples.iter().map(|&it| f64::from(value(it))).sum::<f64>()
                / channel.samples.len() as f64
        };
        let middle = mean(&|it| it) as f32;
        mean(&|it| (it - middle).abs()) as f32
    };
    matches!(image.format.colour, Colour::Yuv(..))
        && image.channels[1..].iter().any(|it| spread(it) > image.format.peak() / 40.0)
}

/// The one channel that holds the depth. In RGB all three do, or red alone.
fn gray(media: &Media, mut image: Image) -> Result<Channel> {
    if let (Colour::Gbr, [green, blue, red]) = (image.format.colour, &image.channels[..]) {
        if green.samples.iter().chain(&blue.samples).all(|&it| it == 0.0) {
            return Ok(image.channels.swap_remove(2));
        }
        let tolerance = image.format.peak() / 10.0;
        let pixels = green.samples.iter().zip(&blue.samples).zip(&red.samples);
        let coloured = pixels.filter(|&((g, b), r)| (g - b).abs().max((g - r).abs()) > tolerance);
        if 10 * coloured.count() > image.size.area() {
            let problem = "is coloured; a colour map or a texture cannot serve as depth, so export the depth as gray";
            return Err(Error::format(&media.path, problem));
        }
    }
    Ok(image.channels.swap_remove(0))
}
