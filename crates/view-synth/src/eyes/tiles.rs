//! The least and greatest depth in squares of a relief, which spare a ray most of its steps.

use mvd::Plane;

/// The side of the squares of pixels that are painted together.
pub(super) const TILE: usize = 16;
/// The side of the squares whose extremes are kept.
const CELL: usize = 8;

#[derive(Clone, Debug)]
pub(super) struct Extremes {
    cells: Vec<[u8; 2]>,
    columns: usize,
}

impl Extremes {
    pub(super) fn of(depth: &Plane) -> Self {
        let columns = depth.width().div_ceil(CELL);
        let mut cells = vec![[u8::MAX, 0]; columns * depth.height().div_ceil(CELL)];
        for y in 0..depth.height() {
            let cells = &mut cells[y / CELL * columns..];
            for (cell, samples) in cells.iter_mut().zip(depth.row(y).chunks(CELL)) {
                *cell = samples.iter().fold(*cell, |[low, high], &it| [low.min(it), high.max(it)]);
            }
        }
        Self { cells, columns }
    }

    /// Levels, from 0 to 1, between which all depth lies in the rectangle between two corners.
    pub(super) fn within(&self, from: [f32; 2], to: [f32; 2]) -> [f32; 2] {
        let counts = [self.columns, self.cells.len() / self.columns];
        let [[left, top], [right, bottom]] = [from, to]
            .map(|corner| [0, 1].map(|axis| (corner[axis] as usize / CELL).min(counts[axis] - 1)));
        let cells = (top..=bottom).flat_map(|row| &self.cells[row * self.columns..][left..=right]);
        let both = cells.fold([u8::MAX, 0], |[low, high], it| [low.min(it[0]), high.max(it[1])]);
        both.map(|sample| f32::from(sample) / 255.0)
    }
}
