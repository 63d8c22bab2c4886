//! SVC streams: their pictures and packets, the packets' gains, and cuts.

use std::ffi::c_void;
use std::mem::MaybeUninit;

use mgs_order::{Picture, Probe, Stream};

use crate::arguments::{Output, answer, array, check_count, create, given};
use crate::status::{Failure, Result, VbStatus, guard};

/// A parsed H.264 SVC stream with one spatial layer. Arrays about it have an item per picture in
/// decoding order, or an item per quality packet: picture by picture, from `quality_id` 1 up.
pub struct VbStream {
    /// The bytes are the caller's, who keeps them for as long as the handle.
    pub(crate) stream: Stream<'static>,
}

/// `vb_stream_info` writes every field.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbStreamInfo {
    /// Columns, as the sequence header claims.
    pub width: u32,
    /// Rows.
    pub height: u32,
    /// The pictures.
    pub picture_count: usize,
    /// The quality packets of all pictures.
    pub packet_count: usize,
    /// The library writes 0.
    pub reserved: [u64; 4],
}

/// `vb_stream_pictures` writes every field.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbStreamPicture {
    /// Its place in display order.
    pub display: usize,
    /// Its quality packets.
    pub packet_count: u32,
    /// Its `temporal_id`.
    pub temporal_id: u32,
    /// The QP of its base layer.
    pub base_qp: i32,
    /// 1 for a key picture, else 0.
    pub is_key: i32,
    /// The library writes 0.
    pub reserved: [u64; 2],
}

/// Decodes the `size` bytes of `cut`, and writes each picture's distortion in display order. Both
/// arrays are the library's, and last until the callback returns.
pub type VbDecodeCallback = Option<
    unsafe extern "C" fn(
        opaque: *mut c_void,
        cut: *const u8,
        size: usize,
        distortions: *mut f64,
        picture_count: usize,
    ) -> i32,
>;

impl VbStream {
    pub(crate) fn packet_count(&self) -> usize {
        self.stream.pictures().iter().map(|picture| picture.packets.len()).sum()
    }

    /// Divides an item per packet into a list per picture.
    pub(crate) fn by_picture<T: Clone>(&self, name: &str, mut items: &[T]) -> Result<Vec<Vec<T>>> {
        check_count(name, items.len(), self.packet_count())?;
        let take = |picture: &Picture| {
            let (own, rest) = items.split_at(picture.packets.len());
            items = rest;
            own.to_vec()
        };
        Ok(self.stream.pictures().iter().map(take).collect())
    }
}

struct Decoder {
    callback: unsafe extern "C" fn(*mut c_void, *const u8, usize, *mut f64, usize) -> i32,
    opaque: *mut c_void,
    pictures: usize,
}

impl Probe for Decoder {
    type Error = Failure;

    fn distortions(&mut self, cut: &[u8]) -> Result<Vec<f64>> {
        let mut distortions = vec![f64::NAN; self.pictures];
        let out = distortions.as_mut_ptr();
        // SAFETY: the header's contract.
        let returned =
            unsafe { (self.callback)(self.opaque, cut.as_ptr(), cut.len(), out, self.pictures) };
        Failure::check_callback("the decode callback", returned)?;
        match distortions.iter().find(|distortion| !distortion.is_finite()) {
            Some(wrong) => Err(Failure::illegal("a picture's distortion", wrong, "finite")),
            None => Ok(distortions),
        }
    }
}

/// Parses the headers of an Annex B stream, into a handle for you to free. The handle borrows
/// `data`: keep it, unchanged, until `vb_stream_free`. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_stream_new(
    data: *const u8,
    size: usize,
    stream: Option<&mut MaybeUninit<*mut VbStream>>,
) -> VbStatus {
    create("stream", stream, || {
        // SAFETY: the header's contract, with this call's own promise about `data`.
        Ok(VbStream { stream: Stream::parse(unsafe { array("data", data, size) }?)? })
    })
}

/// Frees a stream that no thread is using. Its bytes stay yours.
#[unsafe(no_mangle)]
pub extern "C" fn vb_stream_free(stream: Option<Box<VbStream>>) {
    drop(stream);
}

