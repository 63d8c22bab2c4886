//! BD figures against the `bjontegaard` Python package 1.3.0, and curves as people save them.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use report::Interpolation::{Akima, Cubic, Pchip};
use report::{Curve, Error, Point, bd_psnr, bd_rate};

fn try_curve(rates: &[f64], qualities: &[f64]) -> Result<Curve, Error> {
    Curve::new(
        "curve",
        rates.iter().zip(qualities).map(|(&kbps, &quality)| Point { kbps, quality }),
    )
}

fn curve(rates: &[f64], qualities: &[f64]) -> Curve {
    try_curve(rates, qualities).unwrap()
}

fn anchor() -> Curve {
    curve(&[883.03, 684.38, 476.90, 372.62], &[40.89, 40.18, 38.77, 37.88])
}

fn test() -> Curve {
    curve(&[1048.52, 758.61, 521.31, 386.85], &[41.40, 40.50, 39.21, 38.08])
}

#[track_caller]
fn assert_close(actual: f64, expected: f64) {
    assert!((actual - expected).abs() < 1e-9, "{actual} is not {expected}");
}

#[test]
fn figures_match_the_published_values() {
    for (interpolation, rate, psnr) in [
        (Cubic, -1.3314890550, 0.0485960010),
        (Pchip, -1.4295435593, 0.0495999717),
        (Akima, -1.5314655367, 0.0520610551),
    ] {
        assert_close(bd_rate(&anchor(), &test(), interpolation).unwrap().value, rate);
        assert_close(bd_psnr(&anchor(), &test(), interpolation).unwrap().value, psnr);
    }
}

#[test]
fn piecewise_interpolations_survive_a_saturating_curve() {
    let anchor =
        curve(&[5012.39, 4012.23, 3014.7, 2014.65], &[99.97751, 99.91607, 99.51432, 96.622]);
    let test =
        curve(&[5096.02, 4000.03, 3067.89, 2054.35], &[99.98146, 99.94996, 99.66744, 97.1181]);
    assert_close(bd_rate(&anchor, &test, Pchip).unwrap().value, -3.1394195448);
    assert_close(bd_rate(&anchor, &test, Akima).unwrap().value, -3.7986279313);
}

#[test]
fn unusable_curves_name_the_cause() {
    let message =
        |rates: &[f64], qualities: &[f64]| try_curve(rates, qualities).unwrap_err().to_string();
    assert!(message(&[1., 2., 3., 3.], &[30., 31., 32., 32.]).contains("too few points: 3"));
    assert!(
        message(&[1., 2., 3., 4.], &[30., 32., 31., 33.])
            .contains("32.000 at 2.00 kbit/s is followed by 31.000")
    );
    assert!(message(&[1., 2., 2., 4.], &[30., 31., 32., 33.]).contains("not monotone"));
    assert!(message(&[0., 2., 3., 4.], &[30., 31., 32., 33.]).contains("above 0"));
    assert!(message(&[1., 2., 3., 4.], &[30., 31., 32., f64::NAN]).contains("finite"));
}

#[test]
fn no_overlap_is_an_error_and_a_small_one_a_warning() {
    let rates = [100., 200., 400., 800.];
    let from = |low: f64| curve(&rates, &[low, low + 1., low + 2., low + 3.]);
    let error = bd_rate(&from(30.), &from(33.), Pchip).unwrap_err();
    assert!(error.to_string().contains("do not overlap in quality"), "{error}");
    assert!(bd_rate(&from(30.), &from(32.), Pchip).unwrap().warning.unwrap().contains("only 20%"));
    assert_eq!(bd_rate(&from(30.), &from(30.1), Pchip).unwrap().warning, None);
}

#[test]
fn csv_is_read_however_it_was_saved() {
    for text in [
        "kbps,psnr\n1048.52,41.40\n758.61,40.50\n521.31,39.21\n386.85,38.08",
        "\u{feff}Test run\r\n\r\nQP;PSNR-Y (dB);Bitrate [kbit/s]\r\n1;39,21;521,31\r\n;;\r\n2;41,4;1.048,52\r\n3;40,5;758,61\r\n4;38,08;386,85\r\n",
        "RATE\tpsnr_chroma\tPSNR\r1 048.52\t1\t41.40\r758.61\t1\t40.50\r# note\r521.31\t1\t39.21\r386.85\t1\t38.08\r",
        "\"kbps\", \"psnr\",\n\"1,048.52\", 41.40,\n758.61, 40.50,\n521.31, 39.21,\n386.85, 38.08,\n",
        "1048,52;41,40\n758,61;40,50\n521,31;39,21\n386,85;38,08",
        "Rate (Mbps),psnr\n1.04852,41.40\n0.75861,40.50\n0.52131,39.21\n0.38685,38.08",
    ] {
        let read = Curve::from_csv("curve", text, "psnr").unwrap();
        assert_eq!(read.points().len(), 4, "{text}");
        for (read, expected) in read.points().iter().zip(test().points()) {
            assert_close(read.kbps, expected.kbps);
            assert_close(read.quality, expected.quality);
        }
    }
}

#[test]
fn unclear_csv_names_the_line() {
    for (text, expected) in [
        ("", "the file is empty"),
        ("kbps,ssim\n1,2", "add one such as \"kbps,psnr\""),
        ("kbps,psnr\n100,30\n\n200,n/a", "line 4: the quality \"n/a\""),
        ("kbps,psnr\n#100,29\n#DIV/0!,30", "line 3: the rate \"#DIV/0!\""),
        ("kbps,psnr\n100,30\nNaN,31", "line 3: the rate \"NaN\""),
        ("kbps,psnr\n100,inf", "line 2: the quality \"inf\""),
        ("kbps,psnr\n100", "line 2: the quality \"\""),
        ("kbps;psnr\n1.048;30", "line 2: the rate \"1.048\" may hold decimals or thousands"),
        ("kbps;psnr\n10.5;30,5", "line 2: the rate \"10.5\""),
        ("kbps,psnr\n100,5,30,2", "line 2 has 4 cells"),
        ("kbps,psnr,kbps,psnr\n1,2,3,4", "several columns"),
    ] {
        let message = Curve::from_csv("a.csv", text, "psnr").unwrap_err().to_string();
        assert!(message.starts_with("a.csv: ") && message.contains(expected), "{message}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn scaling_every_rate_is_the_bd_rate(
        steps in prop::collection::vec((1.05..2.0f64, 0.2..3.0f64), 4..12),
        scale in 0.3..3.0f64,
    ) {
        let (mut rates, mut qualities) = (vec![100.0], vec![30.0]);
        for (index, (factor, gain)) in steps.into_iter().enumerate() {
            rates.push(rates[index] * factor);
            qualities.push(qualities[index] + gain);
        }
        let scaled: Vec<f64> = rates.iter().map(|rate| rate * scale).collect();
        for interpolation in [Pchip, Akima, Cubic] {
            let delta = bd_rate(&curve(&rates, &qualities), &curve(&scaled, &qualities), interpolation).unwrap();
            prop_assert!((delta.value - (scale - 1.0) * 100.0).abs() < 1e-4);
        }
    }

    #[test]
    fn no_text_panics(body in "[0-9,;.\t\n\"# eé-]{0,60}") {
        if let Ok(curve) = Curve::from_csv("curve", &format!("kbps,psnr\n{body}"), "psnr") {
            prop_assert!(curve.points().len() >= 4);
        }
    }
}
