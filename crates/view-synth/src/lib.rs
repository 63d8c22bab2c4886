#![doc = include_str!("../README.md")]

mod arrange;
mod blend;
pub mod demo;
mod eyes;
mod general;
mod interpolate;
mod iv_psnr;
pub mod measure;
mod metrics;
mod pair;
mod rail;
mod resize;
mod rows;
mod runs;
mod shader;
mod simd;
mod source;
mod warp;

pub use arrange::{anaglyph, mosaic};
pub use eyes::{Eye, Relief};
pub use iv_psnr::iv_psnr;
pub use metrics::{PictureError, SquaredError, psnr, ssim};
pub use pair::{Pair, compare, compare_with_pictures};
pub use rail::{Rail, Station};
pub use resize::resize;
pub use shader::shader_error;
pub use source::Source;

use mvd::Size;

/// The result of this crate's fallible calls.
pub type Result<T> = std::result::Result<T, Error>;

/// Why pictures cannot be rendered, compared or made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Planes that belong together differ in size.
    #[error("{what} is {found} where {expected} is needed")]
    Size {
        /// The plane at fault.
        what: &'static str,
        /// Its size.
        found: Size,
        /// The size that it should have.
        expected: Size,
    },
    /// A number is outside its legal range.
    #[error("{what} is {value}; it must be from {least} to {most}")]
    Range {
        /// What the number means.
        what: &'static str,
        /// The number.
        value: usize,
        /// The least legal value.
        least: usize,
        /// The greatest legal value.
        most: usize,
    },
    /// A file of the demo scene cannot be written.
    #[error(transparent)]
    File(#[from] mvd::Error),
}

fn check_size(what: &'static str, found: Size, expected: Size) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    Err(Error::Size { what, found, expected })
}

fn check_range(what: &'static str, value: usize, least: usize, most: usize) -> Result<()> {
    if (least..=most).contains(&value) {
        return Ok(());
    }
    Err(Error::Range { what, value, least, most })
}

fn check_dimensions(size: Size) -> Result<()> {
    check_range("the width", size.width, 1, mvd::MAX_DIMENSION)?;
    check_range("the height", size.height, 1, mvd::MAX_DIMENSION)
}

#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}
