//! The longest chain of work in an encode that no number of cores could shorten.
//!
//! The encode runs on one thread, and `tracing` spans tell what could have run at once:
//!
//! - The `task`s directly inside a `parallel` span are independent.
//! - A `wavefront` holds, row by row, a `row` and then its `cell`s. A cell waits for its left and
//!   upper right neighbours, and a row for the end of the one `rows_at_once` above it.
//!
//! All other work counts as serial, so the path is never too short.

use std::cell::RefCell;
use std::sync::Mutex;

use cpu_time::ThreadTime;
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

/// The CPU seconds of some work, and those of its critical path.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Cost {
    pub(crate) work: f64,
    pub(crate) path: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Serial,
    Parallel,
    Wavefront { columns: usize, rows_at_once: usize },
}

/// A span that has been entered.
struct Open {
    shape: Shape,
    start: ThreadTime,
    children: Vec<Cost>,
}

impl Open {
    fn new(shape: Shape) -> Self {
        Self { shape, start: ThreadTime::now(), children: Vec::new() }
    }

    fn close(self) -> Cost {
        let work = self.start.elapsed().as_secs_f64();
        let between = work - self.children.iter().map(|child| child.work).sum::<f64>();
        let path = self.shape.path(&self.children);
        match self.shape {
            // Between cells there is little but this meter, so that is spread over them.
            Shape::Wavefront { .. } => Cost { work, path: path * work / (work - between) },
            _ => Cost { work, path: between + path },
        }
    }
}

impl Shape {
    fn path(self, children: &[Cost]) -> f64 {
        let paths = children.iter().map(|child| child.path);
        match self {
            Self::Serial => paths.sum(),
            Self::Parallel => paths.fold(0.0, f64::max),
            Self::Wavefront { columns, rows_at_once } => {
                let (mut above, mut row_ends) = (vec![0.0; columns], Vec::new());
                for (row, costs) in children.chunks(columns + 1).enumerate() {
                    let start = row.checked_sub(rows_at_once).map_or(0.0, |it| row_ends[it]);
                    let mut time: f64 = start + costs[0].path;
                    for (column, cell) in costs[1..].iter().enumerate() {
                        time = time.max(above[(column + 1).min(columns - 1)]) + cell.path;
                        above[column] = time;
                    }
                    row_ends.push(time);
                }
                row_ends.last().copied().unwrap_or(0.0)
            }
        }
    }
}

impl Visit for Shape {
    fn record_u64(&mut self, field: &Field, value: u64) {
        if let Self::Wavefront { columns, rows_at_once } = self {
            *if field.name() == "columns" { columns } else { rows_at_once } = value as usize;
        }
    }

    fn record_debug(&mut self, _: &Field, _: &dyn std::fmt::Debug) {}
}

thread_local! {
    static OPEN: RefCell<Vec<Open>> = const { RefCell::new(Vec::new()) };
}

/// A span's id is its shape's place in the list, from 1.
#[derive(Default)]
struct Meter(Mutex<Vec<Shape>>);

impl Subscriber for Meter {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_span()
    }

    fn new_span(&self, span: &Attributes<'_>) -> Id {
        let mut shape = match span.metadata().name() {
            "parallel" => Shape::Parallel,
            "wavefront" => Shape::Wavefront { columns: 1, rows_at_once: 1 },
            _ => Shape::Serial,
        };
        span.record(&mut shape);
        let mut shapes = self.0.lock().expect("nothing panics under this lock");
        let index = shapes.iter().position(|known| *known == shape).unwrap_or_else(|| {
            shapes.push(shape);
            shapes.len() - 1
        });
        Id::from_u64(index as u64 + 1)
    }

    fn enter(&self, id: &Id) {
        let shape =
            self.0.lock().expect("nothing panics under this lock")[id.into_u64() as usize - 1];
        OPEN.with_borrow_mut(|open| open.push(Open::new(shape)));
    }

    fn exit(&self, _: &Id) {
        OPEN.with_borrow_mut(|open| {
            if let Some((cost, parent)) = open.pop().map(Open::close).zip(open.last_mut()) {
                parent.children.push(cost);
            }
        });
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}

    fn event(&self, _: &Event<'_>) {}
}

/// The cost so far of the [`measure`] that this thread is in. Call it outside any parallel span.
pub(crate) fn so_far() -> Cost {
    OPEN.with_borrow(|open| {
        let finished = |it: &Open| Open { children: it.children.clone(), ..*it }.close();
        open.first().map(finished).unwrap_or_default()
    })
}

/// Does `work` on a pool of one thread.
pub(crate) fn measure<T: Send>(work: impl FnOnce() -> T + Send) -> anyhow::Result<(T, Cost)> {
    let metered = || {
        OPEN.set(vec![Open::new(Shape::Serial)]);
        (tracing::subscriber::with_default(Meter::default(), work), so_far())
    };
    Ok(rayon::ThreadPoolBuilder::new().num_threads(1).build()?.install(metered))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wavefront_runs_two_cells_behind_and_no_more_rows_than_it_may() {
        let row = [0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0].map(|path| Cost { work: path, path });
        let path =
            |rows_at_once| Shape::Wavefront { columns: 6, rows_at_once }.path(&row.repeat(4));
        assert_eq!([path(1), path(2), path(4)], [24.0, 14.0, 12.0]);
        assert_eq!([Shape::Serial.path(&row), Shape::Parallel.path(&row)], [6.0, 1.0]);
    }
}
