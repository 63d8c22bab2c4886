//! The media presentation description of DASH (ISO/IEC 23009-1).

use mvd::ColourTags;

use super::{INDEX, INITIALIZATION, Ladder, Rendition, Rung, SIGNATURE};
use crate::mp4::Role;

/// A player that does not know this scheme leaves out what it marks: depth, and the other views.
const STREAM_SCHEME: &str = "urn:viewbits:stream";
const MANIFESTS_SCHEME: &str = "urn:viewbits:manifests";

type Video<'a> = (&'a Rung<'a>, &'a Rendition<'a>);

pub(super) fn description(ladder: &Ladder<'_>, base: &str) -> String {
    // A player switches only within a set, and only between streams of one codec.
    let mut sets: Vec<Vec<Video<'_>>> = Vec::new();
    for video in ladder.rungs.iter().flat_map(|rung| rung.videos.iter().map(move |it| (rung, it))) {
        let kind = |video: Video<'_>| (content(video), video.1.track.codec_string[..4].to_owned());
        match sets.iter_mut().find(|set| kind(set[0]) == kind(video)) {
            Some(set) => set.push(video),
            None => sets.push(vec![video]),
        }
    }
    sets.sort_by_key(|set| set[0].1.track.role != Role::Shown);
    let videos = sets.iter().enumerate().map(|(id, set)| video_set(id, set, base));
    let sound = ladder.sound.iter().map(|sound| sound_set(sets.len(), sound, base));
    let sets: String = videos.chain(sound).collect();

    // With a whole segment in hand, a link of the peak rate never runs dry.
    let all = ladder.rungs.iter().flat_map(|rung| &rung.videos).chain(&ladder.sound);
    let longest = (all.map(Rendition::longest_seconds).fold(0.0, f64::max) * 1e3).ceil() / 1e3;
    let seconds = ladder.rungs[0].presentation.manifest.seconds();
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<!-- {SIGNATURE} -->
<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" profiles="urn:mpeg:dash:profile:isoff-live:2011" type="static" mediaPresentationDuration="PT{seconds:.6}S" maxSegmentDuration="PT{longest}S" minBufferTime="PT{longest}S">
  <Period id="0" start="PT0S">
{sets}  </Period>
  <SupplementalProperty schemeIdUri="{MANIFESTS_SCHEME}" value="{base}/{INDEX}"/>
</MPD>
"#
    )
}

/// Such as "depth 1 5". It is empty for the video that players show.
fn content((rung, video): Video<'_>) -> String {
    let stream = rung.presentation.stream(video.track).filter(|_| video.track.role != Role::Shown);
    let words = |stream: &crate::StreamEntry| {
        stream.views.iter().fold(stream.kind.to_string(), |text, id| format!("{text} {id}"))
    };
    stream.map(words).unwrap_or_default()
}

fn id(rendition: &Rendition<'_>) -> String {
    rendition.folder.replace('/', "-")
}

fn video_set(number: usize, set: &[Video<'_>], base: &str) -> String {
    let (first_rung, first) = set[0];
    let mut properties = Vec::new();
    if first.track.role != Role::Shown {
        let value = content(set[0]);
        properties
            .push(format!(r#"<EssentialProperty schemeIdUri="{STREAM_SCHEME}" value="{value}"/>"#));
    }
    if !matches!(first.track.role, Role::Depth(_)) {
        let ColourTags { primaries, transfer, matrix, .. } =
            first_rung.presentation.manifest.colour;
        let tags = [
            ("ColourPrimaries", primaries),
            ("TransferCharacteristics", transfer),
            ("MatrixCoefficients", matrix),
        ];
        let known = tags.into_iter().filter(|&(_, code)| code != ColourTags::UNSPECIFIED);
        properties.extend(known.map(|(name, code)| {
            format!(
                r#"<SupplementalProperty schemeIdUri="urn:mpeg:mpegB:cicp:{name}" value="{code}"/>"#
            )
        }));
    }
    if first.track.role == Role::Shown {
        properties.push(r#"<Role schemeIdUri="urn:mpeg:dash:role:2011" value="main"/>"#.into());
    }
    let representations = set.iter().map(|&(rung, video)| {
        let manifest = &rung.presentation.manifest;
        let mvd::Size { width, height } = manifest.stream_size().even();
        let (across, down) = manifest.colour.pixel_aspect.unwrap_or((1, 1));
        let rate = match manifest.fps.denominator() {
            1 => manifest.fps.numerator().to_string(),
            seconds => format!("{}/{seconds}", manifest.fps.numerator()),
        };
        let mut attributes = format!(
            r#"width="{width}" height="{height}" sar="{across}:{down}" frameRate="{rate}""#
        );
        if let Role::Depth(of) = &video.track.role {
            let textures: Vec<String> =
                rung.videos.iter().filter(|it| of.contains(&it.track.id)).map(id).collect();
            let (ids, types) = (textures.join(" "), vec!["vdep"; textures.len()].join(" "));
            attributes += &format!(r#" associationId="{ids}" associationType="{types}""#);
        }
        representation(video, &attributes, base)
    });
    adaptation_set(number, "video", &properties, representations.collect())
}

fn sound_set(number: usize, sound: &Rendition<'_>, base: &str) -> String {
    let (rate, channels) = sound.track.sound_format();
    let channels = format!(
        r#"<AudioChannelConfiguration schemeIdUri="urn:mpeg:dash:23003:3:audio_channel_configuration:2011" value="{channels}"/>"#
    );
    let attributes = format!(r#"audioSamplingRate="{rate}""#);
    adaptation_set(number, "audio", &[channels], representation(sound, &attributes, base))
}

fn adaptation_set(
    number: usize,
    kind: &str,
    properties: &[String],
    representations: String,
) -> String {
    let properties: String = properties.iter().map(|line| format!("      {line}\n")).collect();
    format!(
        r#"    <AdaptationSet id="{number}" contentType="{kind}" mimeType="{kind}/mp4" segmentAlignment="true" startWithSAP="1">
{properties}{representations}    </AdaptationSet>
"#
    )
}

fn representation(rendition: &Rendition<'_>, attributes: &str, base: &str) -> String {
    let length = |segment: &super::Segment| segment.time.end - segment.time.start;
    let runs = rendition.segments.chunk_by(|a, b| length(a) == length(b));
    let timeline: String = runs
        .map(|run| {
            let (start, length, repeats) = (run[0].time.start, length(&run[0]), run.len() - 1);
            format!("            <S t=\"{start}\" d=\"{length}\" r=\"{repeats}\"/>\n")
        })
        .collect();
    let (id, bandwidth, folder) = (id(rendition), rendition.peak_rate(), &rendition.folder);
    let (codecs, timescale) = (&rendition.track.codec_string, rendition.track.timescale);
    format!(
        r#"      <Representation id="{id}" bandwidth="{bandwidth}" codecs="{codecs}" {attributes}>
        <SegmentTemplate timescale="{timescale}" initialization="{base}/{folder}/{INITIALIZATION}" media="{base}/{folder}/$Number$.m4s" startNumber="1">
          <SegmentTimeline>
{timeline}          </SegmentTimeline>
        </SegmentTemplate>
      </Representation>
"#
    )
}
