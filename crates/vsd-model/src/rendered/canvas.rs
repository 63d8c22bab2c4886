//! One row of one viewpoint, with what it takes to swap any span of the coded camera out of it.

use wide::{CmpEq, CmpGt, i16x16, i32x8};

use super::span::{LANES, Mover, Phases, Span, bytes, load, select, store, widen};

/// Two views blend where their depths are within this many levels; otherwise the nearer one shows.
const SAME_SURFACE: i16 = 76;
/// A blend weight that takes one view alone.
const ALONE: i16 = 128;
/// A hole in both views is filled from about this far away.
const FILL_DISTANCE: usize = 3;

/// A row of a camera: how it moves, its luma and its depth.
type Row<'a> = (&'a Mover, &'a Phases, &'a [u8]);

/// The planes of a canvas. Each cell holds two bytes.
#[derive(Clone, Copy)]
enum Plane {
    /// The neighbour's nearness and value. In a hole, the value is what a fill would show.
    Other,
    /// The nearness of the coded camera's pixel that shows, and the size of the error with it.
    Front,
    /// The same for what would show without that pixel.
    Behind,
    /// That pixel's column modulo 256, and the reference.
    Truth,
}

pub(super) struct Canvas {
    /// Each plane has a margin of [`LANES`] on both sides.
    cells: Vec<i16>,
    stride: usize,
    width: usize,
    blend: i16,
}

#[inline(always)]
fn high(cells: i16x16) -> i16x16 {
    low(cells >> 8)
}

#[inline(always)]
fn low(cells: i16x16) -> i16x16 {
    cells & i16x16::splat(255)
}

#[inline(always)]
fn pack(high: i16x16, low: i16x16) -> i16x16 {
    high << 8 | low
}

impl Canvas {
    pub(super) fn new(own: Row, other: Row, reference: &[u8], blend: f64) -> Self {
        let (width, blend) =
            (reference.len(), (blend.clamp(0.0, 1.0) * f64::from(ALONE)).round() as i16);
        let stride = width.next_multiple_of(LANES) + 2 * LANES;
        let mut canvas = Self { cells: vec![0; 4 * stride], stride, width, blend };
        canvas.paint(other, |canvas, at, lanes, span| {
            let old = canvas.get(Plane::Other, at);
            let wins = lanes & span.nearness.cmp_gt(high(old));
            canvas.set(Plane::Other, at, wins.blend(pack(span.nearness, span.values), old));
        });
        let counting = i16x16::from(std::array::from_fn::<i16, LANES, _>(|lane| lane as i16));
        canvas.paint(own, |canvas, at, lanes, span| {
            let (new, old) = (pack(span.nearness, span.values), canvas.get(Plane::Front, at));
            let wins = lanes & span.nearness.cmp_gt(high(old));
            let behind = lanes.blend(wins.blend(old, new), canvas.get(Plane::Behind, at));
            let owners = wins
                .blend((counting + (span.first % 256) as i16) << 8, canvas.get(Plane::Truth, at));
            canvas.set(Plane::Front, at, wins.blend(new, old));
            canvas.set(Plane::Behind, at, behind);
            canvas.set(Plane::Truth, at, owners);
        });
        canvas.judge(reference);
        canvas
    }

    #[inline(always)]
    fn get(&self, plane: Plane, at: usize) -> i16x16 {
        load(&self.cells, plane as usize * self.stride + at)
    }

    #[inline(always)]
    fn set(&mut self, plane: Plane, at: usize, lanes: i16x16) {
        store(&mut self.cells, plane as usize * self.stride + at, lanes);
    }

    /// The cell of `column`, and those of `lanes` from there on that lie inside the picture.
    #[inline(always)]
    fn place(&self, column: isize, lanes: u32) -> Option<(usize, i16x16)> {
        let below = |end: isize| (1_u32 << (end - column).clamp(0, LANES as isize)) - 1;
        let inside = lanes & below(self.width as isize) & !below(0);
        (inside != 0).then(|| ((column + LANES as isize) as usize, select(inside)))
    }

    #[inline(always)]
    fn paint(
        &mut self,
        (mover, phases, depth): Row,
        put: impl Fn(&mut Self, usize, i16x16, &Span),
    ) {
        // Spans overlap by a pixel, so that no crack between two stays open.
        for first in (0..self.width).step_by(LANES - 1) {
            let span =
                mover.span(phases, first, (self.width - first).min(LANES), bytes(depth, first));
            span.each_shift(
                #[inline(always)]
                |column, lanes| {
                    if let Some((at, lanes)) = self.place(column, lanes & (0xffff >> 1)) {
                        put(self, at, lanes, &span);
                    }
                },
            );
        }
    }

    /// Adds the reference, and turns the coded camera's values into errors.
    fn judge(&mut self, reference: &[u8]) {
        for x in (0..self.width).step_by(LANES) {
            let (at, truth) = (x + LANES, widen(bytes(reference, x)));
            let from = x.checked_sub(FILL_DISTANCE).unwrap_or(FILL_DISTANCE.min(self.width));
            let other = self.get(Plane::Other, at);
            let other = other | other.cmp_eq(i16x16::ZERO) & widen(bytes(reference, from));
            self.set(Plane::Other, at, other);
            self.set(Plane::Truth, at, self.get(Plane::Truth, at) | truth);
            for plane in [Plane::Front, Plane::Behind] {
                let layer = self.get(plane, at);
                let error = self.shown(high(layer), low(layer), other) - truth;
                self.set(plane, at, pack(high(layer), error.abs()));
            }
        }
    }

    /// What a viewer sees where the coded camera's pixels meet the neighbour's.
    #[inline(always)]
    fn shown(&self, nearness: i16x16, values: i16x16, other: i16x16) -> i16x16 {
        let lead = nearness - high(other);
        let one_alone =
            lead.abs().cmp_gt(SAME_SURFACE.into()) | nearness.min(high(other)).cmp_eq(i16x16::ZERO);
        let share =
            one_alone.blend(lead.cmp_gt(i16x16::ZERO) & i16x16::splat(ALONE), self.blend.into());
        low(other) + (((values - low(other)) * share + ALONE / 2) >> 7)
    }

    /// Over the cells where `span` shows, the squared error with it less that without it.
    #[inline(always)]
    pub(super) fn error(&self, span: &Span) -> i32x8 {
        let mut sum = i32x8::ZERO;
        span.each_shift(
            #[inline(always)]
            |column, lanes| {
                let Some((at, lanes)) = self.place(column, lanes) else { return };
                let truth = self.get(Plane::Truth, at);
                let is_own = i16x16::splat(span.width as i16)
                    .cmp_gt(low(high(truth) - (span.first % 256) as i16));
                let rival = is_own.blend(self.get(Plane::Behind, at), self.get(Plane::Front, at));
                let shows = lanes & (span.nearness + 1).cmp_gt(high(rival));
                let error =
                    self.shown(span.nearness, span.values, self.get(Plane::Other, at)) - low(truth);
                sum += (shows & (error - low(rival))).dot(error + low(rival));
            },
        );
        sum
    }
}
