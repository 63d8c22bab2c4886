//! Whatever parses can be ordered, marked and cut, and parses again to the same pictures.
#![no_main]

use mgs_order::{Kind, Order, Ranking, Split, Stream, Track, estimate_gains, truncate};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Ok(stream) = Stream::parse(data) else { return };
    let gains = estimate_gains(&stream).unwrap();
    let tracks = [Track::new(Kind::Depth, &stream, &gains).unwrap()];
    let order = Order::new(&tracks, Ranking::Gain);

    let marked = stream.with_priorities(&order.priorities()[0]).unwrap();
    assert_eq!(Stream::parse(&marked).unwrap().pictures(), stream.pictures());

    let budget = tracks[0].base_bytes().midpoint(data.len() as u64);
    let cut = truncate(&order, Split::ClosedForm, budget).unwrap();
    assert_eq!(stream.cut(&cut.kept[0]).unwrap().len() as u64, cut.bytes);
    assert!(cut.bytes <= budget);
});
