//! One row of one viewpoint, with what it takes to swap any span of the coded camera out of it.

use super::lanes::{LANES, Lanes};
use super::span::{Mover, Phases, Span};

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
    pub(super) width: usize,
    blend: i16,
}

#[inline(always)]
fn high<L: Lanes>(cells: L) -> L {
    low(cells.right(8))
}

#[inline(always)]
fn low<L: Lanes>(cells: L) -> L {
    cells & L::splat(255)
}

#[inline(always)]
fn pack<L: Lanes>(high: L, low: L) -> L {
    high.left(8) | low
}

impl Canvas {
    #[inline(always)]
    pub(super) fn new<L: Lanes>(
        own: Row,
        other: Option<Row>,
        reference: &[u8],
        blend: f64,
    ) -> Self {
        let (width, blend) =
            (reference.len(), (blend.clamp(0.0, 1.0) * f64::from(ALONE)).round() as i16);
        let stride = width.next_multiple_of(LANES) + 2 * LANES;
        let mut canvas = Self { cells: vec![0; 4 * stride], stride, width, blend };
        if let Some(other) = other {
            canvas.paint::<L, false>(other);
        }
        canvas.paint::<L, true>(own);
        canvas.judge::<L>(reference);
        canvas
    }

    #[inline(always)]
    fn get<L: Lanes>(&self, plane: Plane, at: usize) -> L {
        L::load(&self.cells, plane as usize * self.stride + at)
    }

    #[inline(always)]
    fn set<L: Lanes>(&mut self, plane: Plane, at: usize, lanes: L) {
        lanes.store(&mut self.cells, plane as usize * self.stride + at);
    }

    /// The cell of `column`, and those of `lanes` from there on that lie inside the picture.
    #[inline(always)]
    fn place<L: Lanes>(&self, column: isize, mut lanes: u32) -> Option<(usize, L)> {
        if column < 0 || column as usize + LANES > self.width {
            let below = |end: isize| (1_u32 << (end - column).clamp(0, LANES as isize)) - 1;
            lanes &= below(self.width as isize) & !below(0);
            if lanes == 0 {
                return None;
            }
        }
        Some(((column + LANES as isize) as usize, L::select(lanes)))
    }

    #[inline(always)]
    fn paint<L: Lanes, const IS_OWN: bool>(&mut self, (mover, phases, depth): Row) {
        // Spans overlap by a pixel, so that no crack between two stays open.
        for first in (0..self.width).step_by(LANES - 1) {
            let width = (self.width - first).min(LANES);
            let span = mover.span(phases, first, width, L::samples(depth, first));
            span.each_shift(
                #[inline(always)]
                |column, lanes| match self.place(column, lanes & (0xffff >> 1)) {
                    Some((at, lanes)) if IS_OWN => self.put_own(at, lanes, &span),
                    Some((at, lanes)) => self.put_other(at, lanes, &span),
                    None => {}
                },
            );
        }
    }

    #[inline(always)]
    fn put_other<L: Lanes>(&mut self, at: usize, lanes: L, span: &Span<L>) {
        let old = self.get(Plane::Other, at);
        let wins = lanes & span.nearness.exceeds(high(old));
        self.set(Plane::Other, at, wins.pick(pack(span.nearness, span.values), old));
    }

    #[inline(always)]
    fn put_own<L: Lanes>(&mut self, at: usize, lanes: L, span: &Span<L>) {
        let (new, old) = (pack(span.nearness, span.values), self.get(Plane::Front, at));
        let wins = lanes & span.nearness.exceeds(high(old));
        let behind = lanes.pick(wins.pick(old, new), self.get(Plane::Behind, at));
        let columns = L::new(std::array::from_fn(|lane| lane as i16)) + span.first_modulo_256();
        let owners = wins.pick(columns.left(8), self.get(Plane::Truth, at));
        self.set(Plane::Front, at, wins.pick(new, old));
        self.set(Plane::Behind, at, behind);
        self.set(Plane::Truth, at, owners);
    }

    /// Adds the reference, and turns the coded camera's values into errors.
    #[inline(always)]
    fn judge<L: Lanes>(&mut self, reference: &[u8]) {
        for x in (0..self.width).step_by(LANES) {
            let (at, truth) = (x + LANES, L::samples(reference, x));
            let from = x.checked_sub(FILL_DISTANCE).unwrap_or(FILL_DISTANCE.min(self.width));
            let other: L = self.get(Plane::Other, at);
            let other = other | other.equals(L::splat(0)) & L::samples(reference, from);
            self.set(Plane::Other, at, other);
            self.set(Plane::Truth, at, self.get::<L>(Plane::Truth, at) | truth);
            for plane in [Plane::Front, Plane::Behind] {
                let layer: L = self.get(plane, at);
                let error = self.shown(high(layer), low(layer), other) - truth;
                self.set(plane, at, pack(high(layer), error.abs()));
            }
        }
    }

    /// What a viewer sees where the coded camera's pixels meet the neighbour's.
    #[inline(always)]
    fn shown<L: Lanes>(&self, nearness: L, values: L, other: L) -> L {
        let (lead, zero) = (nearness - high(other), L::splat(0));
        let one_alone =
            lead.abs().exceeds(L::splat(SAME_SURFACE)) | nearness.min(high(other)).equals(zero);
        let share = one_alone.pick(lead.exceeds(zero) & L::splat(ALONE), L::splat(self.blend));
        low(other) + ((values - low(other)) * share + L::splat(ALONE / 2)).right(7)
    }

    /// Over the cells where `span` shows, the squared error with it less that without it.
    #[inline(always)]
    pub(super) fn error<L: Lanes>(&self, span: &Span<L>) -> i32 {
        let mut sums = [0_i32; LANES / 2];
        span.each_shift(
            #[inline(always)]
            |column, lanes| {
                let Some((at, lanes)) = self.place::<L>(column, lanes) else { return };
                let truth: L = self.get(Plane::Truth, at);
                let owner = low(high(truth) - span.first_modulo_256());
                let is_own = L::splat(span.width as i16).exceeds(owner);
                let rival = is_own.pick(self.get(Plane::Behind, at), self.get(Plane::Front, at));
                let shows = lanes & (span.nearness + L::splat(1)).exceeds(high(rival));
                let error =
                    self.shown(span.nearness, span.values, self.get(Plane::Other, at)) - low(truth);
                let changes = (shows & (error - low(rival))).dot(error + low(rival));
                sums = std::array::from_fn(|lane| sums[lane].wrapping_add(changes[lane]));
            },
        );
        sums.into_iter().fold(0, i32::wrapping_add)
    }
}
