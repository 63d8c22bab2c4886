//! Against streams, traces and checksums that JSVM 9.19.15 wrote.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{fs, thread};

use mgs_order::{Stream, UnitKind};

fn shared(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data/svc").join(name)
}

/// The stream's packets as rows of a JSVM trace. JSVM counts a picture's SEI with its prefix, and
/// the first zero of a start code with the packet before it.
fn trace(stream: &Stream<'_>, size: usize) -> Vec<String> {
    let (mut rows, mut start) = (Vec::new(), 0);
    for unit in stream.units() {
        let kind = match unit.kind {
            UnitKind::Other if start > 0 => continue,
            UnitKind::Other => "StreamHeader",
            UnitKind::ParameterSet => "ParameterSet",
            _ => "SliceData",
        };
        let (end, time, quality) =
            (size.min(unit.bytes.end + 1), unit.temporal_id, unit.quality_id);
        rows.push(format!("{start:#010x} {} 0 {time} {quality} {kind}", end - start));
        start = end;
    }
    rows
}

#[test]
#[ignore = "needs ../shared"]
fn the_packets_are_those_of_jsvms_traces() {
    for name in ["texture", "depth", "ice"] {
        let data = fs::read(shared(&format!("{name}.264"))).unwrap();
        let text = fs::read_to_string(shared(&format!("{name}.trace.txt"))).unwrap();
        let row = |line: &str| line.split_whitespace().collect::<Vec<_>>()[..6].join(" ");
        let expected: Vec<_> = text.lines().skip(2).map(row).collect();
        assert_eq!(trace(&Stream::parse(&data).unwrap(), data.len()), expected, "{name}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn jsvms_hierarchy_is_recovered() {
    let data = fs::read(shared("texture.264")).unwrap();
    let stream = Stream::parse(&data).unwrap();
    let pictures = stream.pictures();
    assert_eq!((pictures.len(), stream.size()), (17, (352, 288)));
    for picture in pictures {
        let level = 3 - (picture.display | 8).trailing_zeros() as u8;
        assert_eq!((picture.temporal_id, picture.is_key), (level, level == 0));
        assert_eq!(picture.drifts_from.is_empty(), level == 0);
        if level > 0 {
            let nearest = picture.references.each_ref().map(|list| pictures[list[0]].display);
            assert_eq!(nearest, [picture.display - (8 >> level), picture.display + (8 >> level)]);
        }
    }
}

#[test]
#[ignore = "needs ../shared and ffmpeg"]
fn a_cut_to_the_base_layer_decodes_to_jsvms_checksum() {
    let checksums = fs::read_to_string(shared("decoded.csv")).unwrap();
    for name in ["texture.264", "depth.264"] {
        let data = fs::read(shared(name)).unwrap();
        let base = Stream::parse(&data).unwrap().cut(&[0; 17]).unwrap();
        let mut ffmpeg = Command::new("ffmpeg")
            .args("-v fatal -f h264 -i - -fps_mode passthrough -f md5 -".split(' '))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut input = ffmpeg.stdin.take().unwrap();
        thread::spawn(move || input.write_all(&base));
        let output = String::from_utf8(ffmpeg.wait_with_output().unwrap().stdout).unwrap();
        let row = checksums.lines().find(|row| row.starts_with(&format!("{name},0,"))).unwrap();
        assert_eq!(output.trim().strip_prefix("MD5="), row.rsplit(',').next());
    }
}
