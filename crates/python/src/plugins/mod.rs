//! The four plugins. Python has checked the arrays' shapes and types, and they are read in place.

pub(crate) mod allocation;
pub(crate) mod layers;
pub(crate) mod models;
pub(crate) mod packets;
