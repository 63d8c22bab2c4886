//! The `viewbits` command, run as a user runs it on small demo scenes.

mod bad_input;
mod bdrate;
mod budget;
mod check;
mod cluster;
mod commands;
mod comparisons;
mod encoders;
mod experiment;
mod ffmpeg;
mod gains;
mod inputs;
mod install;
mod layered;
mod layouts;
mod one_view;
mod outputs;
mod page;
mod papers;
mod plan;
mod sandbox;
mod scalable;
mod stages;
mod stored;
mod unrectified;
