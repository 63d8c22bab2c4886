//! Layered coding: the first view is plain H.264, and the macroblocks of the others come in layers
//! that can be dropped from the last. The layers' syntax is our own; `docs/layers.md` gives it.

pub(crate) mod headers;

use std::ops::Range;

use memchr::memmem;

/// The most layers in a view.
pub(crate) const MAX_LAYERS: usize = 8;

/// A run of bytes with the view and layer that it holds, or `None` for the base.
pub type LayerRun = (Range<usize>, Option<(usize, u8)>);

/// Splits a layered stream into runs. A cut may drop any view's last layers.
pub fn layer_runs(stream: &[u8]) -> Vec<LayerRun> {
    let mut runs: Vec<LayerRun> = Vec::new();
    for at in memmem::find_iter(stream, &[0, 0, 1]) {
        let part = match stream[at + 3..] {
            [headers::LAYER, address, ..] => Some(headers::view_and_layer(address)),
            _ => None,
        };
        let start = at - usize::from(stream[..at].ends_with(&[0]));
        match runs.last_mut() {
            Some((_, None)) if part.is_none() => continue,
            Some((last, _)) => last.end = start,
            None => {}
        }
        runs.push((start..stream.len(), part));
    }
    runs
}
