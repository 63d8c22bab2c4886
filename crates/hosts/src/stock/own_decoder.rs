//! The `[command.decoder]` table of a config: a program that decodes in place of ffmpeg.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};

use mvd::Child;
use serde::Deserialize;

use super::program::{Argument, Field, threads};
use crate::{Codec, Error, Result};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct DecoderTable {
    program: String,
    arguments: Vec<Argument>,
    /// Of raw output. A y4m file tells its own.
    bit_depth: Option<u32>,
}

impl DecoderTable {
    pub(super) fn check(&self) -> std::result::Result<(), &'static str> {
        let mut fields = self.arguments.iter().flat_map(Argument::fields);
        if self.program.is_empty() {
            Err("the decoder's `program` is empty; name it")
        } else if !fields.all(|it| matches!(it, Field::Input | Field::Output | Field::Threads)) {
            Err("a decoder is told only {input}, {output} and {threads}; take out the others")
        } else if self.bit_depth.is_some_and(|bits| !(8..=16).contains(&bits)) {
            Err("the decoder's `bit_depth` must be from 8 to 16")
        } else {
            Ok(())
        }
    }

    fn has(&self, field: Field) -> bool {
        self.arguments.iter().flat_map(Argument::fields).any(|it| it == field)
    }
}

/// The decoder that a config names for the streams of one codec. It comes only from a config, and
/// on purpose does not serialize: opening an output never runs a command that it holds.
#[derive(Clone, Debug)]
pub struct OwnDecoder {
    pub(super) codec: Codec,
    pub(super) table: DecoderTable,
}

/// What a decoder writes, and the decoder if it still runs.
pub(super) type Started = (Box<dyn Read + Send + Sync>, Option<Child>);

impl OwnDecoder {
    pub(super) fn name(&self) -> &str {
        &self.table.program
    }

    pub(super) fn raw_bit_depth(&self) -> u32 {
        self.table.bit_depth.unwrap_or(8)
    }

    /// Runs it on `stream`, which is the file at `path`.
    pub(super) fn start(&self, path: &Path, stream: File) -> Result<Started> {
        let table = &self.table;
        // An absolute path cannot be taken for an option.
        let input = std::path::absolute(path).map_err(Error::Write)?;
        let folder = tempfile::tempdir().map_err(Error::Write)?;
        let output = folder.path().join("decoded.yuv");
        let value = |field| match field {
            Field::Input => input.clone().into(),
            Field::Output => output.clone().into(),
            _ => threads(),
        };
        let mut command = Command::new(&table.program);
        command.args(table.arguments.iter().map(|argument| argument.filled(value)));
        command.stdin(if table.has(Field::Input) { Stdio::null() } else { stream.into() });
        command.stdout(if table.has(Field::Output) { Stdio::null() } else { Stdio::piped() });
        let mut child = Child::spawn(command)?;
        if let Some(pipe) = child.stdout.take() {
            return Ok((Box::new(pipe), Some(child)));
        }
        let said = child.finish()?;
        // The open file outlasts its folder, so nothing is left however we end.
        let pictures = File::open(&output).map_err(|_| Error::Stock {
            encoder: table.program.clone(),
            problem: format!("wrote no {{output}}; correct its arguments. It said:\n{said}"),
        })?;
        Ok((Box::new(pictures), None))
    }
}
