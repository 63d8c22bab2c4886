//! `viewbits._native`, the compiled half of the Python package.
//!
//! The Python half checks arguments and documents them. Keys and results cross as JSON.

#![cfg(feature = "extension")]

mod errors;
mod jobs;
mod plugins;
mod scene;
mod stages;
mod worker;

use pyo3::prelude::*;

// glibc hands each freed picture back to the kernel, and the page faults cost a tenth of an encode.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule]
mod _native {
    use super::*;

    #[pymodule_export]
    use crate::{
        jobs::compare::{bdrate, score, sweep},
        jobs::decode::{decode, decode_view},
        jobs::encode::{encode, pack},
        jobs::plan::plan,
        jobs::render::{render, render_array},
        plugins::allocation::allocate,
        plugins::layers::assign_layers,
        plugins::models::Rig,
        plugins::packets::{cut_stream, order_packets, parse_stream, truncate_packets},
        stages::Trials,
    };

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        stages::register();
        worker::forward_log();
        module.add("VERSION", pipeline::VERSION)
    }
}
