//! The file formats, through the public interface.

mod cameras;
mod colour_maps;
mod damage;
mod ffmpeg;
mod folder;
mod import;
mod numpy;
mod rigs;
mod scenes;
mod stills;
mod tags;
mod text;
mod unusual;
mod video;
mod vsrs;

use std::fmt::Debug;

use proptest::test_runner::{Config, RngSeed};

fn seeded() -> Config {
    Config {
        cases: 64,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

/// Asserts that `result` blames the input, in a message that has all of `words`.
#[track_caller]
fn assert_refused<T: Debug>(result: mvd::Result<T>, words: &[&str]) {
    let error = result.expect_err("bad input was accepted");
    let message = error.to_string();
    assert!(error.is_bad_input(), "{message}");
    assert!(words.iter().all(|word| message.contains(word)), "{words:?} are not all in: {message}");
}
