//! A plan as the files that other people's encoders and scripts read.

mod av1;
mod follower;
mod npy;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

pub use follower::Follower;
use steer::{COARSEST_QP, Grid, PictureId, Role};

/// The side of the blocks of a [`Format::SvtRoi`].
pub const ROI_SIDE: usize = 64;

/// A file with an entry for each picture of a stream, in display order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// The `--qpfile` of x264 and x265: number, type and QP.
    Qpfile,
    /// The `--qpfile` of SVT-AV1: a quantizer from 1 to 63.
    SvtQpfile,
    /// The `--roi-map-file` of SVT-AV1: number, and what each block adds to the picture's quantizer index.
    SvtRoi,
    /// NumPy's `.npy`, of `float32` by picture, row and column.
    Npy,
}

/// What is planned for one picture.
#[derive(Clone, Copy, Debug)]
pub struct Entry<'a> {
    /// Its type.
    pub role: Role,
    /// Its QP, on H.264's scale.
    pub qp: u8,
    /// A number for each block of the writer's grid: for an encoder, what it adds to that QP. An
    /// empty list stands for zeros.
    pub blocks: &'a [f32],
}

/// Writes one file, picture by picture.
pub struct Writer {
    file: BufWriter<File>,
    format: Format,
    grid: Grid,
    written: usize,
}

impl Writer {
    /// For so many `pictures` with the blocks of `grid`, which for an ROI map are of [`ROI_SIDE`].
    pub fn create(path: &Path, format: Format, pictures: usize, grid: Grid) -> io::Result<Self> {
        let mut file = BufWriter::new(File::create(path)?);
        if format == Format::Npy {
            file.write_all(&npy::header([pictures, grid.rows, grid.columns]))?;
        }
        Ok(Self { file, format, grid, written: 0 })
    }

    /// Adds the next picture.
    pub fn push(&mut self, Entry { role, qp, blocks }: Entry<'_>) -> io::Result<()> {
        let (file, index) = (&mut self.file, self.written);
        let mut blocks = (0..self.grid.blocks()).map(|at| blocks.get(at).copied().unwrap_or(0.0));
        self.written += 1;
        match self.format {
            Format::Qpfile => writeln!(file, "{index} {} {qp}", letter(role)),
            Format::SvtQpfile => writeln!(file, "{}", av1::quantizer(qp)),
            Format::SvtRoi => {
                write!(file, "{index}")?;
                av1::segments(qp, blocks).iter().try_for_each(|it| write!(file, " {it}"))?;
                writeln!(file)
            }
            Format::Npy => blocks.try_for_each(|it| file.write_all(&it.to_le_bytes())),
        }
    }

    /// Writes what is still buffered.
    pub fn finish(mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// A picture's type as x264 and x265 write it: `I`, `P`, `B` for a reference, and `b`.
pub fn letter(role: Role) -> char {
    ['I', 'P', 'B', 'b'][role as usize]
}

/// The whole QP that a stock encoder is given for a picture which is planned at `qp`.
pub fn whole_qp(qp: f32, id: PictureId) -> u8 {
    (qp + dither(id)).round().clamp(0.0, COARSEST_QP) as u8
}

/// Pictures round at different fractions, so that the rate follows a fractional QP in small steps.
pub(crate) fn dither(id: PictureId) -> f32 {
    const GOLDEN_RATIO: f64 = 0.618_033_988_75;
    let turn = (2 * id.instant + id.view) as f64;
    0.98 * ((0.5 + turn * GOLDEN_RATIO).fract() as f32 - 0.5)
}

/// The QP offsets of the larger blocks of `to`, each by the mean weight of those of `from` in it.
pub(crate) fn pooled(offsets: &[f32], from: Grid, to: Grid) -> Vec<f32> {
    let mut sums = vec![(0.0_f32, 0.0); to.blocks()];
    for (at, offset) in offsets.iter().enumerate().take(from.blocks()) {
        let [x, y] = [at % from.columns, at / from.columns].map(|it| it * from.side / to.side);
        let (sum, count) = &mut sums[y * to.columns + x];
        (*sum, *count) = (*sum + (-offset / 3.0).exp2(), *count + 1.0);
    }
    let offset =
        |(sum, count): (f32, f32)| if count > 0.0 { 3.0 * (count / sum).log2() } else { 0.0 };
    sums.into_iter().map(offset).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_block_is_nearly_as_fine_as_its_finest_part() {
        let (from, to) = (Grid::new(48, 16, 16), Grid::new(48, 16, 32));
        let offsets = pooled(&[-9.0, 30.0, 4.0], from, to);
        assert!((offsets[0] + 6.0).abs() < 0.01 && (offsets[1] - 4.0).abs() < 0.01, "{offsets:?}");
        assert_eq!(pooled(&[], from, to), [0.0; 2]);
    }
}
