use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use mvd::{Picture, Plane, Size};

use super::frames;
use crate::{Error, Kind, Result};

/// Decodes a stream file to pictures, and checks their size and number.
pub struct StreamDecoder {
    decoder: avc::Decoder<BufReader<File>>,
    path: PathBuf,
    kind: Kind,
    size: Size,
    shown: usize,
}

impl StreamDecoder {
    /// Opens a stream of pictures of `size`.
    pub fn open(path: &Path, kind: Kind, size: Size) -> Result<Self> {
        let file =
            File::open(path).map_err(|cause| mvd::Error::Read { path: path.into(), cause })?;
        Ok(Self {
            decoder: avc::Decoder::new(BufReader::new(file)),
            path: path.into(),
            kind,
            size,
            shown: 0,
        })
    }

    /// The next picture: instant by instant, and view by view. The stream must have one.
    ///
    /// If macroblocks of it are missing, it comes with a mask that has 255 for each of those.
    pub fn next_picture(&mut self) -> Result<(Picture, Option<Plane>)> {
        let Some(mut frame) = self.next_frame()? else {
            return Err(self.fault(format!(
                "it is truncated after {} pictures; copy or encode it again",
                self.shown
            )));
        };
        let found = Size::new(frame.width, frame.height);
        if found != self.size.even() {
            return Err(self.fault(format!(
                "its pictures are {found}, not {}; it belongs to another encode",
                self.size
            )));
        }
        self.shown += 1;
        let mask: Vec<u8> =
            frame.missing.drain(..).map(|is_missing| 255 * u8::from(is_missing)).collect();
        let mask =
            (!mask.is_empty()).then(|| Plane::from_vec(self.size.mask(), mask)).transpose()?;
        Ok((frames::picture(frame, self.size, self.kind)?, mask))
    }

    /// Checks that no picture is left.
    pub fn finish(mut self) -> Result<()> {
        match self.next_frame()? {
            Some(_) => Err(self.fault(format!(
                "it has more than {} pictures; it belongs to another encode",
                self.shown
            ))),
            None => Ok(()),
        }
    }

    fn next_frame(&mut self) -> Result<Option<avc::Frame>> {
        self.decoder.next_frame().map_err(|error| self.fault(error.to_string()))
    }

    fn fault(&self, problem: String) -> Error {
        Error::Stream { path: self.path.clone(), problem }
    }
}
