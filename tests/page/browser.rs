//! The report in headless Chromium.

use std::os::unix::fs::MetadataExt;

use mvd::{Size, VideoFile};
use serde_json::{Value, json};
use view_synth::SquaredError;

use super::{HOSTILE, hostile_experiment};
use crate::sandbox::{SIZE, Sandbox, finish, number};

/// What `probe.js` sees of a report in a window of that width.
fn probe(sandbox: &Sandbox, report: &str, width: usize) -> Value {
    let script = format!("<script type=module>{}</script></body>", include_str!("probe.js"));
    sandbox.write("probed.html", sandbox.text(report).replace("</body>", &script));
    let mut chromium = sandbox.program(
        "chromium",
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
         --disable-component-update --disable-sync --user-data-dir=profile \
         --enable-logging=stderr --virtual-time-budget=5000 --dump-dom",
    );
    let is_root = sandbox.path("").metadata().unwrap().uid() == 0;
    chromium.args(is_root.then_some("--no-sandbox")).arg(format!("--window-size={width},900"));
    let (dom, log) = finish(chromium.arg(sandbox.path("probed.html")), 0);
    // A script's error shows there, and so does a request that the page's policy stops.
    assert!(!log.contains(":CONSOLE"), "{log}");
    let title = dom.split_once("<title>").unwrap().1.split_once("</title>").unwrap().0;
    let title = title.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&");
    let seen: Value = serde_json::from_str(&title).unwrap();
    assert_eq!(
        [&seen["broken"], &seen["intruders"], &seen["overflows"]],
        [&json!(0), &json!(0), &json!(false)]
    );
    seen
}

#[test]
#[ignore = "needs chromium"]
fn the_slider_shows_what_render_writes() {
    let sandbox = Sandbox::empty();
    let folder = "<marquee>&amp;";
    sandbox.add_scene(folder, SIZE, 3, 2);
    sandbox.run(&format!("encode {folder}/scene.toml --qp 38 --layers -o out"));
    let seen = probe(&sandbox, "out/report.html", 1280);
    assert_eq!(seen["heading"], json!([folder]));
    assert_eq!(["stops", "swept"].map(|it| seen[it].as_array().unwrap().len()), [17, 17]);

    let label = seen["frames"][0].as_str().unwrap().split_once("frame ").unwrap().1;
    let frame = label.split(',').next().unwrap().parse().unwrap();
    for (stop, at) in [(0, 1.0), (3, 1.375), (14, 2.75)] {
        let stop = &seen["stops"][stop];
        let rendered = [&format!("{folder}/scene.toml"), "out"].map(|source| {
            sandbox.run(&format!("render {source} --at {at} -o view.y4m"));
            VideoFile::y4m(sandbox.path("view.y4m"))
                .unwrap()
                .reader()
                .unwrap()
                .read_luma(frame)
                .unwrap()
        });
        let psnr = SquaredError::between(&rendered[0], &rendered[1]).unwrap().psnr();
        assert!((number(&stop["psnr"][0]) - psnr).abs() < 0.006, "{psnr} at {at}");

        let distance = |shown: &Value, side: usize| {
            let shown = shown.as_array().unwrap();
            assert_eq!(shown.len(), SIZE.area());
            let error = |(shown, &luma): (&Value, &u8)| {
                (16.0 + number(shown) * 219.0 / 255.0 - f64::from(luma)).abs()
            };
            shown.iter().zip(rendered[side].data()).map(error).sum::<f64>() / shown.len() as f64
        };
        // At this size a close-up is the whole picture.
        for (images, tolerance) in [("pictures", 3.0), ("crops", 0.5)] {
            for side in 0..2 {
                let [own, other] = [side, 1 - side].map(|it| distance(&stop[images][side], it));
                assert!(own < tolerance && own < other, "{images} {side} at {at}: {own}, {other}");
            }
        }
    }

    assert_eq!(seen["clip"], json!(["inset(0px 0px 0px 20%)"]));
    assert_eq!(seen["touches"], json!({"scroll": 20, "pinch": 20, "drag": 75}));
    assert_eq!(seen["player"], "http://127.0.0.1:8264/");
    assert!(seen["readout"].as_str().unwrap().starts_with("texture: "));
    let modes = &seen["modes"];
    assert_eq!([&modes["original"], &modes["coded"]], [&json!(["original"]), &json!(["coded"])]);
    assert_eq!(modes["error"].as_array().unwrap().last().unwrap(), "error");
    let has_layers =
        |view: &str| seen["views"][view].as_array().unwrap().contains(&json!("Layers"));
    assert_eq!(["0", "1", "2"].map(has_layers), [true, false, true]);
}

#[test]
#[ignore = "needs chromium"]
fn a_large_odd_picture_is_shrunk_and_fits_a_narrow_window() {
    let sandbox = Sandbox::with_scene(Size::new(1301, 19), 2, 1);
    sandbox.run("encode in/scene.toml --qp 30 -o out");
    let seen = probe(&sandbox, "out/report.html", 500);
    assert!(
        number(&seen["chartScale"]) >= 1.0 && seen["overprints"] == 0,
        "{}",
        seen["chartScale"]
    );
    let stop = &seen["stops"][1];
    let areas = ["pictures", "crops"].map(|images| stop[images][1].as_array().unwrap().len());
    assert_eq!(areas, [651 * 10, 96 * 19]);
}

#[test]
#[ignore = "needs chromium"]
fn an_experiment_shows_names_as_text_and_offers_its_figures() {
    let (sandbox, results) = hostile_experiment();
    let seen = probe(&sandbox, "results/report.html", 1280);
    let figure = format!("{:+.2}%", number(&results["comparisons"][1]["bd_rate_percent"]));
    for (place, text) in [("cells", HOSTILE), ("cells", &figure), ("labels", HOSTILE)] {
        assert!(seen[place].as_array().unwrap().contains(&json!(text)), "{text}: {seen}");
    }
    let download = |name: &str| seen["downloads"][name].as_str().unwrap();
    assert!(download("rd-poznań-street.svg").contains(HOSTILE));
    for name in ["bd.csv", "points.csv"] {
        let on_disk = sandbox.text(&format!("results/{name}"));
        assert_eq!(download(name).lines().count(), on_disk.lines().count());
        assert!(download(name).contains(",\"'=1+1"), "{}", download(name));
    }
}
