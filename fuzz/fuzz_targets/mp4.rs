//! Whatever MP4 unpacks can be packed again, whole or in segments, or is refused.
#![no_main]

use package::{Manifest, PackOptions, pack};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    let [input, whole, segments] =
        ["in.mp4", "out.mp4", "out.mpd"].map(|it| folder.path().join(it));
    std::fs::write(&input, data).unwrap();
    if Manifest::read(&input).is_err() {
        return;
    }
    let (inputs, options) = ([input], PackOptions::default());
    if pack(&inputs, &whole, &options, &()).is_ok() {
        Manifest::read(&whole).unwrap();
        let _ = pack(&inputs, &segments, &options, &());
    }
});
