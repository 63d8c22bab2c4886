use mgs_order::{Error, Kind, Order, Ranking, Stream, Track, UnitKind, estimate_gains};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::sample;

fn without(data: &[u8], unwanted: impl Fn(usize, UnitKind) -> bool) -> Vec<u8> {
    let stream = Stream::parse(data).unwrap();
    let kept = stream.units().iter().enumerate().filter(|(at, unit)| !unwanted(*at, unit.kind));
    kept.flat_map(|(_, unit)| data[unit.bytes.clone()].to_vec()).collect()
}

#[test]
fn pictures_know_their_place_and_their_references() {
    let data = sample::stream(2);
    let stream = Stream::parse(&data).unwrap();
    let pictures = stream.pictures();
    assert_eq!(stream.size(), (32, 32));
    assert_eq!(pictures.iter().map(|p| p.display).collect::<Vec<_>>(), [0, 2, 1, 4, 3]);
    assert_eq!(pictures[3].references, [vec![1], vec![]]);
    assert!(pictures[3].is_key && pictures[3].drifts_from.is_empty());
    assert_eq!(pictures[4].references, [vec![1], vec![3]]);
    assert_eq!(pictures[4].drifts_from, [1, 3]);
    assert_eq!((pictures[4].base_qp, pictures[4].temporal_id), (30, 1));
}

#[test]
fn priorities_change_nothing_else_and_rise_with_quality() {
    let data = sample::stream(3);
    let stream = Stream::parse(&data).unwrap();
    let tracks = [Track::new(Kind::Depth, &stream, &estimate_gains(&stream).unwrap()).unwrap()];
    let priorities = Order::new(&tracks, Ranking::Gain).priorities().remove(0);
    let marked = stream.with_priorities(&priorities).unwrap();
    let parsed = Stream::parse(&marked).unwrap();
    assert_eq!(parsed.pictures(), stream.pictures());
    let packets = parsed.units().iter().filter(|unit| unit.quality_id > 0);
    assert_eq!(packets.map(|unit| unit.priority_id).collect::<Vec<_>>(), priorities.concat());
    assert!(priorities.iter().all(|list| list.is_sorted() && list[0] > 0));
    assert_eq!(parsed.with_priorities(&vec![vec![0; 3]; 7]).unwrap(), data);
    assert!(parsed.with_priorities(&vec![vec![64; 3]; 7]).is_err());
}

#[test]
fn each_fault_is_named_with_its_offset() {
    let data = sample::stream(2);
    let units = Stream::parse(&data).unwrap().units().to_vec();
    let fault = |data: &[u8]| Stream::parse(data).unwrap_err().to_string();
    let first_packet = units[4].bytes.start;

    let gap = fault(&without(&data, |at, _| at == 4));
    assert!(gap.ends_with(&format!("byte {first_packet}: quality_id 2 follows quality_id 0")));
    assert!(fault(&without(&data, |at, _| (7..12).contains(&at))).contains("is missing"));
    assert!(fault(&data[..first_packet + 6]).contains("SVC header is cut short"));
    assert!(fault(&data[..units[3].bytes.start]).contains("between a prefix and its slice"));
    assert!(fault(b"RIFF").contains("byte 0"));

    let mut spatial = data.clone();
    spatial[first_packet + 6] = 0x10;
    let refusal = Stream::parse(&spatial).unwrap_err();
    assert!(matches!(refusal, Error::Unsupported { offset, .. } if offset == first_packet));

    let plain = without(&data, |_, kind| matches!(kind, UnitKind::Prefix | UnitKind::QualitySlice));
    let offset = units[2].bytes.start;
    assert_eq!(Stream::parse(&plain).unwrap_err(), Error::NotScalable { offset });
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_damaged_stream_is_refused_or_still_cuts(
        damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..6),
        end in any::<prop::sample::Index>(),
    ) {
        let mut data = sample::stream(3);
        for (at, byte) in damage {
            *at.get_mut(&mut data) = byte;
        }
        data.truncate(end.index(2 * data.len()));
        if let Ok(stream) = Stream::parse(&data) {
            let track = Track::new(Kind::Depth, &stream, &estimate_gains(&stream)?)?;
            let base = stream.cut(&vec![0; stream.pictures().len()])?;
            prop_assert_eq!(base.len() as u64, track.base_bytes());
        }
    }
}
