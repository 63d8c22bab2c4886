//! The encoder against the decoder, and both against ffmpeg and x264.

mod bad_input;
mod clips;
mod headers;
mod hooks;
mod layered;
mod outside;
mod round_trip;
mod scalable;
mod tools;
