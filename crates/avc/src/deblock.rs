//! The deblocking filter (section 8.7): which edges, and how strongly.

use std::array::from_fn;
use std::sync::Arc;

use crate::MotionVector;
use crate::headers::slice::SliceHeader;
use crate::kernels::scalar::{is_artefact, soften};
use crate::kernels::{EdgeFilter, kernels};
use crate::macroblock::{Kind, Macroblock, Motion};
use crate::plane::{Picture, Plane};
use crate::predict::inter::Lists;
use crate::transform::chroma_qp;

/// Below this index, tables 8-16 and 8-17 hold only zeros.
const FIRST_INDEX: i32 = 16;

#[rustfmt::skip]
const ALPHA: [i16; 36] = [
    4, 4, 5, 6, 7, 8, 9, 10, 12, 13, 15, 17, 20, 22, 25, 28, 32, 36,
    40, 45, 50, 56, 63, 71, 80, 90, 101, 113, 127, 144, 162, 182, 203, 226, 255, 255,
];

#[rustfmt::skip]
const BETA: [i16; 36] = [
    2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 6, 6, 7, 7, 8, 8, 9, 9,
    10, 10, 11, 11, 12, 12, 13, 13, 14, 14, 15, 15, 16, 16, 17, 17, 18, 18,
];

/// `tC0` for boundary strengths 1 to 3.
#[rustfmt::skip]
const LIMITS: [[i16; 3]; 36] = [
    [0, 0, 0], [0, 0, 1], [0, 0, 1], [0, 0, 1], [0, 0, 1], [0, 1, 1], [0, 1, 1], [1, 1, 1],
    [1, 1, 1], [1, 1, 1], [1, 1, 1], [1, 1, 2], [1, 1, 2], [1, 1, 2], [1, 1, 2], [1, 2, 3],
    [1, 2, 3], [2, 2, 3], [2, 2, 4], [2, 3, 4], [2, 3, 4], [3, 3, 5], [3, 4, 6], [3, 4, 6],
    [4, 5, 7], [4, 5, 8], [4, 6, 9], [5, 7, 10], [6, 8, 11], [6, 8, 13], [7, 10, 14], [8, 11, 16],
    [9, 12, 18], [10, 13, 20], [11, 15, 23], [13, 17, 25],
];

/// Filters a picture as its header says.
pub(crate) fn deblock(
    picture: &mut Picture,
    header: &SliceHeader,
    lists: &Lists,
    macroblocks: &[Macroblock],
) {
    if let Some(offsets) = header.deblock {
        let chroma_qp_offset = header.set.chroma_qp_offset;
        Deblocker { lists, offsets, chroma_qp_offset }.filter(picture, macroblocks);
    }
}

struct Deblocker<'a> {
    lists: &'a Lists,
    /// `slice_alpha_c0_offset_div2` and `slice_beta_offset_div2`.
    offsets: [i8; 2],
    chroma_qp_offset: i8,
}

/// One edge inside or before a macroblock.
#[derive(Clone, Copy)]
struct Edge {
    /// 0 if it is vertical, 1 if horizontal.
    direction: usize,
    /// Its distance from the macroblock's border in 4×4 blocks.
    index: usize,
}

