//! `bdrate`: the Bjøntegaard deltas between two curves.

use std::path::Path;

use report::{BdFigures, Curve, Interpolation};

use crate::Result;

/// Compares the curves of two CSV files, whose quality is in the column `metric`. It may rise or fall with the rate.
pub fn bdrate(
    anchor: &Path,
    test: &Path,
    metric: &str,
    interpolation: Interpolation,
) -> Result<BdFigures> {
    let read = |path: &Path| -> Result<Curve> {
        Ok(Curve::from_csv(path.display().to_string(), &mvd::read_text(path)?, metric)?)
    };
    Ok(BdFigures::between(&read(anchor)?, &read(test)?, interpolation)?)
}
