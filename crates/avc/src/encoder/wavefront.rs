//! Decides the rows of a picture in parallel, each a little behind the one above.
//!
//! The real arithmetic coder runs later, in raster order. Here bits are only estimated, with
//! probabilities that a row takes over from the end of an earlier row. So the decisions are the
//! same for any number of threads.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use tracing::trace_span;

use super::candidate::Decided;
use super::decide::decide;
use super::job::Job;
use super::site::Site;
use crate::cabac::{Contexts, Counter};
use crate::macroblock::{Around, Macroblock, Residual, Samples};
use crate::syntax::residual::Band;
use crate::syntax::{QpState, write};
use crate::{Guide, MacroblockPlan};

/// A row that has caught up waits for a lead of this many macroblocks, as waking is costly.
const LEAD: usize = 12;

struct Board {
    columns: usize,
    macroblocks: Vec<OnceLock<Decided>>,
    row_ends: Vec<OnceLock<Contexts>>,
}

/// Fills in whatever a row leaves undone, so that a panic in a hook cannot leave others waiting.
struct RowGuard<'a>(&'a Board, usize);

impl Drop for RowGuard<'_> {
    fn drop(&mut self) {
        let Self(board, row) = *self;
        for slot in &board.macroblocks[row * board.columns..][..board.columns] {
            let mb = Macroblock::new(crate::macroblock::Kind::Pcm);
            slot.get_or_init(|| Decided { mb, residual: None, samples: Samples::GREY });
        }
        board.row_ends[row].get_or_init(|| Contexts::new(0, 0));
    }
}

/// Returns every macroblock, in raster order.
pub(super) fn decide_all(job: &Job) -> Vec<OnceLock<Decided>> {
    let (columns, rows) = job.config.macroblocks();
    let board = Board {
        columns,
        macroblocks: (0..columns * rows).map(|_| OnceLock::new()).collect(),
        row_ends: (0..rows).map(|_| OnceLock::new()).collect(),
    };
    // Rows are taken in order, so the row that one waits for is always running.
    let next_row = AtomicUsize::new(0);
    let work = || {
        while let row = next_row.fetch_add(1, Ordering::Relaxed)
            && row < rows
        {
            let _guard = RowGuard(&board, row);
            decide_row(job, &board, row);
        }
    };
    let _all = trace_span!("wavefront", columns, rows_at_once = job.effort.rows_at_once).entered();
    rayon::in_place_scope(|scope| {
        (1..rayon::current_num_threads().min(job.effort.rows_at_once))
            .for_each(|_| scope.spawn(|_| work()));
        work();
    });
    board.macroblocks
}

fn decide_row<'a>(job: &Job<'a>, board: &Board, row: usize) {
    let columns = board.columns;
    let slot = |x: usize, y: usize| &board.macroblocks[y * columns + x.min(columns - 1)];
    let start = |guide: &'a dyn Guide| guide.row(row);
    let mut guide = trace_span!("row").in_scope(|| job.plan.guide.as_deref().map(start));
    let mut counter = match row.checked_sub(job.effort.rows_at_once) {
        Some(earlier) => Counter::new(board.row_ends[earlier].wait()),
        None => Counter::new(&job.contexts),
    };
    let mut known_qp: Option<QpState> = None;
    for column in 0..columns {
        if row > 0 && slot(column + 1, row - 1).get().is_none() {
            slot(column + LEAD, row - 1).wait();
        }
        let _cell = trace_span!("cell").entered();
        let around = Around::gather((column, row), columns, |x, y| slot(x, y).wait());
        let layer = job.layer((column, row));
        let around = around.filter(|decided| decided.mb.layer <= layer);
        let qp_offset = job.base.map_or(0, |base| base.qp_offset);
        let previous_qp = known_qp.map(|state| state.qp.saturating_sub(qp_offset));
        let mut whole_plan = MacroblockPlan::of(job.plan, previous_qp);
        guide.iter_mut().for_each(|guide| guide.plan(column, &mut whole_plan));
        let plan = job.base.map_or(whole_plan, |base| base.base_plan(whole_plan));
        let neighbours = around.map(|decided| &decided.mb);
        let site = Site {
            job,
            position: (column, row),
            around: around
                .map(|decided| &decided.samples)
                .within(&job.syntax.for_intra(&neighbours)),
            neighbours,
            source: job.source((column, row)),
            contexts: &counter.contexts,
            qp_state: known_qp.unwrap_or(QpState::new(plan.qp.get())),
            plan: plan.sanitized(),
            whole_plan: job.base.map(|_| whole_plan),
            band: Band::ALL,
            layer,
        };
        let mut decided = decide(&site, guide.as_mut().map(|guide| &mut **guide as _));
        decided.mb.layer = layer;
        guide.iter_mut().for_each(|guide| guide.decided(&decided.samples.luma));

        let (neighbours, qp_state) = (around.map(|decided| &decided.mb), site.qp_state);
        let residual = decided.residual.as_deref().unwrap_or(&Residual::ZERO);
        write::macroblock(&mut counter, &job.syntax, &neighbours, qp_state, &decided.mb, residual);
        if known_qp.is_some() || decided.mb.sends_qp() {
            known_qp = Some(qp_state.after(&decided.mb));
        }
        slot(column, row).get_or_init(|| decided);
    }
    board.row_ends[row].get_or_init(|| counter.contexts);
}
