//! Finds the gains of a finished stream: by decoding cuts of it, or from its headers alone.

use ndarray::Array2;

use crate::{Drift, Error, Picture, Prediction, Stream};

/// Decodes cuts for [`measure_gains`].
pub trait Probe {
    /// Why a measurement failed.
    type Error: From<Error>;

    /// The distortion of each picture of the stream `cut`, in display order.
    fn distortions(&mut self, cut: &[u8]) -> Result<Vec<f64>, Self::Error>;
}

/// Measures each packet's gain, as the rise in distortion without it while all other pictures are
/// whole. Pictures whose errors never meet share a decode, so key pictures bound the work.
pub fn measure_gains<P: Probe>(
    stream: &Stream<'_>,
    probe: &mut P,
) -> Result<Vec<Vec<f64>>, P::Error> {
    let pictures = stream.pictures();
    let mut decode = |kept: &[u8]| -> Result<Vec<f64>, P::Error> {
        let distortions = probe.distortions(&stream.cut(kept)?)?;
        Error::check_count("decoded pictures", distortions.len(), pictures.len())?;
        Ok(distortions)
    };
    let all: Vec<u8> = pictures.iter().map(|picture| picture.packets.len() as u8).collect();
    let whole = decode(&all)?;
    let mut gains: Vec<Vec<f64>> = all.iter().map(|&count| vec![0.0; count.into()]).collect();
    let mut waiting: Vec<usize> = (0..pictures.len()).filter(|&index| all[index] > 0).collect();
    while !waiting.is_empty() {
        let causes = take_apart(pictures, &mut waiting);
        let (mut kept, mut before) = (all.clone(), whole.clone());
        let batch = || (0..pictures.len()).filter(|&index| causes[index] == Some(index));
        for quality in (0..batch().map(|index| all[index]).max().unwrap_or(0)).rev() {
            batch().for_each(|index| kept[index] = quality);
            let after = decode(&kept)?;
            for (picture, cause) in pictures.iter().zip(&causes) {
                if let Some(gain) = cause.and_then(|at| gains[at].get_mut(usize::from(quality))) {
                    *gain += after[picture.display] - before[picture.display];
                }
            }
            before = after;
        }
    }
    Ok(gains)
}

/// Takes from `waiting` pictures whose errors reach no picture in common, and returns for every
/// picture the one that reaches it.
fn take_apart(pictures: &[Picture], waiting: &mut Vec<usize>) -> Vec<Option<usize>> {
    let mut causes = vec![None; pictures.len()];
    waiting.retain(|&origin| {
        let mut reached = vec![origin];
        for (index, picture) in pictures.iter().enumerate().skip(origin + 1) {
            if picture.drifts_from.iter().any(|from| reached.binary_search(from).is_ok()) {
                reached.push(index);
            }
        }
        let is_free = reached.iter().all(|&index| causes[index].is_none());
        if is_free {
            reached.iter().for_each(|&index| causes[index] = Some(origin));
        }
        !is_free
    });
    causes
}

/// Guesses each packet's gain from the headers, in no particular unit.
///
/// A bit is taken to remove distortion in proportion to the square of the base layer's step size,
/// and less as the picture's packets pile up. Every picture is taken to predict evenly from the
/// first of each reference list. The content is not seen, so this is no SVDO.
pub fn estimate_gains(stream: &Stream<'_>) -> Result<Vec<Vec<f64>>, Error> {
    /// The part of an error that survives one prediction.
    const SURVIVING: f32 = 0.9;
    let pictures = stream.pictures();
    let mut last_use: Vec<usize> = (0..pictures.len()).collect();
    for (index, picture) in pictures.iter().enumerate() {
        picture.drifts_from.iter().for_each(|&reference| last_use[reference] = index);
    }
    let mut drift = Drift::new(1, 1);
    for (index, picture) in pictures.iter().enumerate() {
        let firsts: Vec<_> = picture.references.iter().filter_map(|list| list.first()).collect();
        let share = SURVIVING / firsts.len() as f32;
        let predictions: Vec<_> = (firsts.into_iter().copied())
            .filter(|reference| picture.drifts_from.contains(reference))
            .map(|picture| Prediction { block: 0, picture, source: 0, share })
            .collect();
        drift.push(0, own_gains(picture).view(), &predictions)?;
        drift.retain(|reference| last_use[reference] > index);
    }
    Ok(drift.finish().iter().map(|gains| gains.iter().copied().collect()).collect())
}

/// A bit's worth falls as the inverse square of the bits before it, as at low rates.
fn own_gains(picture: &Picture) -> Array2<f32> {
    let step_squared = (f32::from(picture.base_qp) / 3.0).exp2();
    let total = picture.packets.iter().map(|packet| packet.len() as f32).sum::<f32>();
    let mut before = total;
    Array2::from_shape_fn((1, picture.packets.len()), |(_, packet)| {
        let after = before + picture.packets[packet].len() as f32;
        let gain = step_squared * total * total * (1.0 / before - 1.0 / after);
        before = after;
        gain
    })
}
