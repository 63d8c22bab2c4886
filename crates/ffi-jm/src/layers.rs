//! Layers by distance: thresholds from a histogram, and the layer of each macroblock.

use std::mem::MaybeUninit;

use layer_assign::{Area, Dla, Histogram, LayerMap, Thresholds};

use crate::arguments::{Output, answer, byte, check_reserved, create, given};
use crate::plane::{Plane, VB_MAX_SIDE, VbPlane};
use crate::status::{Failure, VbStatus, guard, guard_value};

/// Thresholds in the valleys of the histogram, so that objects stay whole.
pub const VB_LAYERS_DLA: u32 = 0;
/// `max_layers` layers with equal shares of the samples.
pub const VB_LAYERS_EQUAL: u32 = 1;

/// The most layers in a view.
pub const VB_MAX_LAYERS: u32 = 8;
const _: () = assert!(VB_MAX_LAYERS as usize == Thresholds::MAX_LAYERS);

/// Karlsson and Sjostrom's layer assignment. `vb_layer_default_settings` writes every field, and
/// you may change any before `vb_thresholds_new`.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbLayerSettings {
    /// A `VB_LAYERS_*`. The default is `VB_LAYERS_DLA`.
    pub method: u32,
    /// From 1 to `VB_MAX_LAYERS`.
    pub max_layers: u32,
    /// DLA: 8-bit depth values in a bin of the histogram, from 1 to 64.
    pub bin_size: u32,
    /// DLA: the least share of the samples in the front layer.
    pub front_share: f64,
    /// DLA: the least share in any other layer.
    pub least_share: f64,
    /// Leave 0.
    pub reserved: [u64; 8],
}

/// `vb_thresholds_info` writes every field.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbThresholdsInfo {
    /// From 1 to `VB_MAX_LAYERS`.
    pub layer_count: u32,
    /// The farthest 8-bit depth of each layer, from the front layer's down to 0.
    pub farthest: [u8; 8],
}

/// A block that is predicted from another picture. You write every field.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbMotion {
    /// The block's left column, in luma samples.
    pub x: i32,
    /// Its top row.
    pub y: i32,
    /// Its columns.
    pub width: u32,
    /// Its rows.
    pub height: u32,
    /// The vector's horizontal part, in quarter samples.
    pub vector_x: i32,
    /// Its vertical part.
    pub vector_y: i32,
}

/// How often each depth value occurs, in one picture or many.
pub struct VbHistogram(Histogram);

/// The depths at which one layer ends and the next begins.
pub struct VbThresholds(Thresholds);

/// The layer of each 16x16 macroblock of a picture. Layer 0 is in front.
pub struct VbLayerMap(LayerMap);

/// Writes the defaults. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn vb_layer_default_settings(
    settings: Option<&mut MaybeUninit<VbLayerSettings>>,
) -> VbStatus {
    let Dla { bin_size, front_share, least_share, max_layers, .. } = Dla::default();
    answer("settings", settings, || {
        Ok(VbLayerSettings {
            method: VB_LAYERS_DLA,
            max_layers: max_layers as u32,
            bin_size: bin_size.into(),
            front_share,
            least_share,
            reserved: [0; 8],
        })
    })
}

/// Makes an empty histogram, for you to free. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn vb_histogram_new(
    histogram: Option<&mut MaybeUninit<*mut VbHistogram>>,
) -> VbStatus {
    create("histogram", histogram, || Ok(VbHistogram(Histogram::default())))
}

/// Frees a histogram that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn vb_histogram_free(histogram: Option<Box<VbHistogram>>) {
    drop(histogram);
}

/// Counts a depth picture. Needs `histogram` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_histogram_add(
    histogram: Option<&mut VbHistogram>,
    depth: Option<&VbPlane>,
) -> VbStatus {
    guard(|| {
        // SAFETY: the header's contract.
        let depth = unsafe { Plane::new("depth", depth) }?.bytes()?;
        given("histogram", histogram)?.0.add(depth.view());
        Ok(())
    })
}

