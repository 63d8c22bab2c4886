//! `order`: writes an order into the `priority_id`s of SVC streams that another encoder made.

use std::fs::{self, File};
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use hosts::Kind;
use mgs_order::{Order, Probe, Ranking, Stream, Track, estimate_gains, measure_gains};
use mvd::{MAX_DIMENSION, Plane, Size};
use package::cut::track_kind;
use package::output::{Maker, OutputFolder};
use serde::Serialize;
use view_synth::SquaredError;
use vsd_model::{Sensitivity, WeightMap};

use crate::error::IoContext;
use crate::{Error, Progress, Result};

const TABLE_FILE: &str = "order.csv";

/// The result of an ordering.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Ordered {
    /// Whether the gains were measured with a decoder, or only estimated from the headers.
    pub measured: bool,
    /// The texture, and then the depth if there is one.
    pub streams: Vec<OrderedStream>,
}

/// One stream of an ordering.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct OrderedStream {
    /// Its name in the output folder.
    pub file: String,
    /// What it holds.
    pub kind: Kind,
    /// Its pictures.
    pub pictures: usize,
    /// Its quality packets.
    pub packets: usize,
    /// Its size.
    pub bytes: u64,
    /// Its size without any quality packet.
    pub base_bytes: u64,
}

/// A row of `order.csv`.
#[derive(Serialize)]
struct Row {
    stream: Kind,
    frame: usize,
    temporal_id: u8,
    quality_id: u8,
    offset: usize,
    bytes: u64,
    gain: f64,
    priority_id: u8,
}

/// Orders the packets of one camera's `texture` stream, and of its `depth` stream, into `output`.
///
/// `decoder` is a program that takes a stream and the name of a raw 4:2:0 file to write, as JSVM's
/// does. With it each packet's gain is measured against the whole stream's decode, that of depth in
/// synthesized-view distortion. Without it the gains are estimated from the headers.
pub fn order(
    texture: &Path,
    depth: Option<&Path>,
    decoder: Option<&Path>,
    output: &Path,
    progress: &dyn Progress,
) -> Result<Ordered> {
    let paths: Vec<PathBuf> = [texture].into_iter().chain(depth).map(PathBuf::from).collect();
    let data = paths.iter().map(|path| read_file(path)).collect::<Result<Vec<_>>>()?;
    let streams = paths.iter().zip(&data).map(|(path, data)| parse(path, data));
    let streams = streams.collect::<Result<Vec<_>>>()?;
    let shape = |stream: &Stream<'_>| (stream.pictures().len(), stream.size());
    if let (Some(path), [texture, depth]) = (depth, &streams[..])
        && shape(texture) != shape(depth)
    {
        let [found, wanted] = [shape(depth), shape(texture)]
            .map(|(count, (x, y))| format!("{count} pictures of {x}x{y}"));
        return Err(Error::input(
            path,
            format!("it has {found}, but the texture has {wanted}; name one camera's streams"),
        ));
    }

    let folder = OutputFolder::create_for(Maker::Order, output, &paths)?;
    let scratch = folder.scratch()?;
    let mut table = csv::Writer::from_writer(Vec::new());
    let mut ordered = Ordered { measured: decoder.is_some(), streams: Vec::new() };
    for ((stream, data), kind) in streams.iter().zip(&data).zip(Kind::BOTH) {
        let gains = match decoder {
            Some(program) => {
                let (pictures, (width, height)) = shape(stream);
                let size = Size::new(width, height);
                let mut probe =
                    Outside { program, scratch: &scratch, kind, size, pictures, progress };
                progress.stage(&format!("measuring the {kind}"), 0);
                probe.decode(data, &kind.to_string())?;
                measure_gains(stream, &mut probe)?
            }
            None => estimate_gains(stream)?,
        };
        let tracks = [Track::new(track_kind(kind), stream, &gains)?];
        let order = Order::new(&tracks, Ranking::Gain);
        let priorities = order.priorities().remove(0);
        for step in order.steps() {
            let (picture, packet) =
                (&stream.pictures()[step.picture], usize::from(step.quality) - 1);
            let row = Row {
                stream: kind,
                frame: picture.display,
                temporal_id: picture.temporal_id,
                quality_id: step.quality,
                offset: picture.packets[packet].start,
                bytes: step.bytes,
                gain: step.gain.round(),
                priority_id: priorities[step.picture][packet],
            };
            table.serialize(row).expect("a row of numbers goes into memory");
        }
        let file = format!("{kind}.264");
        let path = folder.path().join(&file);
        fs::write(&path, stream.with_priorities(&priorities)?).writing(&path)?;
        ordered.streams.push(OrderedStream {
            file,
            kind,
            pictures: stream.pictures().len(),
            packets: order.steps().len(),
            bytes: data.len() as u64,
            base_bytes: tracks[0].base_bytes(),
        });
    }
    let path = folder.path().join(TABLE_FILE);
    fs::write(&path, table.into_inner().expect("memory needs no flushing")).writing(&path)?;
    folder.commit()?;
    Ok(ordered)
}

