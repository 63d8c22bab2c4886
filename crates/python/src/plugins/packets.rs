//! `mgs-order`: the quality packets of scalable streams.

use bitalloc::Component;
use mgs_order::{Kind, Order, Ranking, Split, Stream, Track, estimate_gains, truncate};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use super::allocation::component_named;
use crate::errors::bad_input;

/// An `mgs_order.Track`: its kind, its base's bytes, and its packets' bytes and gains.
#[derive(FromPyObject)]
pub(crate) struct Packets<'py>(String, u64, PyReadonlyArray2<'py, i64>, PyReadonlyArray2<'py, f64>);

impl Packets<'_> {
    fn track(&self) -> PyResult<Track> {
        let mut track = Track::empty(match component_named(&self.0)? {
            Component::Texture => Kind::Texture,
            Component::Depth => Kind::Depth,
        });
        let (mut base_bytes, sizes, gains) = (self.1, self.2.as_array(), self.3.as_array());
        for (sizes, gains) in sizes.outer_iter().zip(gains.outer_iter()) {
            let packets = sizes.iter().zip(gains).take_while(|(bytes, _)| **bytes > 0);
            let packets: Vec<_> = packets.map(|(&bytes, &gain)| (bytes as u64, gain)).collect();
            // Only the sum of the pictures' bases matters.
            track.push(std::mem::take(&mut base_bytes), 0, &packets).map_err(bad_input)?;
        }
        Ok(track)
    }
}

fn tracks(packets: &[Packets<'_>]) -> PyResult<Vec<Track>> {
    packets.iter().map(Packets::track).collect()
}

/// Gives the track, the picture and the packet of each step, one after another.
#[pyfunction]
pub(crate) fn order_packets<'py>(
    py: Python<'py>,
    packets: Vec<Packets<'py>>,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let tracks = tracks(&packets)?;
    let steps = py.detach(|| {
        let order = Order::new(&tracks, Ranking::Gain);
        let steps = order.steps().iter();
        let indices = steps.flat_map(|it| [it.track, it.picture, usize::from(it.quality) - 1]);
        indices.map(|index| index as i64).collect()
    });
    Ok(PyArray1::from_vec(py, steps))
}

/// A ratio of texture to depth, or a name.
#[derive(FromPyObject)]
pub(crate) enum Division {
    Ratio(f64),
    Named(String),
}

/// Gives how many packets each picture keeps, their bytes and their gain.
#[pyfunction]
pub(crate) fn truncate_packets(
    py: Python<'_>,
    packets: Vec<Packets<'_>>,
    budget: u64,
    split: Division,
) -> PyResult<(Vec<Vec<u8>>, u64, f64)> {
    let split = match split {
        Division::Ratio(ratio) => Split::FixedRatio(ratio),
        Division::Named(name) if name == "merged" => Split::Merged,
        Division::Named(name) if name == "closed-form" => Split::ClosedForm,
        Division::Named(name) => {
            let known = "\"merged\", \"closed-form\" or a ratio";
            return Err(bad_input(format!("`split` is {name:?}, but must be {known}")));
        }
    };
    let tracks = tracks(&packets)?;
    let cut = py.detach(|| truncate(&Order::new(&tracks, Ranking::Gain), split, budget));
    cut.map(|it| (it.kept, it.bytes, it.gain)).map_err(bad_input)
}

/// Gives the bytes and the estimated gain of each picture's packets.
#[pyfunction]
pub(crate) fn parse_stream(py: Python<'_>, data: &[u8]) -> PyResult<Vec<Vec<(usize, f64)>>> {
    let parse = || {
        let stream = Stream::parse(data)?;
        let pictures = stream.pictures().iter().zip(estimate_gains(&stream)?);
        let sized =
            pictures.map(|(it, gains)| it.packets.iter().map(|it| it.len()).zip(gains).collect());
        Ok::<_, mgs_order::Error>(sized.collect())
    };
    py.detach(parse).map_err(bad_input)
}

#[pyfunction]
pub(crate) fn cut_stream(
    py: Python<'_>,
    data: &[u8],
    kept: PyReadonlyArray1<'_, u8>,
) -> PyResult<Vec<u8>> {
    let kept = kept.as_array().to_vec();
    py.detach(|| Stream::parse(data)?.cut(&kept)).map_err(bad_input)
}
