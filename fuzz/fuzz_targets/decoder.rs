//! The decoder gives pictures or an error, for any bytes.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut decoder = avc::Decoder::new(data);
    while let Ok(Some(_)) = decoder.next_frame() {}
});
