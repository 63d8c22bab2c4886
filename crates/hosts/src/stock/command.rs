//! Runs a [`Program`] on one stream.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use mvd::{Child, Size};
use steer::Grid;

use super::encode::Sources;
use super::program::{Field, file_of};
use super::{CodedPicture, Job, Program, Quantizer, Slot, bitstream};
use crate::maps::{self, Entry, Format, Writer};
use crate::{Codec, Error, Kind, Result};

/// Codes the stream into `path`. `qps` are those of its pictures in display order.
pub(super) fn run(
    program: &Program,
    job: Job<'_>,
    qps: &[Quantizer],
    path: &Path,
    progress: &dyn Fn(),
) -> Result<Vec<CodedPicture>> {
    // An absolute path cannot be taken for an option.
    let path = std::path::absolute(path).map_err(Error::Write)?;
    let folder = tempfile::tempdir_in(path.parent().unwrap_or(&path)).map_err(Error::Write)?;
    let file = |field| file_of(field, &job, folder.path());
    let (input, output) = (file(Field::Input), file(Field::Output));

    let mut command = Command::new(program.name());
    command.args(program.arguments(&job, folder.path()));
    command.stdin(Stdio::piped()).stdout(Stdio::null());
    let qpfile = if program.codec() == Codec::Av1 { Format::SvtQpfile } else { Format::Qpfile };
    for (field, format, side) in [
        (Field::Qpfile, qpfile, maps::ROI_SIDE),
        (Field::Qpmap, Format::Npy, program.block_side()),
        (Field::Roimap, Format::SvtRoi, maps::ROI_SIDE),
    ] {
        if program.has(&job, field) {
            write_map(&job, qps, &file(field), (format, side)).map_err(Error::Write)?;
        }
    }
    if program.has(&job, Field::Yuv) {
        write_yuv(job, File::create(file(Field::Yuv)).map_err(Error::Write)?, progress)?;
        command.stdin(Stdio::null());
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
    let order = slots(program, &job);
    let picture = |(index, &bytes): (usize, &usize)| CodedPicture {
        slot: order.as_ref().and_then(|order| order.get(index).copied()),
        bits: bytes as u64 * 8,
    };
    Ok(sizes.iter().enumerate().map(picture).collect())
}

/// The pictures that the stream's sizes are booked to, if the program follows a plan for each.
fn slots(program: &Program, job: &Job<'_>) -> Option<Vec<Slot>> {
    let hooks = program.hooks();
    (hooks.picture_qps || hooks.block_qps).then(|| match program.codec() {
        // Each temporal unit shows the next picture.
        Codec::Av1 => job.order().slots().collect(),
        _ => job.order().coding_order(),
    })
}

fn write_map(
    job: &Job<'_>,
    qps: &[Quantizer],
    path: &Path,
    (format, side): (Format, usize),
) -> io::Result<()> {
    let Size { width, height } = job.size();
    let (planned, grid) = (Grid::new(width, height, 16), Grid::new(width, height, side));
    let mut writer = Writer::create(path, format, qps.len(), grid)?;
    for (index, Quantizer { qp, block_offsets }) in qps.iter().enumerate() {
        let blocks = &maps::pooled(block_offsets, planned, grid);
        writer.push(Entry { role: job.slot(index).role, qp: *qp, blocks })?;
    }
    writer.finish()
}

fn write_yuv(job: Job<'_>, mut to: File, progress: &dyn Fn()) -> Result<()> {
    let mut sources = Sources::new(job)?;
    for slot in job.order().slots() {
        sources.read(slot)?.iter().try_for_each(|it| to.write_all(it)).map_err(Error::Write)?;
        progress();
    }
    Ok(())
}

fn write_y4m(job: Job<'_>, to: impl Write, progress: &dyn Fn()) -> Result<()> {
    let failed = |error| match error {
        y4m::Error::IoError(cause) => Error::Write(cause),
        other => Error::Write(io::Error::other(other.to_string())),
    };
    let (size, (numerator, denominator)) = (job.size(), job.picture_rate());
    let format =
        if job.has_10_bits { y4m::Colorspace::C420p10 } else { y4m::Colorspace::C420mpeg2 };
    let mut header = y4m::encode(size.width, size.height, y4m::Ratio::new(numerator, denominator))
        .with_colorspace(format);
    if job.stream.kind == Kind::Depth {
        let tag = y4m::VendorExtensionString::new(b"COLORRANGE=FULL".into());
        header = header.append_vendor_extension(tag.map_err(failed)?);
    }
    let (mut encoder, mut sources) = (header.write_header(to).map_err(failed)?, Sources::new(job)?);
    for slot in job.order().slots() {
        let planes = sources.read(slot)?;
        let frame = y4m::Frame::new(planes.each_ref().map(Vec::as_slice), None);
        encoder.write_frame(&frame).map_err(failed)?;
        progress();
    }
    Ok(())
}
