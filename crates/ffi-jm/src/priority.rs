//! The order in which the layers of several views are sent.

use layer_assign::{Part, Priority, Worth};

use crate::arguments::{Output, array, check_count};
use crate::status::{Failure, VbStatus, guard};
use crate::tracks::VbPacket;

/// CVP: all layers of the views next to the centre, then of those beyond.
pub const VB_PRIORITY_CENTRE_VIEW: u32 = 0;
/// FMP: the front layer of all views, then the one behind it.
pub const VB_PRIORITY_FRONT_MOST: u32 = 1;

/// One layer of one view, in an order. The library writes every field.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VbLayerPart {
    /// The view, counted along the row of cameras.
    pub view: u32,
    /// The layer, 0 in front.
    pub layer: u32,
    /// From 0. Parts with one step are sent together.
    pub step: u32,
}

fn in_step(step: usize, part: Part) -> VbLayerPart {
    VbLayerPart { view: part.view as u32, layer: part.layer.into(), step: step as u32 }
}

/// Writes the layers of all views but `centre`, the base view, in the order of a `VB_PRIORITY_*`.
/// `layer_counts` has each view's number of layers, and `part_count` is their sum without the
/// centre's. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_layers_order(
    priority: u32,
    layer_counts: *const u8,
    view_count: usize,
    centre: usize,
    parts: *mut VbLayerPart,
    part_count: usize,
) -> VbStatus {
    guard(|| {
        let priority = match priority {
            VB_PRIORITY_CENTRE_VIEW => Priority::CentreView,
            VB_PRIORITY_FRONT_MOST => Priority::FrontMost,
            _ => return Err(Failure::illegal("priority", priority, "a VB_PRIORITY_*")),
        };
        // SAFETY: the header's contract.
        let counts = unsafe { array("layer_counts", layer_counts, view_count) }?;
        if centre >= view_count {
            return Err(Failure::illegal("centre", centre, format!("under {view_count}")));
        }
        let steps = priority.order(counts, centre).into_iter().enumerate();
        let order: Vec<_> = steps
            .flat_map(|(step, parts)| parts.into_iter().map(move |part| in_step(step, part)))
            .collect();
        // SAFETY: the header's contract.
        unsafe { Output::new("parts", parts, part_count, order.len()) }?.fill(order);
        Ok(())
    })
}

/// Writes the layers of all views with the most gain per byte first, each view's from the front.
/// `layers` holds those of the first view, then those of the second, and so on. It and `parts` have
/// `part_count` items, the sum of `layer_counts`. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_layers_order_by_gain(
    layer_counts: *const u8,
    view_count: usize,
    layers: *const VbPacket,
    parts: *mut VbLayerPart,
    part_count: usize,
) -> VbStatus {
    guard(|| {
        // SAFETY: the header's contract.
        let counts = unsafe { array("layer_counts", layer_counts, view_count) }?;
        check_count("layers", part_count, counts.iter().map(|&count| usize::from(count)).sum())?;
        // SAFETY: the header's contract.
        let layers = unsafe { array("layers", layers, part_count) }?;
        if let Some(layer) = layers.iter().find(|layer| !layer.gain.is_finite()) {
            return Err(Failure::illegal("a layer's gain", layer.gain, "finite"));
        }
        let mut worths = layers.iter().map(|it| Worth { bytes: it.bytes.into(), gain: it.gain });
        let views: Vec<Vec<_>> =
            counts.iter().map(|&count| worths.by_ref().take(count.into()).collect()).collect();
        let order = layer_assign::order_by_gain(&views).into_iter().enumerate();
        // SAFETY: the header's contract.
        let parts = unsafe { Output::new("parts", parts, part_count, part_count) }?;
        parts.fill(order.map(|(step, part)| in_step(step, part)));
        Ok(())
    })
}
