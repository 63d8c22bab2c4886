//! Planes at another size.

use mvd::{Plane, Size};

use crate::{Result, check_dimensions};

/// `plane` at `size`. Each sample is the mean of the area that it covers, which suits shrinking.
pub fn resize(plane: &Plane, size: Size) -> Result<Plane> {
    check_dimensions(plane.size())?;
    check_dimensions(size)?;
    if size == plane.size() {
        return Ok(plane.clone());
    }
    let columns = shares(plane.width(), size.width);
    let (mut samples, mut sums) = (Vec::with_capacity(size.area()), vec![0.0; plane.width()]);
    for rows in shares(plane.height(), size.height) {
        sums.fill(0.0);
        for (y, share) in rows {
            sums.iter_mut().zip(plane.row(y)).for_each(|(sum, &it)| *sum += share * f32::from(it));
        }
        let mean = |columns: &Vec<(usize, f32)>| {
            columns.iter().fold(0.5, |mean, &(x, share)| mean + share * sums[x]) as u8
        };
        samples.extend(columns.iter().map(mean));
    }
    Ok(Plane::from_vec(size, samples)?)
}

/// For each of `to` samples, those of `from` samples that it covers, and their shares of it.
fn shares(from: usize, to: usize) -> Vec<Vec<(usize, f32)>> {
    let covered = |index: usize| {
        let (start, end) = (index * from, (index + 1) * from);
        let overlap = |it: usize| end.min((it + 1) * to) - start.max(it * to);
        (start / to..end.div_ceil(to)).map(|it| (it, overlap(it) as f32 / from as f32)).collect()
    };
    (0..to).map(covered).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_is_the_mean_of_what_it_covers() {
        let plane = Plane::from_fn(Size::new(3, 2), |x, y| (30 * x + 100 * y) as u8);
        assert_eq!(resize(&plane, Size::new(2, 1)).unwrap().data(), [60, 100]);
    }
}
