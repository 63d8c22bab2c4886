//! `decode`, into a folder or into arrays.

use std::path::{Path, PathBuf};

use mvd::{DepthRestorer, ViewId};
use ndarray::Array;
use numpy::IntoPyArray;
use package::Manifest;
use pipeline::{DecodeOptions, Error, Progress, Result};
use pyo3::prelude::*;

use super::{decoder, json};
use crate::worker::Call;

fn options(restore_depth: bool, config: Option<PathBuf>) -> PyResult<DecodeOptions> {
    let mut options = DecodeOptions::default();
    (options.restore_depth, options.decoder) = (restore_depth, decoder(config)?);
    Ok(options)
}

#[pyfunction]
pub(crate) fn decode(
    py: Python<'_>,
    call: Call,
    coded: PathBuf,
    output: PathBuf,
    restore_depth: bool,
    config: Option<PathBuf>,
) -> PyResult<String> {
    let options = options(restore_depth, config)?;
    json(&call.run(py, move |progress| pipeline::decode(&coded, &output, &options, progress))?)
}

/// One view's frames. The depth is in `restored` if that was asked for, and else in `levels`.
#[derive(Default)]
struct Samples {
    shape: [usize; 3],
    rgb: Vec<u8>,
    levels: Vec<u8>,
    restored: Vec<f32>,
}

/// Gives the texture and the depth.
#[pyfunction]
pub(crate) fn decode_view(
    py: Python<'_>,
    call: Call,
    coded: PathBuf,
    view: Option<u32>,
    restore_depth: bool,
    config: Option<PathBuf>,
) -> PyResult<(Bound<'_, PyAny>, Bound<'_, PyAny>)> {
    const WHOLE: &str = "a playback gives all frames at one size, or fails";
    let options = options(restore_depth, config)?;
    let Samples { shape: shape @ [frames, rows, columns], rgb, levels, restored } =
        call.run(py, move |progress| read(&coded, view.map(ViewId), options, progress))?;
    let texture = Array::from_shape_vec([frames, rows, columns, 3], rgb).expect(WHOLE);
    let depth = match restore_depth {
        true => Array::from_shape_vec(shape, restored).expect(WHOLE).into_pyarray(py).into_any(),
        false => Array::from_shape_vec(shape, levels).expect(WHOLE).into_pyarray(py).into_any(),
    };
    Ok((texture.into_pyarray(py).into_any(), depth))
}

fn read(
    coded: &Path,
    view: Option<ViewId>,
    DecodeOptions { restore_depth, decoder, .. }: DecodeOptions,
    progress: &dyn Progress,
) -> Result<Samples> {
    let manifest = Manifest::read(coded)?;
    let mut playback = manifest.play_with(decoder)?;
    let (ids, size, frames) = (playback.ids(), playback.size(), playback.frames());
    let Some(index) = ids.iter().position(|&id| view.map_or(ids.len() == 1, |view| view == id))
    else {
        let ids: Vec<u32> = ids.iter().map(|id| id.0).collect();
        let problem = format!("it has the views {ids:?}; name one of them as `view`");
        return Err(Error::Input { path: coded.into(), problem });
    };
    let conversions = if restore_depth { manifest.conversions()? } else { Vec::new() };
    let restorer = DepthRestorer::new(&conversions, ids[index], Path::new(""), manifest.fps);

    let pixels = frames.saturating_mul(size.area());
    let bytes = (pixels as u64).saturating_mul(if restore_depth { 7 } else { 4 });
    mvd::ensure_memory(bytes, "holding the decoded video", "decode it into a folder")?;
    let mut samples = Samples { shape: [frames, size.height, size.width], ..Samples::default() };
    samples.rgb.reserve_exact(3 * pixels);
    samples.levels.reserve_exact(if restore_depth { 0 } else { pixels });
    samples.restored.reserve_exact(if restore_depth { pixels } else { 0 });

    progress.stage("decoding", frames as u64);
    while let Some(views) = playback.next_frame()? {
        let (view, levels) = (&views[index], views[index].depth.data());
        samples.rgb.extend(manifest.colour.to_rgb(&view.texture));
        if restore_depth {
            let values = restorer.as_ref().map(|it| it.values(&view.camera));
            let value = |&level: &u8| {
                values.as_ref().map_or(level.into(), |it| it[usize::from(level)] as f32)
            };
            samples.restored.extend(levels.iter().map(value));
        } else {
            samples.levels.extend(levels);
        }
        progress.advance(1);
    }
    playback.finish()?;
    Ok(samples)
}
