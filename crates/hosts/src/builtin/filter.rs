//! The codec's temporal filter over a stream of a scene, for any host.

use std::path::Path;

use avc::FrameRef;
use mvd::Picture;
use steer::Smoothing;

use super::{default_config, frames};
use crate::{Filtered, Result, Source};

/// Filters these `pictures` of the scene along their motion, into a scratch file in `folder`.
/// `complete` makes the picture that is to be coded out of each, given its instant.
pub fn filter(
    source: &Source,
    pictures: &[Smoothing],
    folder: &Path,
    complete: &(dyn Fn(usize, Picture) -> mvd::Result<Picture> + Sync),
) -> Result<Filtered> {
    let Source { scene, stream, .. } = source;
    let (filtered, config) = (Filtered::new(folder)?, default_config(scene, stream));
    parallel::try_each(pictures, |smoothing| {
        let Smoothing { id, instants, .. } = smoothing;
        let mut reader = stream.kind.video(&scene.views()[stream.views[id.view]]).reader()?;
        let read = |instant| stream.kind.read(&mut reader, instant);
        let pictures: Vec<Picture> = instants.clone().map(read).collect::<mvd::Result<_>>()?;
        let frame = frames::lend(&pictures, |frames: &[FrameRef<'_>]| {
            avc::filter_in_time(&config, frames, id.instant - instants.start, smoothing.strength)
        })?;
        filtered
            .put(*id, &complete(id.instant, frames::picture(frame, scene.size(), stream.kind)?)?)
    })?;
    Ok(filtered)
}