/// Refuses a pipe or a device, which could have no end.
fn read_file(path: &Path) -> Result<Vec<u8>> {
    if !path.metadata().reading(path)?.is_file() {
        return Err(Error::input(path, "it is not a regular file; name an H.264 SVC stream"));
    }
    fs::read(path).reading(path)
}

fn parse<'a>(path: &Path, data: &'a [u8]) -> Result<Stream<'a>> {
    let fault = |problem: String| {
        Error::input(path, problem + "; name an Annex B stream with MGS quality layers")
    };
    let stream = Stream::parse(data).map_err(|error| fault(error.to_string()))?;
    let (width, height) = stream.size();
    if stream.pictures().iter().all(|picture| picture.packets.is_empty()) {
        return Err(fault(format!(
            "the stream has no quality packet up to its end at byte {}",
            data.len()
        )));
    }
    if width.max(height) > MAX_DIMENSION || width.min(height) == 0 {
        return Err(fault(format!("its pictures are {width}x{height}")));
    }
    Ok(stream)
}

/// Decodes with the user's program. The whole streams' decodes are in the scratch folder, each
/// under the name of its kind.
struct Outside<'a> {
    program: &'a Path,
    scratch: &'a Path,
    kind: Kind,
    size: Size,
    pictures: usize,
    progress: &'a dyn Progress,
}

impl Outside<'_> {
    fn frame_bytes(&self) -> usize {
        self.size.width * self.size.height
            + 2 * self.size.chroma().width * self.size.chroma().height
    }

    fn decode(&self, stream: &[u8], name: &str) -> Result<()> {
        let [input, output] =
            ["stream.264", &format!("{name}.yuv")].map(|it| self.scratch.join(it));
        fs::write(&input, stream).writing(&input)?;
        fs::write(&output, []).writing(&output)?;
        let fault = |problem: String| {
            Error::input(
                self.program,
                problem
                    + "; --decoder takes an SVC decoder that is run as `PROGRAM IN.264 OUT.yuv`",
            )
        };
        let run = Command::new(self.program)
            .args([&input, &output])
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .output();
        let run = run.map_err(|error| fault(format!("it cannot be run ({error})")))?;
        let (written, wanted) = (
            output.metadata().reading(&output)?.len(),
            (self.frame_bytes() * self.pictures) as u64,
        );
        if !run.status.success() || written != wanted {
            let said = String::from_utf8_lossy(&run.stderr);
            let (kind, status, said) = (self.kind, run.status, said.trim());
            return Err(fault(format!(
                "it wrote {written} of {wanted} bytes for the {kind} and ended with {status}, saying {said:?}"
            )));
        }
        self.progress.advance(self.pictures as u64);
        Ok(())
    }

    fn lumas(&self, name: &str) -> Result<impl Iterator<Item = Result<Plane>>> {
        let path = self.scratch.join(format!("{name}.yuv"));
        let mut file = BufReader::new(File::open(&path).reading(&path)?);
        let (size, bytes) = (self.size, self.frame_bytes());
        Ok((0..self.pictures).map(move |_| {
            let mut frame = vec![0; bytes];
            file.read_exact(&mut frame).reading(&path)?;
            frame.truncate(size.width * size.height);
            Ok(Plane::from_vec(size, frame)?)
        }))
    }
}

impl Probe for Outside<'_> {
    type Error = Error;

    fn distortions(&mut self, cut: &[u8]) -> Result<Vec<f64>> {
        self.decode(cut, "cut")?;
        let mut textures = self.lumas("texture")?;
        let distortion = |(whole, cut): (Result<Plane>, Result<Plane>)| {
            let (whole, cut) = (whole?, cut?);
            let Some(texture) = (self.kind == Kind::Depth).then(|| textures.next()).flatten()
            else {
                return Ok(SquaredError::between(&whole, &cut)?.sum as f64);
            };
            // The cameras scale all of one stream's gains alike, so its order does not need them.
            let weights = WeightMap::new(texture?.view(), Sensitivity { texture: 0.0, depth: 1.0 });
            let distortion =
                weights.and_then(|weights| weights.distortion(whole.view(), cut.view()));
            Ok(distortion.expect("the three pictures have one size, which is not empty"))
        };
        self.lumas(&self.kind.to_string())?.zip(self.lumas("cut")?).map(distortion).collect()
    }
}