impl Deblocker<'_> {
    fn filter(&self, picture: &mut Picture, macroblocks: &[Macroblock]) {
        let columns = picture.luma.width / 16;
        for (address, mb) in macroblocks.iter().enumerate() {
            let position = [address % columns, address / columns];
            let is_plain = !mb.kind.is_intra()
                && mb.luma_pattern == 0
                && mb.motion[1..].iter().all(|motion| *motion == mb.motion[0]);
            for (direction, back) in [1, columns].into_iter().enumerate() {
                // An edge between layers is left alone, as one side may be missing.
                if position[direction] > 0 && macroblocks[address - back].layer == mb.layer {
                    let sides = [&macroblocks[address - back], mb];
                    self.filter_edge(picture, position, Edge { direction, index: 0 }, sides);
                }
                for index in (1..4).filter(|&index| !is_plain && (index == 2 || !mb.transform8)) {
                    self.filter_edge(picture, position, Edge { direction, index }, [mb, mb]);
                }
            }
        }
    }

    fn filter_edge(
        &self,
        picture: &mut Picture,
        at: [usize; 2],
        edge: Edge,
        sides: [&Macroblock; 2],
    ) {
        let strengths = self.strengths(edge, sides);
        if strengths == [0; 4] {
            return;
        }
        let qps = sides.map(|mb| if mb.kind == Kind::Pcm { 0 } else { mb.qp });
        let start = |plane: &Plane, size: usize, reach: isize| {
            let mut place = at.map(|index| (index * size) as isize);
            place[edge.direction] += (edge.index * size / 4) as isize - reach;
            plane.index(place[0], place[1])
        };
        if let Some(filter) = self.edge_filter(qps, strengths) {
            let (start, luma) = (start(&picture.luma, 16, 4), &mut picture.luma);
            kernels().deblock[edge.direction](&mut luma.data[start..], luma.stride, &filter);
        }
        if let Some(planes) = &mut picture.chroma
            && edge.index.is_multiple_of(2)
            && let Some(filter) =
                self.edge_filter(qps.map(|qp| chroma_qp(qp, self.chroma_qp_offset)), strengths)
        {
            for plane in planes {
                let steps = [[1, plane.stride], [plane.stride, 1]][edge.direction];
                let start = start(plane, 8, 2);
                filter_chroma(&mut plane.data[start..], steps, &filter);
            }
        }
    }

    fn edge_filter(&self, qps: [u8; 2], strengths: [u8; 4]) -> Option<EdgeFilter> {
        let qp = i32::from((qps[0] + qps[1]).div_ceil(2));
        let index =
            |offset: i8| usize::try_from((qp + 2 * i32::from(offset)).min(51) - FIRST_INDEX);
        let (a, b) = (index(self.offsets[0]).ok()?, index(self.offsets[1]).ok()?);
        let limit = |strength: u8| match strength {
            1..=3 => LIMITS[a][usize::from(strength - 1)],
            _ => -1,
        };
        let (limits, strong) = (strengths.map(limit), strengths[0] == 4);
        Some(EdgeFilter { alpha: ALPHA[a], beta: BETA[b], limits, strong })
    }

    fn strengths(&self, Edge { direction, index }: Edge, [p, q]: [&Macroblock; 2]) -> [u8; 4] {
        if p.kind.is_intra() || q.kind.is_intra() {
            return [if index == 0 { 4 } else { 3 }; 4];
        }
        let before = (index + 3) % 4;
        let moves = |half: usize| {
            let quarter = |line: usize| (line / 2) << direction | half << (1 - direction);
            index % 2 == 0
                && self.moves_apart(&p.motion[quarter(before)], &q.motion[quarter(index)])
        };
        let moves = [moves(0), moves(1)];
        let (across, along) = [(1, 4), (4, 1)][direction];
        let coded = p.coded >> (before * across) | q.coded >> (index * across);
        from_fn(|step| if coded >> (step * along) & 1 != 0 { 2 } else { moves[step / 2].into() })
    }

    /// Whether two blocks come from other pictures, or from places a whole sample apart.
    #[inline]
    fn moves_apart(&self, p: &Motion, q: &Motion) -> bool {
        if p == q {
            return false;
        }
        let picture = |motion: &Motion, list: usize| {
            let entry = self.lists[list].get(motion.references[list] as usize);
            entry.map(|entry| Arc::as_ptr(&entry.picture))
        };
        let near =
            |a: MotionVector, b: MotionVector| a.x.abs_diff(b.x) < 4 && a.y.abs_diff(b.y) < 4;
        let same =
            |a: usize, b: usize| picture(p, a) == picture(q, b) && near(p.vectors[a], q.vectors[b]);
        !(same(0, 0) && same(1, 1) || same(0, 1) && same(1, 0))
    }
}

fn filter_chroma(samples: &mut [u8], [across, along]: [usize; 2], filter: &EdgeFilter) {
    for line in (0..8).filter(|line| filter.strong || filter.limits[line / 2] >= 0) {
        let samples = &mut samples[line * along..][..=3 * across];
        let at = |step: usize| i16::from(samples[step * across]);
        let (p, q) = ([at(1), at(0)], [at(2), at(3)]);
        if is_artefact(p, q, filter) {
            let new = match filter.strong {
                true => [(2 * p[1] + p[0] + q[1] + 2) >> 2, (2 * q[1] + q[0] + p[1] + 2) >> 2],
                false => soften(p, q, filter.limits[line / 2] + 1),
            };
            (samples[across], samples[2 * across]) = (new[0] as u8, new[1] as u8);
        }
    }
}
