//! Versions, error codes, and the guard that turns errors and panics into them.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::fmt::{self, Display};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// `VB_OK`, or a negative `VB_ERROR_*`. Later versions may add errors.
pub type VbStatus = i32;

/// Rises when a version adds to this header.
pub const VB_API_VERSION: u32 = 2;

/// The call succeeded.
pub const VB_OK: i32 = 0;
/// A pointer is NULL.
pub const VB_ERROR_NULL: i32 = -1;
/// A size, count or number is wrong, or calls came in the wrong order.
pub const VB_ERROR_ARGUMENT: i32 = -2;
/// The budget is too low. The message names the lowest that works.
pub const VB_ERROR_BUDGET: i32 = -3;
/// The stream is truncated or corrupt.
pub const VB_ERROR_CORRUPT: i32 = -4;
/// The stream is not scalable, or uses a feature that is not supported.
pub const VB_ERROR_UNSUPPORTED: i32 = -5;
/// One of your callbacks did not return 0.
pub const VB_ERROR_CALLBACK: i32 = -6;
/// A bug in the library. Free the handles that the call could change.
pub const VB_ERROR_INTERNAL: i32 = -7;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// The library's version, such as "0.1.0". The string is static. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn vb_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// The `VB_API_VERSION` that the library was built with. It serves a program whose own is no
/// higher. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn vb_api_version() -> u32 {
    VB_API_VERSION
}

/// Why this thread's last failed call failed, in UTF-8; "" if none has. The library owns the
/// string, which lasts until this thread's next failure or its end.
#[unsafe(no_mangle)]
pub extern "C" fn vb_last_error() -> *const c_char {
    LAST_ERROR.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

#[derive(Debug)]
pub(crate) struct Failure {
    status: VbStatus,
    message: String,
}

pub(crate) type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    #[cold]
    fn new(status: VbStatus, message: impl Display) -> Self {
        Self { status, message: message.to_string() }
    }

    #[cold]
    pub(crate) fn null(name: &str) -> Self {
        Self::new(VB_ERROR_NULL, format_args!("{name} is NULL"))
    }

    #[cold]
    pub(crate) fn illegal(name: &str, value: impl Display, legal: impl Display) -> Self {
        Self::new(VB_ERROR_ARGUMENT, format_args!("{name} is {value}, but must be {legal}"))
    }

    /// Passes a callback's 0.
    pub(crate) fn check_callback(name: &str, returned: i32) -> Result<()> {
        match returned {
            0 => Ok(()),
            _ => Err(Self::new(VB_ERROR_CALLBACK, format_args!("{name} returned {returned}"))),
        }
    }

    /// Keeps the message for `vb_last_error`.
    #[cold]
    pub(crate) fn report(self) -> VbStatus {
        let message = CString::new(self.message).unwrap_or_default();
        // A thread that is ending may have dropped its message; the code still tells.
        LAST_ERROR.try_with(|last| last.replace(message)).ok();
        self.status
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.message.fmt(f)
    }
}

impl std::error::Error for Failure {}

impl From<vsd_model::Error> for Failure {
    fn from(error: vsd_model::Error) -> Self {
        Self::new(VB_ERROR_ARGUMENT, error)
    }
}

impl From<layer_assign::Error> for Failure {
    fn from(error: layer_assign::Error) -> Self {
        Self::new(VB_ERROR_ARGUMENT, error)
    }
}

impl From<bitalloc::Error> for Failure {
    fn from(error: bitalloc::Error) -> Self {
        let status = match &error {
            bitalloc::Error::BudgetTooLow { .. } => VB_ERROR_BUDGET,
            bitalloc::Error::Encoder(cause) => {
                cause.downcast_ref::<Self>().map_or(VB_ERROR_CALLBACK, |cause| cause.status)
            }
            _ => VB_ERROR_ARGUMENT,
        };
        Self::new(status, error)
    }
}

impl From<mgs_order::Error> for Failure {
    fn from(error: mgs_order::Error) -> Self {
        use mgs_order::Error::{BudgetTooLow, Corrupt, NotScalable, Unsupported};
        let status = match error {
            Corrupt { .. } => VB_ERROR_CORRUPT,
            Unsupported { .. } | NotScalable { .. } => VB_ERROR_UNSUPPORTED,
            BudgetTooLow { .. } => VB_ERROR_BUDGET,
            _ => VB_ERROR_ARGUMENT,
        };
        Self::new(status, error)
    }
}

/// Runs the body of a call that returns a number, or else a status as a negative number.
#[inline(always)]
pub(crate) fn guard_value<T: From<VbStatus>>(body: impl FnOnce() -> Result<T>) -> T {
    let reported = || body().unwrap_or_else(|failure| failure.report().into());
    catch_unwind(AssertUnwindSafe(reported)).unwrap_or_else(|panic| report_panic(panic).into())
}

#[cold]
fn report_panic(panic: Box<dyn std::any::Any + Send>) -> VbStatus {
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    let cause = formatted.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
    Failure::new(VB_ERROR_INTERNAL, format_args!("a bug in the library: {cause}")).report()
}

/// Runs the body of a call that returns a status.
pub(crate) fn guard(body: impl FnOnce() -> Result<()>) -> VbStatus {
    guard_value(|| body().map(|()| VB_OK))
}

#[cfg(test)]
mod tests {
    use std::ffi::CStr;

    use super::*;

    #[test]
    fn a_panic_becomes_a_code_and_a_message() {
        assert_eq!(guard(|| panic!("at {}", std::hint::black_box(1))), VB_ERROR_INTERNAL);
        // SAFETY: the message is a C string until the next failure.
        let message = unsafe { CStr::from_ptr(vb_last_error()) };
        assert_eq!(message, c"a bug in the library: at 1");
    }
}
