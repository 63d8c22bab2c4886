//! `viewbits bdrate`, on the values of the `bjontegaard` Python package.

use crate::sandbox::{Sandbox, assert_close, number};

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::empty();
    sandbox
        .write("anchor.csv", "kbps,psnr\n476.90,38.77\n883.03,40.89\n372.62,37.88\n684.38,40.18\n");
    let spreadsheet = "\u{feff}Versuch 1\r\nPSNR;Bitrate\r\n41,40;1.048,52\r\n40,50;758,61\r\n39,21;521,31\r\n38,08;386,85\r\n";
    sandbox.write(
        "test.csv",
        spreadsheet.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>(),
    );
    sandbox
}

#[test]
fn pchip_is_the_default() {
    let sandbox = sandbox();
    assert_eq!(
        sandbox.run("bdrate anchor.csv test.csv").0,
        "BD-rate  -1.43%\nBD-PSNR  +0.050 dB\n"
    );
    let akima = sandbox.json("bdrate anchor.csv test.csv --interpolation akima");
    assert_close(number(&akima["bd_rate_percent"]), -1.5314655367);
    assert_close(number(&akima["bd_psnr"]), 0.0520610551);
}

#[test]
fn an_unusable_curve_names_its_file_and_the_cause() {
    let sandbox = sandbox();
    for (rows, expected) in [
        ("400,38\n500,39\n600,40", "too few points"),
        ("400,38\n500,39\n600,38.5\n700,40", "not monotone"),
        ("400,28\n500,29\n600,30\n700,31", "do not overlap"),
    ] {
        sandbox.write("bad.csv", format!("kbps,psnr\n{rows}"));
        sandbox.refuses("bdrate anchor.csv bad.csv", &["bad.csv", expected]);
    }
}

#[test]
fn a_small_overlap_gives_a_figure_and_a_warning() {
    let sandbox = sandbox();
    sandbox.write("high.csv", "kbps,psnr\n900,40\n1000,41\n1100,42\n1200,43");
    let (figures, warnings) = sandbox.run("bdrate anchor.csv high.csv");
    assert!(figures.starts_with("BD-rate  +") && !figures.contains("BD-PSNR"), "{figures}");
    assert!(
        warnings.contains("overlap in only 17%") && warnings.contains("do not overlap in rate"),
        "{warnings}"
    );
}
