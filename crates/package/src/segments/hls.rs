//! The playlists of HTTP Live Streaming (RFC 8216).

use super::{INDEX, INITIALIZATION, Ladder, Rendition, SIGNATURE};

/// In the folder of each track.
pub(super) const PLAYLIST: &str = "index.m3u8";
/// Names the manifests, and through them the depth, to a receiver that knows Viewbits.
const DATA_ID: &str = "viewbits.manifests";
/// H.273's transfer curves of high dynamic range.
const PQ: u8 = 16;
const HLG: u8 = 18;

/// Lists what an ordinary player loads. Some would show any other video that stood here.
pub(super) fn multivariant_playlist(ladder: &Ladder<'_>, base: &str) -> String {
    let mut lines = vec![
        "#EXTM3U".to_owned(),
        format!("# {SIGNATURE}"),
        "#EXT-X-VERSION:6".to_owned(),
        "#EXT-X-INDEPENDENT-SEGMENTS".to_owned(),
        format!("#EXT-X-SESSION-DATA:DATA-ID=\"{DATA_ID}\",URI=\"{base}/{INDEX}\""),
    ];
    lines.extend(ladder.sound.iter().map(|sound| {
        format!(
            "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"sound\",NAME=\"Sound\",DEFAULT=YES,AUTOSELECT=YES,\
             CHANNELS=\"{}\",URI=\"{base}/{}/{PLAYLIST}\"",
            sound.track.sound_format().1,
            sound.folder
        )
    }));
    for rung in &ladder.rungs {
        let (video, presentation) = (&rung.videos[0], rung.presentation);
        let loaded = || [video].into_iter().chain(&ladder.sound);
        let codecs: Vec<&str> = loaded().map(|it| &*it.track.codec_string).collect();
        let range = match presentation.manifest.colour.transfer {
            PQ => "PQ",
            HLG => "HLG",
            _ => "SDR",
        };
        lines.push(format!(
            "#EXT-X-STREAM-INF:BANDWIDTH={},AVERAGE-BANDWIDTH={},CODECS=\"{}\",RESOLUTION={},\
             FRAME-RATE={:.3},VIDEO-RANGE={range}{}",
            loaded().map(Rendition::peak_rate).sum::<u64>(),
            loaded().map(Rendition::mean_rate).sum::<u64>(),
            codecs.join(","),
            video.track.shown_size,
            presentation.manifest.fps.as_f64(),
            if ladder.sound.is_some() { ",AUDIO=\"sound\"" } else { "" },
        ));
        lines.push(format!("{base}/{}/{PLAYLIST}", video.folder));
    }
    lines.join("\n") + "\n"
}

pub(super) fn media_playlist(rendition: &Rendition<'_>) -> String {
    let target = rendition.longest_seconds().round().max(1.0);
    let segments: String = ((1..).zip(&rendition.segments))
        .map(|(number, it)| format!("#EXTINF:{:.6},\n{number}.m4s\n", rendition.seconds(it)))
        .collect();
    format!(
        "#EXTM3U\n#EXT-X-VERSION:6\n#EXT-X-TARGETDURATION:{target}\n#EXT-X-PLAYLIST-TYPE:VOD\n\
         #EXT-X-INDEPENDENT-SEGMENTS\n#EXT-X-MAP:URI=\"{INITIALIZATION}\"\n{segments}#EXT-X-ENDLIST\n"
    )
}
