//! The libraries' settings, by the names of their command-line options.

use avc::Preset;
use mvd::ColourTags;

use super::{Job, Role, Slot};
use crate::{Codec, Kind};

/// Words of the form `name=value`, parted by spaces. A later one wins.
#[derive(Debug, Default)]
pub(super) struct Options(String);

impl Options {
    fn add(&mut self, options: &str) {
        self.0.extend([" ", options]);
    }

    /// A name, its value, the next name and so on.
    pub(super) fn words(&self) -> impl Iterator<Item = &str> {
        self.0.split_whitespace().flat_map(|option| option.splitn(2, '='))
    }
}

/// One of the library's presets, tuned for PSNR, and what we change in it.
pub(super) struct Tuning {
    pub(super) preset: &'static str,
    pub(super) options: Options,
}

pub(super) fn of_stream(codec: Codec, job: &Job<'_>) -> Tuning {
    let mut tuning = if codec == Codec::Hevc { x265(job) } else { x264(job) };
    let ((numerator, denominator), run) = (job.picture_rate(), job.order().longest_run());
    // Every type and every QP is forced. Rate control is on because constant QP ignores offsets.
    tuning.options.add(&format!(
        "fps={numerator}/{denominator} bframes={run} b-adapt=0 scenecut=0 open-gop=0 crf=30"
    ));
    tuning.options.add(&colour(codec, job.stream.kind.colour(job.scene.colour())));
    // Offsets count only under adaptive quantization, which is itself of no use to us.
    tuning.options.add(match job.has_block_offsets {
        true => "aq-mode=1 aq-strength=0.0001",
        false => "aq-mode=0",
    });
    tuning
}

/// Both libraries take H.273's code points here, libx264 with the help of its shim.
fn colour(codec: Codec, tags: ColourTags) -> String {
    let mut options = Vec::new();
    if tags.full_range {
        options.push(if codec == Codec::Hevc { "range=full" } else { "fullrange=on" }.to_owned());
    }
    let points =
        [("colorprim", tags.primaries), ("transfer", tags.transfer), ("colormatrix", tags.matrix)];
    let known = points.into_iter().filter(|(_, point)| *point != ColourTags::UNSPECIFIED);
    options.extend(known.map(|(name, point)| format!("{name}={point}")));
    options.extend(tags.pixel_aspect.map(|(across, down)| format!("sar={across}:{down}")));
    options.join(" ")
}

fn x264(job: &Job<'_>) -> Tuning {
    let mut options = Options::default();
    options.add(&format!("threads={} keyint=infinite mbtree=0", rayon::current_num_threads()));
    if job.stream.views.len() > 1 {
        // This sorts references by instant and puts the picture's own view first, so one is enough.
        options.add("frame-packing=5");
    }
    options.add(match job.preset {
        Preset::Fast => "ref=1",
        // Fast motion is where a wider search pays, and the view of a pair is its own best reference.
        Preset::Default if job.stream.views.len() > 1 || job.stream.kind == Kind::Depth => "ref=1",
        _ => "ref=3 me=umh",
    });
    options.add(match job.stream.kind {
        Kind::Texture => "chroma-qp-offset=0",
        Kind::Depth => "chroma-me=0",
    });
    Tuning { preset: "medium", options }
}

fn x265(job: &Job<'_>) -> Tuning {
    let (mut options, size) = (Options::default(), job.size());
    // Wavefronts would take 4% more bits at low rates, so threads go by picture.
    options.add(&format!("pools=none frame-threads={}", rayon::current_num_threads().min(16)));
    let lookahead = job.order().longest_run() + 1;
    options.add(&format!("keyint=-1 cutree=0 info=0 rc-lookahead={lookahead}"));
    // It refuses pictures that are smaller than its coding tree unit.
    let unit = 1 << size.width.min(size.height).clamp(16, 64).ilog2();
    options.add(&format!("ctu={unit} qg-size={}", unit.min(32)));
    options.add(match (job.preset, job.stream.kind) {
        (Preset::Fast, _) => "ref=2",
        (_, Kind::Texture) => "ref=3 rect=1 limit-modes=1 early-skip=0 rdoq-level=2 limit-refs=0",
        // Sharp edges between flat areas, which estimates by SATD and large transforms serve badly.
        (_, Kind::Depth) => {
            "ref=2 rect=1 limit-modes=1 early-skip=0 rdoq-level=2 limit-refs=0 \
             rd=5 tskip=1 tu-intra-depth=3 tu-inter-depth=3 limit-tu=4"
        }
    });
    if job.stream.views.len() > 1 {
        options.add("merange=256");
    }
    let preset = match job.preset {
        Preset::Fast => "veryfast",
        Preset::Slow => "slow",
        _ => "medium",
    };
    Tuning { preset, options }
}

/// x264 can search each picture differently. Effort pays where other pictures inherit its gain.
pub(super) fn of_picture(codec: Codec, job: &Job<'_>, slot: Slot) -> Options {
    let mut options = Options::default();
    if codec != Codec::H264 {
        return options;
    }
    options.add(match (job.preset, slot.role) {
        (Preset::Fast, Role::Leaf) => "subme=2 me=dia partitions=none",
        (Preset::Fast, _) => "subme=6",
        (Preset::Slow, _) => "subme=9 trellis=2 me=umh",
        (_, Role::Leaf) => "subme=7",
        _ => "subme=9 trellis=2",
    });
    if slot.is_key {
        // The second view has only the first to predict from, far to one side.
        options.add("me=umh merange=256");
    }
    options
}
