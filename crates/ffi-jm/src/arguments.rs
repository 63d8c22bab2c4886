//! Checks what C passes in, and writes results back. A `name` is the parameter's in the header.

use std::mem::MaybeUninit;
use std::{ptr, slice};

use crate::status::{Failure, Result, VbStatus, guard};

/// Refuses NULL.
#[inline(always)]
pub(crate) fn given<T>(name: &str, pointer: Option<T>) -> Result<T> {
    pointer.ok_or_else(|| Failure::null(name))
}

/// Refuses fields of a later version, and structs that were never initialized.
pub(crate) fn check_reserved(name: &str, reserved: &[u64]) -> Result<()> {
    match reserved.iter().all(|&word| word == 0) {
        true => Ok(()),
        false => Err(Failure::illegal(&format!("{name}.reserved"), "in use", "all 0")),
    }
}

/// A number in the narrower type that a plugin takes.
pub(crate) fn byte(name: &str, value: u32) -> Result<u8> {
    value.try_into().map_err(|_| Failure::illegal(name, value, "255 at most"))
}

/// `items` must be NULL or start `count` initialized items that outlive `'a`.
pub(crate) unsafe fn array<'a, T>(name: &str, items: *const T, count: usize) -> Result<&'a [T]> {
    let most = isize::MAX as usize / size_of::<T>();
    match count {
        0 => Ok(&[]),
        _ if items.is_null() => Err(Failure::null(name)),
        _ if count > most => {
            Err(Failure::illegal(&format!("the count of {name}"), count, "that of a real array"))
        }
        // SAFETY: the caller's promise.
        _ => Ok(unsafe { slice::from_raw_parts(items, count) }),
    }
}

/// An array of the caller's that is to be filled.
pub(crate) struct Output<'a, T>(&'a mut [MaybeUninit<T>]);

impl<T> Output<'_, T> {
    /// Checks that `count` is `needed`. `items` must be NULL or have room for `count` items.
    pub(crate) unsafe fn new(
        name: &str,
        items: *mut T,
        count: usize,
        needed: usize,
    ) -> Result<Self> {
        check_count(name, count, needed)?;
        match count {
            0 => Ok(Self(&mut [])),
            _ if items.is_null() => Err(Failure::null(name)),
            // SAFETY: the caller's promise.
            _ => Ok(Self(unsafe { slice::from_raw_parts_mut(items.cast(), count) })),
        }
    }

    pub(crate) fn fill(self, values: impl IntoIterator<Item = T>) {
        for (place, value) in self.0.iter_mut().zip(values) {
            place.write(value);
        }
    }
}

pub(crate) fn check_count(name: &str, count: usize, needed: usize) -> Result<()> {
    match count == needed {
        true => Ok(()),
        false => Err(Failure::illegal(&format!("the count of {name}"), count, needed)),
    }
}

/// The whole of a call whose one result goes to `place`.
pub(crate) fn answer<T>(
    name: &str,
    place: Option<&mut MaybeUninit<T>>,
    body: impl FnOnce() -> Result<T>,
) -> VbStatus {
    guard(|| {
        given(name, place)?.write(body()?);
        Ok(())
    })
}

/// The whole of a call that makes a handle.
pub(crate) fn create<T>(
    name: &str,
    place: Option<&mut MaybeUninit<*mut T>>,
    body: impl FnOnce() -> Result<T>,
) -> VbStatus {
    guard(|| {
        let handle = given(name, place)?.write(ptr::null_mut());
        *handle = Box::into_raw(Box::new(body()?));
        Ok(())
    })
}
