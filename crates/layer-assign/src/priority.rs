//! The order in which the layers of several views are sent.

/// One layer of one view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Part {
    /// The view, counted along the row of cameras.
    pub view: usize,
    /// The layer, 0 in front.
    pub layer: u8,
}

/// The paper's two orders (section V). With three views they are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Priority {
    /// CVP: all layers of the views next to the centre, then of those beyond.
    CentreView,
    /// FMP: the front layer of all views, then the one behind it.
    FrontMost,
}

impl Priority {
    /// The steps in which a receiver's picture grows. `layers` gives each view's number of layers;
    /// the view `centre` is the base and has none. Views as far left and right share their steps.
    pub fn order(self, layers: &[u8], centre: usize) -> Vec<Vec<Part>> {
        let sides = layers.iter().enumerate().filter(|&(view, _)| view != centre);
        let mut parts: Vec<_> = sides
            .flat_map(|(view, &count)| (0..count).map(move |layer| Part { view, layer }))
            .collect();
        let rank = |part: &Part| match self {
            Self::CentreView => (part.view.abs_diff(centre), usize::from(part.layer)),
            Self::FrontMost => (usize::from(part.layer), part.view.abs_diff(centre)),
        };
        parts.sort_by_key(rank);
        parts.chunk_by(|a, b| rank(a) == rank(b)).map(<[Part]>::to_vec).collect()
    }
}

/// What one layer costs and gains, once those in front of it in its view are there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Worth {
    /// Its size.
    pub bytes: u64,
    /// The distortion that it removes.
    pub gain: f64,
}

/// The layers of all views, each view's from the front, with the most gain per byte first. A weak
/// layer counts together with the strong ones behind it.
pub fn order_by_gain(views: &[Vec<Worth>]) -> Vec<Part> {
    let mut sent = vec![0; views.len()];
    let mut order = Vec::new();
    let best_slope = |waiting: &[Worth]| {
        let sums = waiting.iter().scan((0.0, 0.0), |(bytes, gain), worth| {
            *bytes += worth.bytes.max(1) as f64;
            *gain += worth.gain;
            Some(*gain / *bytes)
        });
        sums.max_by(f64::total_cmp)
    };
    loop {
        let slopes = (0..views.len())
            .rev()
            .filter_map(|view| Some((view, best_slope(&views[view][sent[view]..])?)));
        let Some((view, _)) = slopes.max_by(|a, b| a.1.total_cmp(&b.1)) else { return order };
        order.push(Part { view, layer: sent[view] as u8 });
        sent[view] += 1;
    }
}
