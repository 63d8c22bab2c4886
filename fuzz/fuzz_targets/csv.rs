//! Any text gives a curve and a trace, or an error.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = report::read_trace(text);
    if let Ok(curve) = report::Curve::from_csv("curve", text, "psnr") {
        assert!(curve.points().windows(2).all(|pair| pair[0].kbps < pair[1].kbps));
    }
});
