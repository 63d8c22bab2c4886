//! The `viewbits` command, run as a user runs it on small demo scenes.

mod bad_input;
mod bdrate;
mod budget;
mod commands;
mod experiment;
mod ffmpeg;
mod layered;
mod outputs;
mod papers;
mod sandbox;
mod scalable;
mod stored;
