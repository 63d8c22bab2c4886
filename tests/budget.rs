//! `--rate` with the default method.

use mvd::Size;

use crate::commands::assert_same_bytes_however_run;
use crate::ffmpeg::assert_ffmpeg_agrees;
use crate::sandbox::{Sandbox, assert_close, column, number};

#[test]
fn the_rate_is_never_over_the_budget_and_at_most_two_percent_under() {
    for (views, frames, flags) in [(2, 17, ""), (3, 9, ""), (2, 9, "--simulcast --keyint 4")] {
        let sandbox = Sandbox::with_scene(Size::new(192, 112), views, frames);
        let qualities = [150.0, 600.0].map(|budget| {
            let encoded =
                sandbox.json(&format!("encode in/scene.toml --rate {budget} {flags} -o out"));
            let kbps = number(&encoded["kbps"]);
            assert!(
                (0.98 * budget..=budget).contains(&kbps),
                "{kbps} for {budget}, {views} views {flags}"
            );
            assert_close(number(&encoded["rate_error_percent"]), (kbps / budget - 1.0) * 100.0);
            number(&encoded["psnr"])
        });
        assert!(qualities[1] > qualities[0] + 2.0, "{qualities:?}");
    }
}

#[test]
fn a_budget_gives_the_same_bytes_with_any_threads_and_without_simd() {
    assert_same_bytes_however_run("--rate 300");
}

#[test]
fn too_low_a_budget_names_the_lowest_rate_that_works() {
    let sandbox = Sandbox::new();
    let phrase = "the lowest rate that works is ";
    let message = sandbox.refuses("encode in/scene.toml --rate 1 -o out", &[phrase]);
    let lowest: f64 =
        message.split(phrase).nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!(
        number(&sandbox.json(&format!("encode in/scene.toml --rate {lowest} -o out"))["kbps"])
            <= lowest
    );
    sandbox.refuses(&format!("encode in/scene.toml --rate {} -o out", lowest * 0.9), &[phrase]);
}

#[test]
fn an_experiment_reports_the_rate_error() {
    let sandbox = Sandbox::new();
    let methods = "[{ method = 'fixed-qp', qps = [22, 28, 34, 40] }, 'auto']";
    sandbox.write(
        "sweep.toml",
        format!("scenes = ['in/scene.toml']\nmethods = {methods}\nrates = [60, 100, 160, 250]"),
    );
    let results = sandbox.json("experiment sweep.toml -o results");
    let errors = column(&results["points"], "rate_error_percent");
    let [anchor, auto] = [0, 1].map(|row| &results["comparisons"][row]);
    assert_close(
        number(&auto["rate_error_percent"]),
        (4..8).map(|point| -number(&errors[point])).sum::<f64>() / 4.0,
    );
    assert!(anchor["rate_error_percent"].is_null(), "{results}");
    assert!(number(&auto["bd_rate_percent"]) < -3.0, "{results}");
}

#[test]
#[ignore = "needs ffmpeg"]
fn ffmpeg_decodes_a_budgeted_encode_as_we_do() {
    let sandbox = Sandbox::with_scene(Size::new(170, 100), 3, 19);
    sandbox.run("encode in/scene.toml --rate 400 -o out");
    assert_ffmpeg_agrees(&sandbox);
}

#[test]
fn the_level_covers_the_rate_that_a_qp_comes_to() {
    let sandbox = Sandbox::new();
    let [coarse, fine] = [45, 0].map(|qp| {
        sandbox.run(&format!("encode in/scene.toml --qp {qp} --no-report -o out"));
        // After the start code, the unit's header, the profile and its constraints.
        sandbox.read("out/texture.264")[7]
    });
    assert!(coarse <= 11 && fine >= 13, "{coarse} {fine}");
}
