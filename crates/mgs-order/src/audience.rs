//! From the gains of packets to the squared error at a client's viewing positions.
//!
//! A packet has several gains, such as one in each view. A model of rendering, like the pixel model
//! of Xiao et al., gives the factors by which they reach a position. It knows nothing of occlusion,
//! or of errors that two views share, so a [`Calibration`] says by how much it is off.

use crate::Kind;

/// What rendering showed at one position.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Calibration {
    /// The camera's position, on an axis that points right.
    pub place: f64,
    /// The mean squared error with all packets.
    pub mse: f64,
    /// The error without the texture's packets, as a multiple of what the model expects.
    pub texture: f64,
    /// The same for the depth's packets.
    pub depth: f64,
}

impl Calibration {
    /// From the errors that were measured `without` the packets of texture and of depth, and what
    /// the model `expected` each loss to add.
    pub fn measured(place: f64, mse: f64, without: [f64; 2], expected: [f64; 2]) -> Self {
        // Where nothing was expected or found, a small scale keeps the packets' own order.
        let [texture, depth] = [0, 1].map(|kind| match expected[kind] > 0.0 {
            true => ((without[kind] - mse) / expected[kind]).max(0.01),
            false => 1.0,
        });
        Self { place, mse, texture, depth }
    }

    /// Interpolates in a `table` that runs from left to right. `None` if it has under two places.
    pub fn at(table: &[Self], place: f64) -> Option<Self> {
        let next = table.partition_point(|it| it.place < place);
        let next = next.min(table.len().checked_sub(1)?).max(1);
        let (a, b) = (table[next - 1], table.get(next)?);
        let fraction = ((place - a.place) / (b.place - a.place)).clamp(0.0, 1.0);
        let mix = |a: f64, b: f64| a + (b - a) * fraction;
        Some(Self {
            place,
            mse: mix(a.mse, b.mse),
            texture: mix(a.texture, b.texture),
            depth: mix(a.depth, b.depth),
        })
    }
}

/// One viewing position.
#[derive(Clone, Debug)]
pub struct Viewer {
    weight: f64,
    mse: f64,
    factors: Vec<(Kind, Vec<f64>)>,
}

impl Viewer {
    /// `factors` has each stream's kind, and the mean squared error that one unit of each of a
    /// packet's gains stands for.
    pub fn new(weight: f64, factors: Vec<(Kind, Vec<f64>)>) -> Self {
        Self { weight, mse: 0.0, factors }
    }

    /// The same, corrected by what rendering showed at its place.
    pub fn calibrated(mut self, Calibration { mse, texture, depth, .. }: Calibration) -> Self {
        for (kind, factors) in &mut self.factors {
            let scale = if *kind == Kind::Texture { texture } else { depth };
            factors.iter_mut().for_each(|factor| *factor *= scale);
        }
        Self { mse, ..self }
    }

    /// The error that a packet of `stream` with these `gains` removes here.
    pub fn worth(&self, stream: usize, gains: &[i64]) -> f64 {
        self.factors.get(stream).map_or(0.0, |(_, factors)| dot(factors, gains))
    }

    /// The expected error of a cut, given the sum of the gains that each stream has `lost`.
    pub fn error<'a>(&self, lost: impl IntoIterator<Item = &'a [i64]>) -> f64 {
        let added = lost.into_iter().enumerate().map(|(stream, gains)| self.worth(stream, gains));
        self.mse + added.sum::<f64>().max(0.0)
    }
}

/// All viewing positions of a client, as one weighted sum.
#[derive(Clone, Debug)]
pub struct Audience(Vec<Vec<f64>>);

impl Audience {
    /// Sums the `viewers` by their weights.
    pub fn new(viewers: &[Viewer]) -> Self {
        let mut streams: Vec<Vec<f64>> = Vec::new();
        for viewer in viewers {
            streams.resize(streams.len().max(viewer.factors.len()), Vec::new());
            for (sums, (_, factors)) in streams.iter_mut().zip(&viewer.factors) {
                sums.resize(sums.len().max(factors.len()), 0.0);
                sums.iter_mut().zip(factors).for_each(|(sum, it)| *sum += viewer.weight * it);
            }
        }
        Self(streams)
    }

    /// The error that a packet of `stream` with these `gains` removes: its gain in a
    /// [`Track`](crate::Track).
    pub fn worth(&self, stream: usize, gains: &[i64]) -> f64 {
        self.0.get(stream).map_or(0.0, |factors| dot(factors, gains))
    }
}

fn dot(factors: &[f64], gains: &[i64]) -> f64 {
    factors.iter().zip(gains).map(|(factor, &gain)| factor * gain as f64).sum()
}
