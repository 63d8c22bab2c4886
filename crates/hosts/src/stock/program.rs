//! The `[command]` table of a config: an encoder as a list of arguments.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use avc::Preset;
use serde::Deserialize;

use super::own_decoder::DecoderTable;
use super::{Hooks, Job, OwnDecoder};
use crate::{Codec, Kind, maps};

/// What may stand in braces in an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Field {
    Input,
    Output,
    Qpfile,
    Qp,
    Crf,
    Keyint,
    Frames,
    Threads,
    Qpmap,
    Roimap,
    Yuv,
    Width,
    Height,
    Fps,
}

const FIELDS: [(&str, Field); 14] = [
    ("input", Field::Input),
    ("output", Field::Output),
    ("qpfile", Field::Qpfile),
    ("qp", Field::Qp),
    ("crf", Field::Crf),
    ("keyint", Field::Keyint),
    ("frames", Field::Frames),
    ("threads", Field::Threads),
    ("qpmap", Field::Qpmap),
    ("roimap", Field::Roimap),
    ("yuv", Field::Yuv),
    ("width", Field::Width),
    ("height", Field::Height),
    ("fps", Field::Fps),
];

#[derive(Clone, Debug, PartialEq)]
enum Piece {
    Text(String),
    Field(Field),
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Argument(Vec<Piece>);

impl Argument {
    pub(super) fn fields(&self) -> impl Iterator<Item = Field> {
        self.0.iter().filter_map(|piece| match piece {
            Piece::Text(_) => None,
            Piece::Field(field) => Some(*field),
        })
    }

