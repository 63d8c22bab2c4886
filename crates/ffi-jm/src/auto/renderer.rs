//! What the originals show at a viewpoint, which the rendered cost compares candidates with.
//!
//! It takes the conventional steps of the measure's renderer, row by row and on the caller's thread.

use ndarray::{Array2, ArrayView1};
use vsd_model::Warp;
use vsd_model::model::{Position, Renderer};

/// HEVC's luma filters, for 0 to 3 quarters past the fourth sample.
const FILTERS: [[i32; 8]; 4] = [
    [0, 0, 0, 64, 0, 0, 0, 0],
    [-1, 4, -10, 58, 17, -5, 1, 0],
    [-1, 4, -11, 40, 40, -11, 4, -1],
    [0, 1, -5, 17, 58, -10, 4, -1],
];

/// Two views show one surface within this part of the range of depth.
const SAME_SURFACE: f32 = 0.3;

pub(super) struct Plain {
    pub(super) positions: Vec<Position>,
    /// Each camera's magnitude of 1/Z at depth 0 and at depth 255.
    pub(super) inverse_ranges: Vec<[f64; 2]>,
}

#[derive(Clone, Copy)]
struct Pixel {
    nearness: f32,
    value: f32,
}

fn warped(
    [luma, depth]: [ArrayView1<'_, u8>; 2],
    warp: Warp,
    [far, near]: [f64; 2],
) -> Vec<Option<Pixel>> {
    let width = luma.len() as i64;
    let padded: Vec<u8> = (-4..width + 5).map(|x| luma[x.clamp(0, width - 1) as usize]).collect();
    let mut row = vec![None::<Pixel>; luma.len()];
    // `from` is in quarters of a sample, and at most one sample outside the row.
    let mut put = |column: i64, from: i64, level: u8| {
        let nearness = (far + (near - far) * f64::from(level) / 255.0) as f32;
        let place = usize::try_from(column).ok().and_then(|column| row.get_mut(column));
        if let Some(place) = place.filter(|it| it.is_none_or(|old| old.nearness < nearness)) {
            let taps =
                FILTERS[(from & 3) as usize].iter().zip(&padded[((from >> 2) + 1) as usize..]);
            let sum: i32 = taps.map(|(tap, &sample)| tap * i32::from(sample)).sum();
            *place = Some(Pixel { nearness, value: ((sum + 32) >> 6).clamp(0, 255) as f32 });
        }
    };
    let mut before = None;
    for (x, &level) in (0..).zip(depth) {
        let quarters = (4.0 * (warp.offset + warp.per_level * f64::from(level)))
            .round()
            .clamp(-1e9, 1e9) as i64;
        let column = x + ((quarters + 2) >> 2);
        put(column, 4 * column - quarters, level);
        // A gap of one pixel is a crack in a slanted surface, which the pixel stretches to close.
        if before == Some(column - 2) {
            put(column - 1, 4 * (column - 1) - quarters, level);
        }
        before = Some(column);
    }
    row
}

/// A hole takes the farther of the two pixels beside it.
fn filled(row: &[Option<Pixel>]) -> Vec<u8> {
    let mut values = Vec::with_capacity(row.len());
    for run in row.chunk_by(|a, b| a.is_none() && b.is_none()) {
        let beside = [values.len().wrapping_sub(1), values.len() + run.len()];
        let beside = beside.into_iter().filter_map(|at| *row.get(at)?);
        let pixel = run[0].or_else(|| beside.min_by(|a, b| a.nearness.total_cmp(&b.nearness)));
        values.resize(values.len() + run.len(), pixel.map_or(0, |it| it.value.round() as u8));
    }
    values
}

impl Renderer for Plain {
    fn render(&self, position: usize, views: [[Array2<u8>; 2]; 2]) -> Array2<u8> {
        let Position { between, warps, distances, .. } = self.positions[position];
        let ranges = between.map(|camera| self.inverse_ranges[camera]);
        let same_surface = SAME_SURFACE * (ranges[0][1] - ranges[0][0]).abs() as f32;
        let share = (distances[0] / (distances[0] + distances[1])) as f32;
        let blend = |pair| match pair {
            (Some::<Pixel>(left), Some::<Pixel>(right)) => {
                Some(match right.nearness - left.nearness {
                    lead if lead > same_surface => right,
                    lead if lead < -same_surface => left,
                    _ => Pixel {
                        nearness: left.nearness.max(right.nearness),
                        value: left.value + share * (right.value - left.value),
                    },
                })
            }
            (left, right) => left.or(right),
        };
        let row = |y: usize| {
            let side = |side: usize| {
                warped(views[side].each_ref().map(|it| it.row(y)), warps[side], ranges[side])
            };
            match between[0] == between[1] {
                true => filled(&side(0)),
                false => filled(&side(0).into_iter().zip(side(1)).map(blend).collect::<Vec<_>>()),
            }
        };
        let shape = views[0][0].dim();
        Array2::from_shape_vec(shape, (0..shape.0).flat_map(row).collect())
            .expect("each row is whole")
    }
}

#[cfg(test)]
mod tests {
    use mvd::{Scene, Size};
    use view_synth::demo::Demo;
    use view_synth::{Pair, Source};

    use super::*;

    #[test]
    fn nearly_every_sample_is_that_of_the_measures_renderer() {
        let folder = tempfile::tempdir().unwrap();
        Demo::new(Size::new(256, 64), 2).unwrap().write(folder.path(), 1).unwrap();
        let scene = Scene::open(folder.path().join("scene.toml")).unwrap();
        let cameras = [0, 1].map(|view| scene.camera(view, 0));
        let to = cameras[0].towards(&cameras[1], 0.25);
        let planes = [0, 1].map(|view| {
            let videos = [&scene.views()[view].texture, &scene.views()[view].depth];
            videos.map(|it| it.reader().unwrap().read_luma(0).unwrap())
        });
        let sources = [0, 1].map(|it| Source::luma(&planes[it][0], &planes[it][1], cameras[it]));
        for (between, pair) in
            [([0, 1], Pair::new(sources[0], sources[1])), ([0, 0], Pair::single(sources[0]))]
        {
            let moves = between.map(|it| cameras[it].disparity_to(&to));
            let warps = moves.map(|it| Warp { offset: it.offset, per_level: it.per_level });
            let plain = Plain {
                positions: vec![Position { weight: 1.0, between, warps, distances: [1.0, 3.0] }],
                inverse_ranges: cameras
                    .map(|it| [it.z_far, it.z_near].map(|z| z.recip().abs()))
                    .into(),
            };
            let ours = plain
                .render(0, between.map(|it| planes[it].each_ref().map(|it| it.view().to_owned())));
            let theirs = pair.unwrap().render_luma(&to);
            let off = ours.iter().zip(theirs.data()).filter(|(a, b)| a.abs_diff(**b) > 1).count();
            assert!(off * 1000 < ours.len(), "{off} of {} with {between:?}", ours.len());
        }
    }
}
