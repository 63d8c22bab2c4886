//! `auto` in an encoder's own loop: the plan, the rendered cost, the search of a block, and the pacing.

// The doc comments of these modules become the header. The blank lines keep them in its order.
mod settings;

mod view;

mod planner;

mod rendered;

mod search;

mod pacing;

mod lookahead;
mod renderer;

pub use pacing::*;
pub use planner::*;
pub use rendered::*;
pub use search::*;
pub use settings::*;
pub use view::*;