    /// It stays one argument, whatever a file's name holds.
    pub(super) fn filled(&self, value: impl Fn(Field) -> OsString) -> OsString {
        let text = |piece: &Piece| match piece {
            Piece::Text(text) => text.into(),
            Piece::Field(field) => value(*field),
        };
        self.0.iter().map(text).collect()
    }
}

pub(super) fn threads() -> OsString {
    rayon::current_num_threads().min(16).to_string().into()
}

impl TryFrom<String> for Argument {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let (mut pieces, mut rest) = (Vec::new(), &*text);
        while let Some((before, after)) = rest.split_once('{') {
            pieces.push(Piece::Text(before.into()));
            if let Some(after) = after.strip_prefix('{') {
                pieces.push(Piece::Text("{".into()));
                rest = after;
                continue;
            }
            let field = after.split_once('}').and_then(|(name, after)| {
                Some((FIELDS.iter().find(|(known, _)| *known == name)?.1, after))
            });
            let Some((field, after)) = field else {
                let known = FIELDS.map(|(name, _)| format!("{{{name}}}")).join(", ");
                return Err(format!(
                    "{text:?} has an unknown placeholder; use {known}, or {{{{ for a brace"
                ));
            };
            pieces.push(Piece::Field(field));
            rest = after;
        }
        pieces.push(Piece::Text(rest.into()));
        Ok(Self(pieces))
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Format {
    H264,
    Hevc,
    Av1,
    Vvc,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Presets {
    fast: Vec<Argument>,
    default: Vec<Argument>,
    slow: Vec<Argument>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Table {
    program: String,
    codec: Format,
    arguments: Vec<Argument>,
    presets: Option<Presets>,
    #[serde(default)]
    texture: Vec<Argument>,
    #[serde(default)]
    depth: Vec<Argument>,
    /// Present if two views may share a stream.
    paired: Option<Vec<Argument>>,
    /// Present if it takes a texture of 10 bits.
    ten_bits: Option<Vec<Argument>>,
    #[serde(default)]
    last: Vec<Argument>,
    /// Points of the way from our QP to the program's `{qp}` and `{crf}`.
    #[serde(default = "same_scale")]
    qp_scale: Vec<[f32; 2]>,
    /// The side of the blocks of `{qpmap}`.
    block: Option<usize>,
    decoder: Option<DecoderTable>,
}

fn same_scale() -> Vec<[f32; 2]> {
    vec![[0.0; 2], [51.0; 2]]
}

/// An encoder that is run as a child process, with no shell. It deserializes from the `[command]`
/// table of a config, and on purpose does not serialize: no output may carry a command.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Table")]
pub struct Program(Table);

impl TryFrom<Table> for Program {
    type Error = &'static str;

    fn try_from(table: Table) -> Result<Self, &'static str> {
        let program = Self(table);
        let Table { qp_scale, codec, paired, block, decoder, .. } = &program.0;
        decoder.iter().try_for_each(DecoderTable::check)?;
        let rises = qp_scale.is_sorted_by(|a, b| a[0] < b[0]);
        let has_qpfile = program.always_has(Field::Qpfile);
        let faults = [
            (program.name().is_empty(), "`program` is empty; name the encoder"),
            (
                !(has_qpfile || program.always_has(Field::Qp) || program.always_has(Field::Crf)),
                "the arguments set no quality; give them {qp}, {crf} or {qpfile}",
            ),
            (
                paired.is_some() && !has_qpfile,
                "`paired` needs the types of the pictures forced; give `arguments` a {qpfile}",
            ),
            (
                paired.is_some() && matches!(codec, Format::Av1),
                "AV1's {qpfile} has no types, so two views cannot take turns; take out `paired`",
            ),
            (
                block.is_some_and(|side| ![16, 32, 64, 128].contains(&side)),
                "`block` must be 16, 32, 64 or 128",
            ),
            (
                decoder.is_none() && matches!(codec, Format::Vvc),
                "vvc needs a [command.decoder] table, as in configs/encoders/vvenc.toml",
            ),
            (
                qp_scale.len() < 2 || !rises || !qp_scale.iter().flatten().all(|it| it.is_finite()),
                "`qp_scale` must be two or more pairs of numbers, in the order of their first",
            ),
        ];
        faults.iter().find(|(is_so, _)| *is_so).map_or(Ok(program), |&(_, fault)| Err(fault))
    }
}

/// The file that a field stands for, in the `folder` of one run.
pub(super) fn file_of(field: Field, job: &Job<'_>, folder: &Path) -> PathBuf {
    match field {
        Field::Input => folder.join("input.y4m"),
        Field::Yuv => folder.join("input.yuv"),
        Field::Qpfile => folder.join("qpfile.txt"),
        Field::Qpmap => folder.join("qp_offsets.npy"),
        Field::Roimap => folder.join("roi.txt"),
        _ => folder.join(format!("output.{}", job.stream.codec.extension())),
    }
}

impl Program {
    /// The program to run: a path, or a name to look for in `PATH`.
    pub fn name(&self) -> &str {
        &self.0.program
    }

    /// Text that differs wherever two tables do. Stored experiments are found by its hash.
    pub fn identity(&self) -> String {
        // Keys that came after the first release count only where they are set.
        let later = ["ten_bits", "block", "decoder"].map(|key| format!(", {key}: None"));
        later.iter().fold(format!("{self:?}"), |text, unset| text.replace(unset, ""))
    }

    /// The decoder that its table names, if any.
    pub fn decoder(&self) -> Option<OwnDecoder> {
        Some(OwnDecoder { codec: self.codec(), table: self.0.decoder.clone()? })
    }

    /// The side of the blocks whose QPs it is told.
    pub(super) fn block_side(&self) -> usize {
        let usual = if self.kind_has(Kind::Depth, Field::Roimap) { maps::ROI_SIDE } else { 16 };
        self.0.block.unwrap_or(usual)
    }

    pub(super) fn codec(&self) -> Codec {
        match self.0.codec {
            Format::H264 => Codec::H264,
            Format::Hevc => Codec::Hevc,
            Format::Av1 => Codec::Av1,
            Format::Vvc => Codec::Vvc,
        }
    }

    pub(super) fn hooks(&self) -> Hooks {
        let picture_qps = self.always_has(Field::Qpfile);
        Hooks {
            picture_qps,
            block_qps: [Field::Qpmap, Field::Roimap]
                .iter()
                .any(|&it| self.kind_has(Kind::Depth, it)),
            paired_views: self.0.paired.is_some(),
            keyint: picture_qps && self.codec() != Codec::Av1 || self.always_has(Field::Keyint),
            presets: self.0.presets.is_some(),
        }
    }

    pub(super) fn takes_10_bits(&self) -> bool {
        self.0.ten_bits.is_some()
    }

    pub(super) fn codes_alike(&self, a: &Job<'_>, b: &Job<'_>) -> bool {
        let Hooks { picture_qps, block_qps, .. } = self.hooks();
        let is_planned = picture_qps || block_qps || self.has(a, Field::Qpfile);
        !is_planned && self.arguments(a, "".as_ref()) == self.arguments(b, "".as_ref())
    }

    /// Those of every run of this kind and preset, but for the last.
    fn listed(&self, kind: Kind, preset: Preset) -> impl Iterator<Item = &Argument> {
        let Table { arguments, presets, texture, depth, .. } = &self.0;
        let of_preset = presets.iter().flat_map(move |presets| match preset {
            Preset::Fast => &presets.fast,
            Preset::Slow => &presets.slow,
            _ => &presets.default,
        });
        let of_kind = if kind == Kind::Texture { texture } else { depth };
        arguments.iter().chain(of_preset).chain(of_kind)
    }

    fn of_job(&self, job: &Job<'_>) -> impl Iterator<Item = &Argument> {
        let Table { paired, ten_bits, last, .. } = &self.0;
        let of_pair = paired.as_ref().filter(|_| job.stream.views.len() > 1);
        let of_bits = ten_bits.as_ref().filter(|_| job.has_10_bits);
        let more = of_pair.into_iter().chain(of_bits).flatten();
        self.listed(job.stream.kind, job.preset).chain(more).chain(last)
    }

    pub(super) fn has(&self, job: &Job<'_>, field: Field) -> bool {
        self.of_job(job).any(|argument| argument.0.contains(&Piece::Field(field)))
    }

    fn always_has(&self, field: Field) -> bool {
        Kind::BOTH.iter().all(|&kind| self.kind_has(kind, field))
    }

    fn kind_has(&self, kind: Kind, field: Field) -> bool {
        let has = |preset| {
            let arguments = self.listed(kind, preset).chain(&self.0.last);
            arguments.flat_map(Argument::fields).any(|it| it == field)
        };
        [Preset::Fast, Preset::Default, Preset::Slow].into_iter().all(has)
    }

    /// For a run whose files are in `folder`.
    pub(super) fn arguments(&self, job: &Job<'_>, folder: &Path) -> Vec<OsString> {
        let (quality, order, (pictures, seconds)) =
            (self.scaled(job.qp), job.order(), job.picture_rate());
        let value = |field| match field {
            Field::Qp => (quality.round() as i32).to_string().into(),
            Field::Crf => format!("{quality:.2}").into(),
            Field::Keyint => (order.keyint * order.views).to_string().into(),
            Field::Frames => order.len().to_string().into(),
            Field::Threads => threads(),
            Field::Width => job.size().width.to_string().into(),
            Field::Height => job.size().height.to_string().into(),
            Field::Fps => ((pictures + seconds / 2) / seconds).max(1).to_string().into(),
            file => file_of(file, job, folder).into(),
        };
        self.of_job(job).map(|argument| argument.filled(value)).collect()
    }

    /// Between the points of the scale this is linear, and beyond them flat.
    fn scaled(&self, qp: f32) -> f32 {
        let scale = &self.0.qp_scale;
        let after = scale.partition_point(|point| point[0] < qp).clamp(1, scale.len() - 1);
        let ([from, low], [to, high]) = (scale[after - 1], scale[after]);
        low + (high - low) * ((qp - from) / (to - from)).clamp(0.0, 1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn program(keys: &str) -> Result<Program, String> {
        toml::from_str(&format!("program = 'p'\ncodec = 'hevc'\n{keys}")).map_err(|e| e.to_string())
    }

    #[test]
    fn braces_hold_a_known_field_or_are_doubled() {
        let pieces = Argument::try_from("a{{b}={qp}".to_owned()).unwrap().0;
        let text = |text: &str| Piece::Text(text.into());
        assert_eq!(pieces, [text("a"), text("{"), text("b}="), Piece::Field(Field::Qp), text("")]);
        for bad in ["{q}", "{qp", "{"] {
            assert!(Argument::try_from(bad.to_owned()).unwrap_err().contains("{qpfile}"));
        }
    }

    #[test]
    fn a_hook_counts_only_if_every_run_has_it() {
        let both = program("arguments = []\ntexture = ['{qpfile}']\ndepth = ['{qpfile}']").unwrap();
        assert!(both.hooks().picture_qps && both.hooks().keyint);
        let one = program("arguments = ['{qp}']\ntexture = ['{qpfile}']").unwrap();
        assert!(!one.hooks().picture_qps && !one.hooks().keyint);
    }

    #[test]
    fn tables_that_cannot_work_are_refused() {
        for (keys, remedy) in [
            ("arguments = ['-q', '30']", "{qp}, {crf} or {qpfile}"),
            ("arguments = ['{qp}']\npaired = []", "give `arguments` a {qpfile}"),
            ("arguments = ['{qp}']\nblock = 8", "16, 32, 64 or 128"),
            (
                "arguments = ['{qp}']\ndecoder = { program = 'd', arguments = ['{qp}'] }",
                "only {input}",
            ),
            ("arguments = ['{qp}']\nqp_scale = [[0, 1]]", "two or more pairs"),
            ("arguments = ['{qp}']\nqp_scale = [[9, 1], [9, 2]]", "two or more pairs"),
            ("arguments = ['{qp}']\nqp_scale = [[0, 1], [9, nan]]", "two or more pairs"),
        ] {
            assert!(program(keys).unwrap_err().contains(remedy), "{keys}");
        }
    }

    #[test]
    fn a_table_of_the_first_release_keeps_its_identity() {
        let identity = program("arguments = ['{qp}']").unwrap().identity();
        assert!(
            identity.ends_with("last: [], qp_scale: [[0.0, 0.0], [51.0, 51.0]] })"),
            "{identity}"
        );
    }

    #[test]
    fn the_scale_joins_its_points_and_ends_with_them() {
        let program = program("arguments = ['{qp}']\nqp_scale = [[10, 1], [20, 11], [50, 71]]");
        let scaled = [0.0, 15.0, 20.0, 35.0, 60.0].map(|qp| program.as_ref().unwrap().scaled(qp));
        assert_eq!(scaled, [1.0, 6.0, 11.0, 41.0, 71.0]);
    }
}
