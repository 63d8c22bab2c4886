//! Scan orders and quantizer scales, with flat scaling matrices.

/// The raster position of each step of the zigzag scan.
const fn zigzag<const AREA: usize>() -> [u8; AREA] {
    let side = AREA.isqrt();
    let mut scan = [0; AREA];
    let (mut step, mut x, mut y) = (0, 0, 0);
    while step < AREA {
        scan[step] = (y * side + x) as u8;
        let rising = (x + y) % 2 == 0;
        (x, y) = match rising {
            true if x == side - 1 => (x, y + 1),
            true => (x + 1, y.saturating_sub(1)),
            false if y == side - 1 => (x + 1, y),
            false => (x.saturating_sub(1), y + 1),
        };
        step += 1;
    }
    scan
}

pub(crate) const SCAN4: [u8; 16] = zigzag();
pub(crate) const SCAN8: [u8; 64] = zigzag();

/// What a level is multiplied by and what a coefficient is, by `qp % 6` and raster position.
pub(crate) struct Scales<const AREA: usize> {
    /// `normAdjust` of section 8.5.9.
    pub(crate) inverse: [[i32; AREA]; 6],
    /// Turns a forward coefficient into steps, at QPs under 6.
    pub(crate) forward: [[f32; AREA]; 6],
}

impl<const AREA: usize> Scales<AREA> {
    /// `classes` picks a position's column of `norms`, and repeats every four positions. `gains`
    /// are those of a forward and inverse transform in one dimension, and `unit` is what the
    /// inverse divides by.
    const fn new<const CLASSES: usize>(
        norms: [[i32; CLASSES]; 6],
        classes: [[usize; 4]; 4],
        gains: [f32; 4],
        unit: f32,
    ) -> Self {
        let mut scales = Self { inverse: [[0; AREA]; 6], forward: [[0.0; AREA]; 6] };
        let mut index = 0;
        while index < 6 * AREA {
            let (qp, position) = (index / AREA, index % AREA);
            let (x, y) = (position % 4, position / AREA.isqrt() % 4);
            let norm = norms[qp][classes[y][x]];
            scales.inverse[qp][position] = norm;
            scales.forward[qp][position] = unit / (norm as f32 * gains[x] * gains[y]);
            index += 1;
        }
        scales
    }
}

pub(crate) static SCALES4: Scales<16> = Scales::new(
    [[10, 16, 13], [11, 18, 14], [13, 20, 16], [14, 23, 18], [16, 25, 20], [18, 29, 23]],
    [[0, 2, 0, 2], [2, 1, 2, 1], [0, 2, 0, 2], [2, 1, 2, 1]],
    [4.0, 5.0, 4.0, 5.0],
    64.0,
);

pub(crate) static SCALES8: Scales<64> = Scales::new(
    [
        [20, 18, 32, 19, 25, 24],
        [22, 19, 35, 21, 28, 26],
        [26, 23, 42, 24, 33, 31],
        [28, 25, 45, 26, 35, 33],
        [32, 28, 51, 30, 40, 38],
        [36, 32, 58, 34, 46, 43],
    ],
    [[0, 3, 4, 3], [3, 1, 5, 1], [4, 5, 2, 5], [3, 1, 5, 1]],
    [8.0, 578.0 / 64.0, 5.0, 578.0 / 64.0],
    256.0,
);

/// The quantizer's step in units of an orthonormal transform.
pub(crate) fn step_size(qp: u8) -> f32 {
    (SCALES4.inverse[usize::from(qp % 6)][0] << (qp / 6)) as f32 / 16.0
}

/// Table 8-15.
pub(crate) fn chroma_qp(luma_qp: u8, offset: i8) -> u8 {
    const FROM_30: [u8; 22] =
        [29, 30, 31, 32, 32, 33, 34, 34, 35, 35, 36, 36, 37, 37, 37, 38, 38, 38, 39, 39, 39, 39];
    match luma_qp.saturating_add_signed(offset).min(51) {
        qp @ ..30 => qp,
        qp => FROM_30[usize::from(qp - 30)],
    }
}

/// The 2×2 Hadamard transform of the chroma DC coefficients, without scaling.
pub(crate) fn hadamard2([a, b, c, d]: [i32; 4]) -> [i32; 4] {
    [a + b + c + d, a - b + c - d, a + b - c - d, a - b - c + d]
}
