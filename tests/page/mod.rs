//! What people look at: `report.html`, rendered files and the player.

#[cfg(unix)]
mod browser;
mod displays;
mod metrics;
#[cfg(unix)]
mod player;
#[cfg(unix)]
mod serving;

use mvd::Size;
use serde_json::Value;

use crate::sandbox::{SIZE, Sandbox, number};

const HOSTILE: &str = "=1+1</text></td></script><marquee> \"&amp;";

/// A scene of only the first view in `folder`, with some more `keys`. Returns its path.
pub(crate) fn add_single_view(sandbox: &Sandbox, folder: &str, keys: &str) -> String {
    let (path, both) =
        (format!("{folder}/single.toml"), sandbox.text(&format!("{folder}/scene.toml")));
    let shape =
        both.lines().take_while(|line| *line != "[[view]]").filter(|it| !it.starts_with("cameras"));
    let view = "[[view]]\nid = 1\ntexture = 'texture_1.yuv'\ndepth = 'depth_1.yuv'";
    sandbox.write(&path, shape.chain([keys, view]).collect::<Vec<_>>().join("\n"));
    path
}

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

#[cfg(unix)]
#[test]
fn the_last_bar_is_a_mean_of_as_many_frames_as_the_others() {
    let sandbox = Sandbox::with_scene(Size::new(16, 16), 2, crate::sandbox::FRAMES);
    crate::sandbox::lengthen(&sandbox);
    // Every other frame is a key frame, the last among them.
    sandbox.run("encode in/scene.toml --qp 30 --frames 241 --keyint 2 -o out");
    let page = sandbox.text("out/report.html");
    let kbit = |bar: &str| bar.split_once(' ').unwrap().0.parse::<f64>().unwrap();
    let bars: Vec<f64> = page.split("<title>texture: ").skip(1).map(kbit).collect();
    assert!(bars.len() == 121 && bars[120] < 1.2 * bars[119], "{bars:?}");
}

#[test]
fn a_report_shows_the_worst_frame_and_position_and_no_black_first_frame() {
    let sandbox = Sandbox::with_scene(SIZE, 3, 7);
    let frame = SIZE.area() * 3 / 2;
    for view in 1..=3 {
        let name = format!("in/texture_{view}.yuv");
        let mut video = sandbox.read(&name);
        video[..SIZE.area()].fill(16);
        let noisy = video[5 * frame..][..SIZE.area()].iter_mut().enumerate();
        noisy.for_each(|(at, sample)| *sample ^= (at * at % 61) as u8);
        sandbox.write(&name, video);
    }
    sandbox.write("odd.toml", "positions = [1.03, 2.0]");
    let encoded = sandbox.json("encode in/scene.toml --qp 36 --config odd.toml -o out");
    let page = sandbox.text("out/report.html");
    assert!(page.contains("typical: frame ") && !page.contains("typical: frame 0"));
    // On the switch, on two charts of two widths, and on the heat map.
    assert_eq!(page.matches("worst: frame 5").count(), 6);
    let worst: f64 = page.split("worst: frame 5, ").nth(1).unwrap()[..5].parse().unwrap();
    assert!(worst < number(&encoded["psnr"]) - 1.0, "{worst}");
    assert_eq!(page.matches("at 1.03, synthesized").count(), 2);
}

#[test]
fn the_chart_of_positions_runs_as_the_slider_does_when_ids_descend() {
    let sandbox = Sandbox::with_scene(SIZE, 2, 1);
    let cameras = sandbox.text("in/cameras.cfg");
    let renamed = |line: &str| match line.trim_start().strip_prefix("1 ") {
        Some(rest) => format!("3 {rest}\n"),
        None => format!("{line}\n"),
    };
    sandbox.write("in/cameras.cfg", cameras.lines().map(renamed).collect::<String>());
    sandbox.edit("in/scene.toml", "id = 1", "id = 3");
    sandbox.run("encode in/scene.toml --qp 30 -o out");
    let page = sandbox.text("out/report.html");
    let first = |start: &str, end: char| {
        page.split(start).nth(1).unwrap().split(end).next().unwrap().to_owned()
    };
    assert_eq!(first("<b>view </b>", '<'), "3");
    assert!(first("<title>all positions: ", '<').ends_with(" at 3"));
}

#[test]
fn an_experiments_headline_is_ranked_and_its_old_charts_go() {
    let sandbox = Sandbox::with_scene(SIZE, 2, 2);
    let sweep = "qps = [24, 28, 32, 36]
        weights = [3, 1, 1, 1, 2]
        scenes = [{ name = 'before', path = 'in/scene.toml' }]
        methods = ['fixed-qp', { label = 'apart', simulcast = true }, { label = 'same' },
                   { label = 'finer', qps = [14, 18, 22, 26] }]";
    sandbox.write("sweep.toml", sweep);
    sandbox.run("experiment sweep.toml -o results");
    sandbox.write("results/rd-mine.svg", "the user's own");
    sandbox.edit("sweep.toml", "before", "after");
    sandbox.run("experiment sweep.toml -o results");
    let exists = |name: &str| sandbox.path(&format!("results/rd-{name}.svg")).exists();
    assert_eq!(["before", "after", "mine"].map(exists), [false, true, true]);

    let page = sandbox.text("results/report.html");
    let tiles: Vec<&str> =
        page.split("<dt>").skip(1).map(|it| it.split("</div>").next().unwrap()).collect();
    let labels: Vec<&str> = tiles.iter().map(|it| it.split('<').next().unwrap()).collect();
    assert_eq!(labels, ["same", "apart", "finer"]);
    assert!(tiles[2].contains("overlap of") && !tiles[1].contains("overlap"));
    assert!(page.contains("Negative is better") && page.contains("1.00: 37.5%"));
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
