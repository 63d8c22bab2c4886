//! Calls libx264 and libx265 through `shim/shim.h`.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{self, NonNull};
use std::sync::{Mutex, PoisonError};

use mvd::Size;

use super::tuning::{Options, Tuning};
use super::{Quantizer, Role};
use crate::{Codec, Error, Result};

#[repr(C)]
struct Picture {
    planes: [*mut u8; 3],
    qp_offsets: *mut f32,
    options: *const *const c_char,
    index: i64,
    role: c_int,
    qp: c_int,
}

#[repr(C)]
struct Packet {
    data: *const u8,
    size: usize,
    index: i64,
}

/// The entry points of one library.
#[derive(Clone, Copy, Debug)]
pub(super) struct Library {
    pub(super) name: &'static str,
    pub(super) codec: Codec,
    takes_10_bits: unsafe extern "C" fn() -> c_int,
    open: unsafe extern "C" fn(
        c_int,
        c_int,
        c_int,
        *const c_char,
        *const *const c_char,
        *mut *const c_char,
    ) -> *mut c_void,
    encode: unsafe extern "C" fn(*mut c_void, *const Picture, *mut Packet) -> c_int,
    close: unsafe extern "C" fn(*mut c_void),
}

macro_rules! linked {
    ($function:ident, $feature:literal, $codec:expr) => {
        #[cfg(feature = $feature)]
        pub(super) fn $function() -> Result<Self> {
            unsafe extern "C" {
                #[link_name = concat!("viewbits_", $feature, "_takes_10_bits")]
                fn takes_10_bits() -> c_int;
                #[link_name = concat!("viewbits_", $feature, "_open")]
                fn open(
                    width: c_int,
                    height: c_int,
                    bits: c_int,
                    preset: *const c_char,
                    options: *const *const c_char,
                    refused: *mut *const c_char,
                ) -> *mut c_void;
                #[link_name = concat!("viewbits_", $feature, "_encode")]
                fn encode(handle: *mut c_void, picture: *const Picture, out: *mut Packet) -> c_int;
                #[link_name = concat!("viewbits_", $feature, "_close")]
                fn close(handle: *mut c_void);
            }
            let name = concat!("lib", $feature);
            Ok(Self { name, codec: $codec, takes_10_bits, open, encode, close })
        }

        #[cfg(not(feature = $feature))]
        pub(super) fn $function() -> Result<Self> {
            Err(Error::NotBuilt($feature))
        }
    };
}

/// Opening an encoder fills tables that all of them share.
static OPENING: Mutex<()> = Mutex::new(());

impl Library {
    linked!(x264, "x264", Codec::H264);
    linked!(x265, "x265", Codec::Hevc);

    pub(super) fn takes_10_bits(self) -> bool {
        // SAFETY: it takes nothing, and changes nothing.
        unsafe { (self.takes_10_bits)() != 0 }
    }

    pub(super) fn open(
        self,
        (size, has_10_bits): (Size, bool),
        tuning: &Tuning,
    ) -> Result<Session> {
        let (bits, sample_bytes) = if has_10_bits { (10, 2) } else { (8, 1) };
        let (preset, options) = (c_string(tuning.preset), OptionList::new(&tuning.options));
        let (width, height) = (size.width as c_int, size.height as c_int);
        let mut refused = ptr::null();
        let _alone = OPENING.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the strings and their list end with nulls, and outlive the call.
        let handle = unsafe {
            (self.open)(width, height, bits, preset.as_ptr(), options.as_ptr(), &mut refused)
        };
        match NonNull::new(handle) {
            Some(handle) => Ok(Session { library: self, handle, size, sample_bytes }),
            None if refused.is_null() => Err(self.fault(format!(
                "cannot code pictures of {size}, and has said why above; use another encoder"
            ))),
            None => {
                // SAFETY: it is one of the strings of `options`.
                let name = unsafe { CStr::from_ptr(refused) };
                Err(self.fault(format!("refuses its option {name:?}; install a newer version")))
            }
        }
    }

    fn fault(self, problem: String) -> Error {
        Error::Stock { encoder: self.name.into(), problem }
    }
}

/// An open encoder. Its packets are a picture's index in display order, and its bytes.
pub(super) struct Session {
    library: Library,
    handle: NonNull<c_void>,
    size: Size,
    sample_bytes: usize,
}

impl Session {
    pub(super) fn push(
        &mut self,
        mut planes: [Vec<u8>; 3],
        (index, role): (usize, Role),
        Quantizer { qp, mut block_offsets }: Quantizer,
        options: &Options,
    ) -> Result<Option<(usize, &[u8])>> {
        let chroma = self.size.chroma();
        let bytes = [self.size, chroma, chroma].map(|size| self.sample_bytes * size.area());
        assert_eq!(planes.each_ref().map(Vec::len), bytes);
        // libx265 reuses its pictures, and makes room for offsets only if the first user had some.
        block_offsets.resize(self.size.width.div_ceil(16) * self.size.height.div_ceil(16), 0.0);
        let options = OptionList::new(options);
        self.encode(Some(&Picture {
            planes: planes.each_mut().map(|plane| plane.as_mut_ptr()),
            qp_offsets: block_offsets.as_mut_ptr(),
            options: options.as_ptr(),
            index: index as i64,
            role: role as c_int,
            qp: qp.into(),
        }))
    }

    /// The next of the pictures that are still inside.
    pub(super) fn drain(&mut self) -> Result<Option<(usize, &[u8])>> {
        self.encode(None)
    }

    fn encode(&mut self, picture: Option<&Picture>) -> Result<Option<(usize, &[u8])>> {
        let mut packet = Packet { data: ptr::null(), size: 0, index: 0 };
        let picture = picture.map_or(ptr::null(), ptr::from_ref);
        // SAFETY: the handle is open, and `push` has checked the size of all that a picture points to.
        match unsafe { (self.library.encode)(self.handle.as_ptr(), picture, &mut packet) } {
            0 => Ok(None),
            1 => {
                // SAFETY: the bytes last until the next call, which the borrow of `self` holds off.
                let data = unsafe { std::slice::from_raw_parts(packet.data, packet.size) };
                Ok(Some((packet.index as usize, data)))
            }
            _ => Err(self.library.fault("failed to code a picture, and has said why above".into())),
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // SAFETY: the handle is open, and is not used again.
        unsafe { (self.library.close)(self.handle.as_ptr()) }
    }
}

/// A `shim_options`.
struct OptionList {
    _strings: Vec<CString>,
    pointers: Vec<*const c_char>,
}

impl OptionList {
    fn new(options: &Options) -> Self {
        let strings: Vec<_> = options.words().map(c_string).collect();
        let pointers = strings.iter().map(|it| it.as_ptr()).chain([ptr::null()]).collect();
        Self { _strings: strings, pointers }
    }

    fn as_ptr(&self) -> *const *const c_char {
        self.pointers.as_ptr()
    }
}

fn c_string(text: &str) -> CString {
    CString::new(text).expect("our options hold no null")
}
