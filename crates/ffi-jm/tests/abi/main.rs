//! The C ABI, called from Rust and from C.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks, reason = "every call is one to the ABI")]
#![allow(clippy::redundant_closure, reason = "an extern function is no closure")]

mod allocation;
mod auto;
#[cfg(unix)]
mod header;
mod layers;
mod packets;
mod weights;

use std::ffi::{CStr, c_void};
use std::mem::MaybeUninit;
use std::ptr;

use ndarray::Array2;
use viewbits_jm::*;

fn last_error() -> String {
    unsafe { CStr::from_ptr(vb_last_error()) }.to_str().unwrap().to_owned()
}

/// What a call writes to its last parameter, or its status.
fn result<T>(call: impl FnOnce(Option<&mut MaybeUninit<T>>) -> VbStatus) -> Result<T, VbStatus> {
    let mut place = MaybeUninit::uninit();
    match call(Some(&mut place)) {
        VB_OK => Ok(unsafe { place.assume_init() }),
        status => Err(status),
    }
}

#[track_caller]
fn value<T>(call: impl FnOnce(Option<&mut MaybeUninit<T>>) -> VbStatus) -> T {
    result(call).map_err(|_| last_error()).unwrap()
}

#[track_caller]
fn handle<T>(call: impl FnOnce(Option<&mut MaybeUninit<*mut T>>) -> VbStatus) -> Box<T> {
    unsafe { Box::from_raw(value(call)) }
}

#[track_caller]
fn assert_fails<T>(found: Result<T, VbStatus>, status: VbStatus, words: &str) {
    assert_eq!(found.err(), Some(status), "{}", last_error());
    assert!(last_error().contains(words), "{}", last_error());
}

fn opaque<T>(state: &mut T) -> *mut c_void {
    ptr::from_mut(state).cast()
}

fn plane<S>(samples: &Array2<S>) -> VbPlane {
    VbPlane {
        data: samples.as_ptr().cast(),
        stride: samples.strides()[0],
        rows: ptr::null(),
        width: samples.ncols() as u32,
        height: samples.nrows() as u32,
        sample_size: size_of::<S>() as u32,
        bit_depth: 8,
        reserved: [0; 2],
    }
}

#[test]
fn the_version_is_the_crates() {
    assert_eq!(unsafe { CStr::from_ptr(vb_version()) }.to_str(), Ok(env!("CARGO_PKG_VERSION")));
}

#[test]
fn each_thread_has_its_own_message() {
    assert_eq!(vb_tracks_new(None), VB_ERROR_NULL);
    assert_eq!(std::thread::spawn(last_error).join().unwrap(), "");
    assert_eq!(last_error(), "tracks is NULL");
}

/// Programs that were compiled against an older header depend on these.
#[test]
#[cfg(target_pointer_width = "64")]
fn structs_keep_their_sizes() {
    macro_rules! assert_sizes {
        ($($name:ident $size:literal),*) => {
            $(assert_eq!(size_of::<$name>(), $size, stringify!($name));)*
        };
    }
    assert_sizes!(
        VbPlane 56, VbCamera 32, VbViewpoint 16, VbSensitivity 16, VbImportanceSettings 80,
        VbSequenceSettings 240, VbCoding 16, VbAllocation 32, VbRate 16, VbFrameSettings 184,
        VbPictureId 12, VbMacroblockSettings 72, VbCandidate 24, VbStreamInfo 56,
        VbStreamPicture 40, VbOrderSettings 80, VbTrackPicture 12, VbPacket 16, VbLayerSettings 96,
        VbThresholdsInfo 12, VbMotion 24, VbLayerPart 12, VbAutoSettings 88,
        VbView 512, VbPlannedPicture 40, VbPicturePlan 80, VbBlockPlan 24, VbPass 24, VbFit 32
    );
}