/// Writes the counts that the other calls need. Threads may share `stream`.
#[unsafe(no_mangle)]
pub extern "C" fn vb_stream_info(
    stream: Option<&VbStream>,
    info: Option<&mut MaybeUninit<VbStreamInfo>>,
) -> VbStatus {
    answer("info", info, || {
        let handle = given("stream", stream)?;
        let (width, height) = handle.stream.size();
        Ok(VbStreamInfo {
            width: width as u32,
            height: height as u32,
            picture_count: handle.stream.pictures().len(),
            packet_count: handle.packet_count(),
            reserved: [0; 4],
        })
    })
}

/// Describes each picture. Threads may share `stream`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_stream_pictures(
    stream: Option<&VbStream>,
    pictures: *mut VbStreamPicture,
    picture_count: usize,
) -> VbStatus {
    guard(|| {
        let found = given("stream", stream)?.stream.pictures();
        // SAFETY: the header's contract.
        let pictures = unsafe { Output::new("pictures", pictures, picture_count, found.len()) }?;
        pictures.fill(found.iter().map(|picture| VbStreamPicture {
            display: picture.display,
            packet_count: picture.packets.len() as u32,
            temporal_id: picture.temporal_id.into(),
            base_qp: picture.base_qp.into(),
            is_key: picture.is_key.into(),
            reserved: [0; 2],
        }));
        Ok(())
    })
}

/// Guesses each packet's gain from the headers, in no particular unit. It does not see the content.
/// Threads may share `stream`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_stream_estimate_gains(
    stream: Option<&VbStream>,
    gains: *mut f64,
    packet_count: usize,
) -> VbStatus {
    guard(|| {
        let handle = given("stream", stream)?;
        // SAFETY: the header's contract.
        let gains = unsafe { Output::new("gains", gains, packet_count, handle.packet_count()) }?;
        gains.fill(mgs_order::estimate_gains(&handle.stream)?.concat());
        Ok(())
    })
}

/// Measures each packet's gain, drift included, by having you decode cuts. Depth distortions from
/// `vb_depth_cost_*` give Xiao et al.'s SVDO. Threads may share `stream`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_stream_measure_gains(
    stream: Option<&VbStream>,
    decode: VbDecodeCallback,
    opaque: *mut c_void,
    gains: *mut f64,
    packet_count: usize,
) -> VbStatus {
    guard(|| {
        let handle = given("stream", stream)?;
        // SAFETY: the header's contract.
        let gains = unsafe { Output::new("gains", gains, packet_count, handle.packet_count()) }?;
        let pictures = handle.stream.pictures().len();
        let mut decoder = Decoder { callback: given("decode", decode)?, opaque, pictures };
        gains.fill(mgs_order::measure_gains(&handle.stream, &mut decoder)?.concat());
        Ok(())
    })
}

/// Writes the stream with only the first `kept[n]` packets of picture n to `cut`, and its length to
/// `size`. A `capacity` of the whole stream's size is always enough. Threads may share `stream`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_stream_cut(
    stream: Option<&VbStream>,
    kept: *const u8,
    picture_count: usize,
    cut: *mut u8,
    capacity: usize,
    size: Option<&mut MaybeUninit<usize>>,
) -> VbStatus {
    answer("size", size, || {
        // SAFETY: the header's contract.
        let kept = unsafe { array("kept", kept, picture_count) }?;
        let bytes = given("stream", stream)?.stream.cut(kept)?;
        let size = bytes.len();
        if capacity < size {
            return Err(Failure::illegal("capacity", capacity, format!("at least {size}")));
        }
        // SAFETY: the header's contract, for no more than `capacity` bytes.
        unsafe { Output::new("cut", cut, size, size) }?.fill(bytes);
        Ok(size)
    })
}

/// Writes the stream to `marked`, with each packet's `priority_id` from `priorities` and 0 in the
/// base layer. `size` is the stream's own. Threads may share `stream`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_stream_mark(
    stream: Option<&VbStream>,
    priorities: *const u8,
    packet_count: usize,
    marked: *mut u8,
    size: usize,
) -> VbStatus {
    guard(|| {
        let handle = given("stream", stream)?;
        // SAFETY: the header's contract.
        let priorities = unsafe { array("priorities", priorities, packet_count) }?;
        let bytes = handle.stream.with_priorities(&handle.by_picture("priorities", priorities)?)?;
        // SAFETY: the header's contract.
        unsafe { Output::new("marked", marked, size, bytes.len()) }?.fill(bytes);
        Ok(())
    })
}
