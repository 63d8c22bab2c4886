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

/// Writes `a.csv` and `b.csv`, the second at nine tenths of the first's rates.
fn write_curves(sandbox: &Sandbox, header: &str, qualities: [&[f64]; 2]) {
    for ((name, step), qualities) in [("a.csv", 1000), ("b.csv", 900)].into_iter().zip(qualities) {
        let rows = (1..).zip(qualities).map(|(at, quality)| format!("\n{},{quality}", at * step));
        sandbox.write(name, header.to_owned() + &rows.collect::<String>());
    }
}

#[test]
fn metrics_may_fall_or_top_out_and_rates_may_be_in_bpp() {
    let sandbox = sandbox();
    for (rate, metric, qualities, change, warning) in [
        ("kbps", "lpips", &[0.3, 0.2, 0.15, 0.12][..], "BD-LPIPS  -0.01", ""),
        ("kbps", "vmaf", &[80.0, 92.0, 98.0, 100.0, 100.0], "BD-VMAF  +1.", "no better than 100"),
        ("kbps", "ssim", &[0.95, 0.97, 0.98, 0.985], "BD-SSIM  +0.002", ""),
        ("Rate (bpp)", "psnr", &[32.0, 36.0, 38.0, 39.0], "BD-PSNR  +0.5", ""),
    ] {
        write_curves(&sandbox, &format!("{rate},{metric}"), [qualities; 2]);
        let (figures, warnings) = sandbox.run(&format!("bdrate a.csv b.csv --metric {metric}"));
        assert!(figures.contains(" -10.00%") && figures.contains(change), "{figures}");
        assert_eq!(figures.contains("dB"), metric == "psnr");
        assert!(
            warnings.contains(warning) && warnings.is_empty() == warning.is_empty(),
            "{warnings}"
        );
    }
    sandbox.refuses("bdrate anchor.csv a.csv", &["a.csv has its rates in bpp"]);

    let (rising, falling) = (&[1.0, 2.0, 3.0, 4.0][..], &[4.0, 3.0, 2.0, 1.0][..]);
    for (metric, qualities, expected) in [
        ("mse", [rising, falling], "mse of b.csv falls with the rate, and that of a.csv rises"),
        ("mse", [falling, &[4.0, 2.0, 3.0, 1.0]], "b.csv is not monotone"),
        ("psnr", [falling; 2], "must rise"),
    ] {
        write_curves(&sandbox, &format!("kbps,{metric}"), qualities);
        sandbox.refuses(&format!("bdrate a.csv b.csv --metric {metric}"), &[expected]);
    }
}

#[test]
fn a_fit_that_runs_wild_gets_a_warning() {
    let sandbox = sandbox();
    write_curves(
        &sandbox,
        "kbps,psnr",
        [&[96.5, 99.5, 99.91, 99.975], &[97.0, 99.66, 99.95, 99.98]],
    );
    let warnings = |arguments: &str| sandbox.run(&format!("bdrate {arguments}")).1;
    assert!(
        warnings("a.csv b.csv --interpolation cubic")
            .contains("cubic fit of a.csv is not monotone")
    );
    assert_eq!(warnings("a.csv b.csv"), "");
    assert_eq!(warnings("anchor.csv test.csv --interpolation cubic"), "");
    assert_eq!(warnings("anchor.csv test.csv --interpolation akima"), "");
}
