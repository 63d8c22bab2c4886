//! Follows what a packet gains through the pictures that predict from it, without decoding.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayView2};

use crate::Error;

/// A part of a block that is copied from an earlier picture.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prediction {
    /// The block of the current picture.
    pub block: usize,
    /// The picture that it is copied from, in decoding order.
    pub picture: usize,
    /// The block of that picture.
    pub source: usize,
    /// How much of the source's error arrives: 1 for a plain copy, 1/2 for each side of a
    /// bi-predicted block, less for a part of a block or a blurring interpolation.
    pub share: f32,
}

/// Sums each packet's gain over its own picture and all that predict from it.
///
/// A decoder that lacks a packet has an error in that picture, which motion compensation copies
/// and nothing corrects before the next key picture. Errors that reach a block by two paths are
/// the same signal, so amplitudes add up, not energies.
#[derive(Clone, Debug)]
pub struct Drift {
    blocks: usize,
    views: usize,
    /// For each picture, a gain per packet and view.
    gains: Vec<Array2<f64>>,
    /// For each picture that is still a reference, what it would lack without its ancestors'
    /// packets and its own.
    live: BTreeMap<usize, Vec<Lack>>,
}

/// The error in one picture from dropping the packets of another.
#[derive(Clone, Debug)]
struct Lack {
    origin: usize,
    /// The signed root of the gain, block by block and packet by packet.
    amplitudes: Vec<f32>,
}

/// An error is forgotten when a picture holds less than this part of the gain so far.
const NEGLIGIBLE: f64 = 1e-4;

impl Drift {
    /// For pictures of `blocks` blocks, each of which shows one of `views` views.
    pub fn new(blocks: usize, views: usize) -> Self {
        Self { blocks, views, gains: Vec::new(), live: BTreeMap::new() }
    }

    /// Adds the next picture in decoding order. `own` has a row per block and a column per packet,
    /// and holds the distortion that the packet removes there. Predictions from base pictures, as
    /// in a key picture, are left out of `predictions`.
    pub fn push(
        &mut self,
        view: usize,
        own: ArrayView2<'_, f32>,
        predictions: &[Prediction],
    ) -> Result<(), Error> {
        Error::check_count("blocks", own.nrows(), self.blocks)?;
        let is_known = |prediction: &Prediction| {
            prediction.block.max(prediction.source) < self.blocks
                && self.live.contains_key(&prediction.picture)
        };
        if view >= self.views || !predictions.iter().all(is_known) {
            return Err(Error::Invalid("a view, block or reference picture is unknown".into()));
        }
        let picture = self.gains.len();
        self.gains.push(Array2::zeros((own.ncols(), self.views)));
        let mut lacks = self.inherited(predictions);
        if !own.is_empty() {
            let amplitudes = own.iter().map(|gain| gain.abs().sqrt().copysign(*gain)).collect();
            lacks.push(Lack { origin: picture, amplitudes });
        }
        lacks.retain(|lack| {
            let gains = &mut self.gains[lack.origin];
            let mut here = vec![0.0; gains.nrows()];
            for block in lack.amplitudes.chunks_exact(here.len()) {
                for (sum, amplitude) in here.iter_mut().zip(block) {
                    *sum += f64::from(amplitude * amplitude.abs());
                }
            }
            gains.column_mut(view).iter_mut().zip(&here).for_each(|(sum, gain)| *sum += gain);
            here.iter().map(|gain| gain.abs()).sum::<f64>() > NEGLIGIBLE * gains.sum().abs()
        });
        self.live.insert(picture, lacks);
        Ok(())
    }

    fn inherited(&self, predictions: &[Prediction]) -> Vec<Lack> {
        let mut sums: BTreeMap<usize, Vec<f32>> = BTreeMap::new();
        for (&reference, lacks) in &self.live {
            let copies: Vec<_> = predictions.iter().filter(|p| p.picture == reference).collect();
            for lack in lacks.iter().filter(|_| !copies.is_empty()) {
                let packets = self.gains[lack.origin].nrows();
                let sum =
                    sums.entry(lack.origin).or_insert_with(|| vec![0.0; self.blocks * packets]);
                for copy in &copies {
                    let source = &lack.amplitudes[copy.source * packets..][..packets];
                    for (sum, amplitude) in sum[copy.block * packets..].iter_mut().zip(source) {
                        *sum += copy.share * amplitude;
                    }
                }
            }
        }
        sums.into_iter().map(|(origin, amplitudes)| Lack { origin, amplitudes }).collect()
    }

    /// Frees the memory of the pictures that `is_reference` rejects. Nothing may predict from
    /// them afterwards.
    pub fn retain(&mut self, mut is_reference: impl FnMut(usize) -> bool) {
        self.live.retain(|&picture, _| is_reference(picture));
    }

    /// For each picture, the gains with a row per packet and a column per view.
    pub fn finish(self) -> Vec<Array2<f64>> {
        self.gains
    }
}
