//! One file for each command: its arguments, its call to the pipeline, and its result as text.

mod bdrate;
mod check;
mod completions;
mod decode;
mod demo;
mod encode;
mod experiment;
mod extract;
mod input;
mod order;
mod pack;
mod plan;
mod play;
mod render;
mod score;

use std::path::Path;

use pipeline::{Config, Progress, Result};
use serde::Serialize;
use serde_json::Value;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Demo(demo::Args),
    Check(Box<check::Args>),
    Encode(Box<encode::Args>),
    Plan(Box<plan::Args>),
    Extract(extract::Args),
    Order(order::Args),
    Pack(pack::Args),
    Play(play::Args),
    Decode(decode::Args),
    Render(render::Args),
    Score(score::Args),
    Experiment(experiment::Args),
    Bdrate(bdrate::Args),
    Completions(completions::Args),
}

impl Command {
    pub(crate) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        match self {
            Self::Demo(args) => args.run(progress),
            Self::Check(args) => args.run(progress),
            Self::Encode(args) => args.run(progress),
            Self::Plan(args) => args.run(progress),
            Self::Extract(args) => args.run(progress),
            Self::Order(args) => args.run(progress),
            Self::Pack(args) => args.run(progress),
            Self::Play(args) => args.run(),
            Self::Decode(args) => args.run(progress),
            Self::Render(args) => args.run(progress),
            Self::Score(args) => args.run(progress),
            Self::Experiment(args) => args.run(progress),
            Self::Bdrate(args) => args.run(),
            Self::Completions(args) => Ok(args.run()),
        }
    }
}

/// What a command has to say.
pub(crate) struct Outcome {
    pub(crate) json: Value,
    pub(crate) text: String,
    pub(crate) warnings: Vec<String>,
    /// The parts of the job that bad input prevented.
    pub(crate) failures: Vec<String>,
}

impl Outcome {
    fn new(result: &impl Serialize, text: String) -> Self {
        let mut json = serde_json::json!({ "version": pipeline::VERSION });
        if let (Value::Object(all), Ok(Value::Object(fields))) =
            (&mut json, serde_json::to_value(result))
        {
            all.extend(fields);
        }
        Self { json, text, warnings: Vec::new(), failures: Vec::new() }
    }
}

fn read_config(path: Option<&Path>) -> Result<Config> {
    path.map_or_else(|| Ok(Config::default()), Config::read)
}
