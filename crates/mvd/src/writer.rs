use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::layout::has_extension;
use crate::{ColourTags, Error, FrameRate, Picture, PixelFormat, Plane, Result, Size};

const Y4M_TAG: &str = "VIEWBITS";

enum Output {
    Raw(File),
    Y4m(y4m::Encoder<File>),
}

/// Writes frames to a raw or y4m file. Nothing is buffered, so there is nothing to finish.
pub struct VideoWriter {
    path: PathBuf,
    output: Output,
    size: Size,
    format: PixelFormat,
    /// The chroma of pictures that come without; empty if the file is gray.
    neutral: Vec<u8>,
}

impl VideoWriter {
    /// Creates or replaces `path`: as y4m if its name ends in `.y4m`, and otherwise raw.
    ///
    /// A y4m header carries the tag `XVIEWBITS`, by which the file can be told from a user's own.
    pub fn create(
        path: impl AsRef<Path>,
        size: Size,
        format: PixelFormat,
        fps: FrameRate,
    ) -> Result<Self> {
        Self::create_tagged(path, size, format, fps, ColourTags::UNTAGGED)
    }

    /// As [`create`](Self::create), with `colour` in a y4m header. A raw file has no place for it.
    pub fn create_tagged(
        path: impl AsRef<Path>,
        size: Size,
        format: PixelFormat,
        fps: FrameRate,
        colour: ColourTags,
    ) -> Result<Self> {
        let path = path.as_ref();
        let file = File::create(path).map_err(Error::writing(path))?;
        let (colorspace, chroma_samples) = match format {
            PixelFormat::Yuv420 => (y4m::Colorspace::C420mpeg2, size.chroma().area()),
            PixelFormat::Gray => (y4m::Colorspace::Cmono, 0),
        };
        let output = if has_extension(path, &["y4m"]) {
            let rate = y4m::Ratio::new(fps.numerator() as usize, fps.denominator() as usize);
            let mut header = y4m::encode(size.width, size.height, rate).with_colorspace(colorspace);
            if let Some((width, height)) = colour.pixel_aspect {
                header = header.with_pixel_aspect(y4m::Ratio::new(width.into(), height.into()));
            }
            let tags = colour.y4m_tags();
            for tag in
                [Y4M_TAG].into_iter().chain(tags.iter().filter_map(|it| it.strip_prefix('X')))
            {
                let tag = y4m::VendorExtensionString::new(tag.into());
                header = header.append_vendor_extension(tag.map_err(|e| y4m_error(path, e))?);
            }
            Output::Y4m(header.write_header(file).map_err(|e| y4m_error(path, e))?)
        } else {
            Output::Raw(file)
        };
        Ok(Self {
            path: path.into(),
            output,
            size,
            format,
            neutral: vec![Picture::NEUTRAL_CHROMA; chroma_samples],
        })
    }

    /// Appends a frame. Chroma is dropped or made neutral if the formats differ.
    pub fn write(&mut self, picture: &Picture) -> Result<()> {
        self.write_planes(picture.luma(), picture.chroma())
    }

    /// Appends a frame that has no colour, such as a depth map.
    pub fn write_luma(&mut self, luma: &Plane) -> Result<()> {
        self.write_planes(luma, None)
    }

    fn write_planes(&mut self, luma: &Plane, chroma: Option<&[Plane; 2]>) -> Result<()> {
        if luma.size() != self.size {
            let (given, size, path) = (luma.size(), self.size, self.path.display());
            return Err(Error::Shape(format!("{path} is {size}, not {given}")));
        }
        let planes = match (self.format, chroma) {
            (PixelFormat::Yuv420, Some([cb, cr])) => [luma.data(), cb.data(), cr.data()],
            _ => [luma.data(), &self.neutral, &self.neutral],
        };
        match &mut self.output {
            Output::Raw(file) => planes
                .iter()
                .try_for_each(|plane| file.write_all(plane))
                .map_err(Error::writing(&self.path)),
            Output::Y4m(encoder) => encoder
                .write_frame(&y4m::Frame::new(planes, None))
                .map_err(|e| y4m_error(&self.path, e)),
        }
    }
}

fn y4m_error(path: &Path, error: y4m::Error) -> Error {
    Error::writing(path)(match error {
        y4m::Error::IoError(cause) => cause,
        other => std::io::Error::other(other.to_string()),
    })
}