/// Chooses thresholds, for you to free. Threads may share `histogram`.
#[unsafe(no_mangle)]
pub extern "C" fn vb_thresholds_new(
    histogram: Option<&VbHistogram>,
    settings: Option<&VbLayerSettings>,
    thresholds: Option<&mut MaybeUninit<*mut VbThresholds>>,
) -> VbStatus {
    create("thresholds", thresholds, || {
        let (histogram, settings) =
            (&given("histogram", histogram)?.0, given("settings", settings)?);
        check_reserved("settings", &settings.reserved)?;
        let max_layers = settings.max_layers as usize;
        Ok(VbThresholds(match settings.method {
            VB_LAYERS_DLA => {
                let mut dla = Dla::default();
                (dla.bin_size, dla.max_layers) = (byte("bin_size", settings.bin_size)?, max_layers);
                (dla.front_share, dla.least_share) = (settings.front_share, settings.least_share);
                Thresholds::dla(histogram, &dla)?
            }
            VB_LAYERS_EQUAL => Thresholds::equal_population(histogram, max_layers)?,
            other => return Err(Failure::illegal("method", other, "a VB_LAYERS_*")),
        }))
    })
}

/// Frees thresholds that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn vb_thresholds_free(thresholds: Option<Box<VbThresholds>>) {
    drop(thresholds);
}

/// Writes the number of layers and their limits. Threads may share `thresholds`.
#[unsafe(no_mangle)]
pub extern "C" fn vb_thresholds_info(
    thresholds: Option<&VbThresholds>,
    info: Option<&mut MaybeUninit<VbThresholdsInfo>>,
) -> VbStatus {
    answer("info", info, || {
        let values = given("thresholds", thresholds)?.0.values();
        let farthest = std::array::from_fn(|layer| values.get(layer).copied().unwrap_or(0));
        Ok(VbThresholdsInfo { layer_count: values.len() as u32, farthest })
    })
}

/// Gives each macroblock the layer of its nearest sample, in a map for you to free. Threads may
/// share `thresholds`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_layer_map_new(
    thresholds: Option<&VbThresholds>,
    depth: Option<&VbPlane>,
    map: Option<&mut MaybeUninit<*mut VbLayerMap>>,
) -> VbStatus {
    create("map", map, || {
        // SAFETY: the header's contract.
        let depth = unsafe { Plane::new("depth", depth) }?.bytes()?;
        Ok(VbLayerMap(LayerMap::new(depth.view(), &given("thresholds", thresholds)?.0)))
    })
}

/// Frees a map that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn vb_layer_map_free(map: Option<Box<VbLayerMap>>) {
    drop(map);
}

/// Moves each macroblock forward to its layer in `other`, where that is nearer. One map that is
/// merged over a run of pictures does not flicker. Needs `map` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_layer_map_merge(
    map: *mut VbLayerMap,
    other: *const VbLayerMap,
) -> VbStatus {
    guard(|| {
        // SAFETY: the header's contract. The copy is made first, as both may be one handle.
        let other = given("other", unsafe { other.as_ref() })?.0.clone();
        // SAFETY: the header's contract.
        Ok(given("map", unsafe { map.as_mut() })?.0.merge(&other)?)
    })
}

/// Writes each macroblock's layer in raster order: JM's explicit map of slice groups. Threads may
/// share `map`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_layer_map_layers(
    map: Option<&VbLayerMap>,
    layers: *mut u8,
    macroblock_count: usize,
) -> VbStatus {
    guard(|| {
        let found = given("map", map)?.0.layers();
        // SAFETY: the header's contract.
        let layers = unsafe { Output::new("layers", layers, macroblock_count, found.len()) }?;
        layers.fill(found.iter().copied());
        Ok(())
    })
}

/// Returns 1 if a block of `layer` may predict from the picture of `reference`, and 0 if H.264's
/// interpolation would read a farther layer there. A negative result is a `VbStatus`. Threads may
/// share `reference`.
#[unsafe(no_mangle)]
pub extern "C" fn vb_layer_map_may_predict(
    reference: Option<&VbLayerMap>,
    layer: u32,
    motion: Option<&VbMotion>,
) -> i32 {
    guard_value(|| {
        let (map, motion) = (&given("reference", reference)?.0, given("motion", motion)?);
        let side = |name, side: u32| match side {
            1..=VB_MAX_SIDE => Ok(side as u16),
            _ => Err(Failure::illegal(name, side, format!("from 1 to {VB_MAX_SIDE}"))),
        };
        let (width, height) = (side("width", motion.width)?, side("height", motion.height)?);
        let block = Area { x: motion.x, y: motion.y, width, height };
        Ok(map.may_predict(byte("layer", layer)?, block, (motion.vector_x, motion.vector_y)).into())
    })
}
