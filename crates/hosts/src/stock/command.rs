//! Runs a [`Program`] on one stream.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use mvd::Child;

use super::encode::Sources;
use super::program::{Field, Files};
use super::{CodedPicture, Job, Program, bitstream};
use crate::{Error, Kind, Result};

/// Codes the stream into `path`. `qps` are those of its pictures in display order.
pub(super) fn run(
    program: &Program,
    job: Job<'_>,
    qps: &[u8],
    path: &Path,
    progress: &dyn Fn(),
) -> Result<Vec<CodedPicture>> {
    // An absolute path cannot be taken for an option.
    let path = std::path::absolute(path).map_err(Error::Write)?;
    let folder = tempfile::tempdir_in(path.parent().unwrap_or(&path)).map_err(Error::Write)?;
    let output = format!("output.{}", program.codec().extension());
    let [input, output, qpfile] =
        ["input.y4m", &output, "qpfile.txt"].map(|name| folder.path().join(name));

    let mut command = Command::new(program.name());
    let files = Files { input: &input, output: &output, qpfile: &qpfile };
    command.args(program.arguments(&job, &files)).stdin(Stdio::piped()).stdout(Stdio::null());
    if program.has(&job, Field::Qpfile) {
        fs::write(&qpfile, qpfile_text(&job, qps)).map_err(Error::Write)?;
    }
    if program.has(&job, Field::Input) {
        write_y4m(job, File::create(&input).map_err(Error::Write)?, progress)?;
        command.stdin(Stdio::null());
    }
    if !program.has(&job, Field::Output) {
        command.stdout(File::create(&output).map_err(Error::Write)?);
    }

    let mut child = Child::spawn(command)?;
    match child.stdin.take().map(|stdin| write_y4m(job, stdin, progress)) {
        // It has stopped reading. Its status or its count of pictures will tell why.
        None | Some(Ok(()) | Err(Error::Write(_))) => {}
        Some(Err(error)) => return Err(error),
    }
    let said = child.finish()?;

    let written = fs::read(&output).ok().filter(|written| !written.is_empty());
    let Some(tidied) = written.and_then(|it| bitstream::tidy(program.codec(), &it)) else {
        let problem = format!(
            "wrote no bare stream of the config's `codec` to {{output}}, or to its stdout if the \
             arguments lack that; correct them. It said:\n{said}"
        );
        return Err(Error::Stock { encoder: program.name().into(), problem });
    };
    let (stream, sizes) = super::tags::stamp(tidied, &job, &output)?;
    fs::write(&path, stream).map_err(Error::Write)?;
    let order = program.hooks().picture_qps.then(|| job.order().coding_order());
    let picture = |(index, &bytes): (usize, &usize)| CodedPicture {
        slot: order.as_ref().and_then(|order| order.get(index).copied()),
        bits: bytes as u64 * 8,
    };
    Ok(sizes.iter().enumerate().map(picture).collect())
}

fn qpfile_text(job: &Job<'_>, qps: &[u8]) -> String {
    let line =
        |(index, qp)| format!("{index} {} {qp}\n", crate::maps::letter(job.slot(index).role));
    qps.iter().enumerate().map(line).collect()
}

fn write_y4m(job: Job<'_>, to: impl Write, progress: &dyn Fn()) -> Result<()> {
    let failed = |error| match error {
        y4m::Error::IoError(cause) => Error::Write(cause),
        other => Error::Write(io::Error::other(other.to_string())),
    };
    let (size, (numerator, denominator)) = (job.size(), job.picture_rate());
    let mut header = y4m::encode(size.width, size.height, y4m::Ratio::new(numerator, denominator))
        .with_colorspace(y4m::Colorspace::C420mpeg2);
    if job.stream.kind == Kind::Depth {
        let tag = y4m::VendorExtensionString::new(b"COLORRANGE=FULL".into());
        header = header.append_vendor_extension(tag.map_err(failed)?);
    }
    let (mut encoder, mut sources) = (header.write_header(to).map_err(failed)?, Sources::new(job)?);
    for slot in job.order().slots() {
        let planes = sources.read(slot)?;
        let frame = y4m::Frame::new(planes.each_ref().map(|plane| plane.data()), None);
        encoder.write_frame(&frame).map_err(failed)?;
        progress();
    }
    Ok(())
}
