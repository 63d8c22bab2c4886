//! The depths at which one layer ends and the next begins.

use ndarray::ArrayView2;

use crate::Error;

/// How often each depth value occurs, in one picture or many.
#[derive(Clone, Debug)]
pub struct Histogram {
    counts: [u64; 256],
}

impl Default for Histogram {
    fn default() -> Self {
        Self { counts: [0; 256] }
    }
}

impl Histogram {
    /// Counts a depth picture. A strided view of it is faster and serves as well.
    pub fn add(&mut self, depth: ArrayView2<'_, u8>) {
        depth.for_each(|&sample| self.counts[usize::from(sample)] += 1);
    }

    /// The samples at `depth` or nearer.
    fn nearer(&self, depth: u8) -> u64 {
        self.counts[depth.into()..].iter().sum()
    }
}

/// The settings of depth distribution layer assignment.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Dla {
    /// Depth values in a bin of the histogram: the paper's a.
    pub bin_size: u8,
    /// The least share of the samples in the front layer.
    pub front_share: f64,
    /// The least share in any other layer, so that noise makes none.
    pub least_share: f64,
    /// The most layers. Beyond it the smallest are merged.
    pub max_layers: usize,
}

impl Default for Dla {
    fn default() -> Self {
        Self { bin_size: 4, front_share: 0.1, least_share: 0.05, max_layers: 5 }
    }
}

/// The farthest depth of each layer, from the front layer's down to 0. 255 is nearest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Thresholds {
    farthest: Vec<u8>,
}

impl Thresholds {
    /// The most layers in a view.
    pub const MAX_LAYERS: usize = 8;

    /// Puts a threshold in each valley of the histogram, where its second derivative is largest,
    /// so that objects stay whole (Karlsson and Sjöström, section IV).
    pub fn dla(histogram: &Histogram, settings: &Dla) -> Result<Self, Error> {
        let &Dla { bin_size, front_share, least_share, max_layers } = settings;
        check_layers(max_layers)?;
        Error::unless((1..=64).contains(&bin_size), "the bin size", bin_size, "from 1 to 64")?;
        for (name, share) in [("the front share", front_share), ("the least share", least_share)] {
            Error::unless((0.0..=1.0).contains(&share), name, share, "from 0 to 1")?;
        }
        let total = histogram.nearer(0) as f64;
        let mut farthest = valleys(histogram, bin_size.into());
        farthest.retain(|&depth| histogram.nearer(depth) as f64 >= front_share * total);
        farthest.push(0);
        while farthest.len() > 1 {
            let size = |layer: usize| {
                let before = layer.checked_sub(1).map_or(0, |at| histogram.nearer(farthest[at]));
                histogram.nearer(farthest[layer]) - before
            };
            let last = farthest.len() - 1;
            let first = usize::from(size(0) > 0);
            let smallest = (first..=last).min_by_key(|&layer| size(layer)).unwrap_or(last);
            if last < max_layers && size(smallest) as f64 >= (least_share * total).max(1.0) {
                break;
            }
            let joins_front =
                smallest == last || (smallest > 0 && size(smallest - 1) <= size(smallest + 1));
            farthest.remove(smallest - usize::from(joins_front));
        }
        Ok(Self { farthest })
    }

    /// The paper's baseline: `layers` layers with equal shares of the samples. There are fewer
    /// where one depth value fills more than a share.
    pub fn equal_population(histogram: &Histogram, layers: usize) -> Result<Self, Error> {
        check_layers(layers)?;
        let total = histogram.nearer(0);
        let mut farthest: Vec<u8> = (1..layers as u64)
            .filter_map(|layer| {
                let splits =
                    (1..=255).filter(|&depth| (1..total).contains(&histogram.nearer(depth)));
                let wanted = total * layer / layers as u64;
                splits.min_by_key(|&depth| histogram.nearer(depth).abs_diff(wanted))
            })
            .collect();
        farthest.dedup();
        farthest.push(0);
        Ok(Self { farthest })
    }

    /// The farthest depth of each layer, strictly falling. There is at least one.
    pub fn values(&self) -> &[u8] {
        &self.farthest
    }

    /// The first layer whose threshold `depth` reaches. Layer 0 is in front.
    pub fn layer(&self, depth: u8) -> u8 {
        self.farthest.partition_point(|&farthest| depth < farthest) as u8
    }
}

fn check_layers(layers: usize) -> Result<(), Error> {
    let is_legal = (1..=Thresholds::MAX_LAYERS).contains(&layers);
    Error::unless(is_legal, "the number of layers", layers, "from 1 to 8")
}

/// Between each two peaks of the histogram, the depth of the greatest curvature, nearest first.
fn valleys(histogram: &Histogram, bin_size: usize) -> Vec<u8> {
    let bins: Vec<i64> =
        histogram.counts.chunks(bin_size).map(|bin| bin.iter().sum::<u64>() as i64).collect();
    let count = |bin: Option<usize>| bin.and_then(|bin| bins.get(bin)).copied().unwrap_or(0);
    // The filter [-1, 0, 1], applied twice.
    let curvature = |bin: usize| count(Some(bin + 2)) - 2 * bins[bin] + count(bin.checked_sub(2));
    let peaks: Vec<usize> = (0..bins.len()).rev().filter(|&bin| curvature(bin) < 0).collect();
    let between = peaks
        .windows(2)
        .filter_map(|pair| (pair[1] + 1..pair[0]).max_by_key(|&bin| curvature(bin)));
    between.map(|bin| (bin * bin_size + bin_size / 2) as u8).collect()
}
