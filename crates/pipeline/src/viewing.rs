//! Viewing positions as the distortion models take them.

use mvd::Scene;
use view_synth::measure::Viewing;

use crate::Result;

/// The scene's cameras and the viewing positions at `frame`. Cameras go by their index in the scene.
pub(crate) fn rig(viewing: &Viewing, scene: &Scene, frame: usize) -> Result<vsd_model::Rig> {
    let mut cameras = Vec::new();
    for it in (0..scene.views().len()).map(|view| scene.camera(view, frame)) {
        cameras.push(vsd_model::Camera::new(it.position, it.focal_length, it.z_near, it.z_far)?);
    }
    let mut viewpoints = Vec::new();
    for at in viewing.positions() {
        let position = at.camera(scene, frame)?.position;
        viewpoints.push(vsd_model::Viewpoint { position, weight: at.weight });
    }
    Ok(vsd_model::Rig::new(&cameras, &viewpoints)?)
}
