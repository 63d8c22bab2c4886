//! The level of a stream that is written, whose rate was not known when its headers were.

use memchr::memmem;

use crate::headers::level::Level;
use crate::headers::nal::SEQUENCE_SET;
use crate::mgs::headers::SUBSET_SEQUENCE_SET;
use crate::{Config, Error, Schedule};

/// The lowest level that covers a stream of `config` whose pictures, of all views and in coding
/// order, have `sizes` in bytes. It comes as `level_idc`: 31 is level 3.1.
///
/// Its MaxBR covers the busiest second, and no picture breaks its MaxCPB or MinCR. A stream that no
/// level covers gets the highest, 62.
pub fn covering_level(config: &Config, sizes: &[usize]) -> Result<u8, Error> {
    let frames = Schedule::new(config)?.buffer_needs().frames;
    // The side pictures of a layered stream travel in their first view's access unit.
    let units = sizes.chunks(config.views / config.plain_views());
    let units: Vec<usize> = units.map(|pictures| pictures.iter().sum()).collect();
    Ok(Level::carrying(config, frames, &units).idc as u8)
}

/// Raises the level of each sequence parameter set in `units` to `level_idc`, where it is lower.
/// `units` is a stream of this encoder, or any of its pictures. No other byte changes.
pub fn raise_level(units: &mut [u8], level_idc: u8) {
    let starts: Vec<usize> = memmem::find_iter(units, &[0, 0, 1]).collect();
    for start in starts {
        // Neither the profile nor the level is 0, so no escape comes or goes.
        if let [header, _profile, _constraints, level, ..] = &mut units[start + 3..]
            && matches!(*header & 31, SEQUENCE_SET | SUBSET_SEQUENCE_SET)
        {
            *level = level_idc.max(*level);
        }
    }
}
