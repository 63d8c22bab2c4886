//! `report.html`.

#[cfg(unix)]
mod browser;

use mvd::Size;
use serde_json::Value;

use crate::sandbox::{SIZE, Sandbox, number};

const HOSTILE: &str = "=1+1</text></td></script><marquee> \"&amp;";

fn hostile_experiment() -> (Sandbox, Value) {
    let sandbox = Sandbox::with_scene(SIZE, 2, 2);
    let file = format!(
        "qps = [24, 28, 32, 36]
        scenes = [{{ name = '../Poznań street', path = 'in/scene.toml' }},
                  {{ name = 'POZNAŃ/street', path = 'in/scene.toml' }}]
        methods = ['fixed-qp', {{ label = '{HOSTILE}', simulcast = true }}]"
    );
    sandbox.write("sweep.toml", file);
    let results = sandbox.json("experiment sweep.toml -o results");
    (sandbox, results)
}

#[track_caller]
fn assert_self_contained(page: &str) {
    for start in [" src=\"", " href=\""] {
        assert!(page.split(start).skip(1).all(|link| link.starts_with("data:")));
    }
    let mut parts = page.split('"').filter(|part| !part.starts_with("data:"));
    assert!(parts.all(|part| !part.contains("url(") && !part.contains("NaN")));
}

#[test]
fn an_encodes_report_has_its_figures_and_maps() {
    let sandbox = Sandbox::new();
    let encoded = sandbox.json("encode in/scene.toml --rate 200 -o out");
    let page = sandbox.text("out/report.html");
    assert_self_contained(&page);
    for (field, decimals) in [("kbps", 1), ("psnr", 2), ("psnr_synthesized", 2)] {
        assert!(page.contains(&format!(">{:.decimals$} <", number(&encoded[field]))), "{field}");
    }
    for map in ["Distortion weight", "Texture QP", "Depth QP"] {
        assert_eq!(page.matches(&format!("<figcaption>{map}")).count(), 2, "{map}");
    }
    assert!(!page.contains("<figcaption>Layers"));

    // The bars of the chart of bits by frame, as their tooltips give them.
    let kbit = |bar: &str| bar.split_once(' ').unwrap().0.parse::<f64>().unwrap();
    let bars: f64 = page.split("<title>texture: ").skip(1).map(kbit).sum();
    assert!((bars - sandbox.read("out/texture.264").len() as f64 * 0.008).abs() < 0.05, "{bars}");
}

#[test]
fn the_smallest_scene_and_many_views_get_a_report() {
    for (size, views) in [(Size::new(1, 1), 2), (Size::new(18, 10), 20)] {
        let sandbox = Sandbox::with_scene(size, views, 1);
        sandbox.run("encode in/scene.toml --qp 0 -o out");
        assert_self_contained(&sandbox.text("out/report.html"));
    }
}

#[cfg(unix)]
#[test]
fn a_long_clips_report_joins_its_frames() {
    let sandbox = Sandbox::with_scene(Size::new(16, 16), 2, crate::sandbox::FRAMES);
    crate::sandbox::lengthen(&sandbox);
    sandbox.run("encode in/scene.toml --qp 40 --frames 500 -o out");
    let page = sandbox.text("out/report.html");
    assert!(page.contains("frame (means of 3)"));
    assert_eq!(page.matches("<title>depth: ").count(), 167);
}

#[test]
fn no_report_leaves_the_rest_as_it_is() {
    let sandbox = Sandbox::new();
    assert!(sandbox.run("encode in/scene.toml --qp 30 -o out").0.contains("report.html"));
    let streams = sandbox.read("out/texture.264");
    assert!(!sandbox.run("encode in/scene.toml --qp 30 --no-report -o out").0.contains("report"));
    assert!(
        !sandbox.path("out/report.html").exists() && sandbox.read("out/texture.264") == streams
    );
}

#[test]
fn an_experiments_report_keeps_names_as_text_and_times_out() {
    let (sandbox, results) = hostile_experiment();
    assert_eq!(results["report"], "results/report.html");
    let page = sandbox.text("results/report.html");
    assert_self_contained(&page);
    for file in ["report.html", "rd-poznań-street.svg", "rd-poznań-street-2.svg"] {
        let text = sandbox.text(&format!("results/{file}"));
        assert!(text.contains("&lt;marquee&gt;") && !text.contains("<marquee"), "{file}");
    }
    for file in ["results/points.csv", "results/bd.csv"] {
        assert!(sandbox.text(file).contains(",\"'=1+1"), "{file}");
    }
    sandbox.run("experiment sweep.toml -o again --threads 3");
    assert!(sandbox.text("again/report.html") == page);

    sandbox.run("experiment sweep.toml -o results --no-report");
    let exists = |file: &str| sandbox.path(&format!("results/{file}")).exists();
    assert_eq!(["report.html", "rd-poznań-street.svg", "bd.csv"].map(exists), [false, false, true]);
}
