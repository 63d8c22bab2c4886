//! What `auto` and each of its parts gain, as BD-rates on the demo scene.

use std::collections::BTreeMap;

use mvd::{Plane, Size};
use pipeline::stages::vsd_model::{Footage, RenderedRows, Sight, Warp};
use view_synth::demo::Demo;
use view_synth::{Pair, Source, SquaredError};

use crate::sandbox::{Sandbox, number};

const SIZE: Size = Size::new(192, 112);

fn variant(label: &str, keys: &str) -> String {
    format!("{{ label = '{label}', method = {{ name = 'auto', {keys} }} }}")
}

/// How much more rate each of the other `methods` needs than the first, in percent.
fn more_rate(sandbox: &Sandbox, methods: &[String]) -> BTreeMap<String, f64> {
    let methods = methods.join(",");
    sandbox.write(
        "sweep.toml",
        format!("scenes = ['in/scene.toml']\nqps = [31, 36, 41, 46]\nmethods = [{methods}]"),
    );
    let results = sandbox.json("experiment sweep.toml -o results --no-report");
    let rows = results["comparisons"].as_array().unwrap().iter().skip(1);
    rows.map(|row| (row["label"].as_str().unwrap().into(), number(&row["bd_rate_percent"])))
        .collect()
}

#[test]
fn auto_beats_the_baselines_and_each_of_its_parts_pays() {
    let methods = [
        "'auto'".to_owned(),
        "{ method = 'ctc', qps = [24, 29, 34, 39] }".to_owned(),
        "{ method = 'mb-fast', qps = [24, 29, 34, 39] }".to_owned(),
        variant("cascade", "propagate = false"),
        variant("gradient", "depth_cost = 'gradient'"),
    ];
    let more = more_rate(&Sandbox::with_scene(SIZE, 2, 17), &methods);
    for (label, least) in [("ctc", 14.0), ("mb-fast", 13.0), ("cascade", 7.0), ("gradient", 6.0)] {
        assert!(more[label] > least, "{label} needs under {least}% more rate than auto: {more:?}");
    }
}

#[test]
fn each_model_beats_plain_depth_error_where_some_texture_is_flat() {
    let sandbox = Sandbox::with_scene(SIZE, 2, 5);
    for name in ["in/texture_1.yuv", "in/texture_2.yuv"] {
        let mut video = sandbox.read(name);
        for frame in video.chunks_mut(SIZE.area() * 3 / 2) {
            frame[..SIZE.area() * 3 / 4].fill(100);
            frame[SIZE.area()..].fill(128);
        }
        sandbox.write(name, video);
    }
    let methods = ["sse", "gradient", "block", "rendered"]
        .map(|model| variant(model, &format!("model = '{model}'")));
    let more = more_rate(&sandbox, &methods);
    assert!(more.len() == 3 && more.values().all(|&percent| percent < -25.0), "{more:?}");
}

#[test]
fn the_rendered_cost_of_a_block_is_what_the_renderer_makes_of_it() {
    let (size, side) = (SIZE, 16);
    let demo = Demo::new(size, 2).unwrap();
    let (views, cameras) =
        ([0, 1].map(|view| demo.frame(view, 0)), [0, 1].map(|view| demo.camera(view)));
    let middle = cameras[0].towards(&cameras[1], 0.5);
    let render = |left_depth: &Plane| {
        let left = Source::luma(views[0].0.luma(), left_depth, cameras[0]);
        Pair::new(left, Source::luma(views[1].0.luma(), &views[1].1, cameras[1]))
            .unwrap()
            .render_luma(&middle)
    };
    let (reference, mut pairs) = (render(&views[0].1), Vec::new());
    for top in (0..size.height).step_by(side) {
        let mut rows = RenderedRows::default();
        for y in top..top + side {
            let [own, other] = [0, 1].map(|view| {
                let (camera, moved) = (cameras[view], cameras[view].disparity_to(&middle));
                Footage {
                    texture: views[view].0.luma().row(y),
                    depth: views[view].1.row(y),
                    inverse_range: [camera.z_far, camera.z_near].map(|z| z.recip().abs()),
                    warp: Warp { offset: moved.offset, per_level: moved.per_level },
                }
            });
            let sight = Sight {
                reference: reference.row(y),
                weight: 1.0,
                own,
                neighbour: Some(other),
                blend: 0.5,
            };
            rows.add(y - top, &sight).unwrap();
        }
        for left in (0..size.width).step_by(side) {
            let is_inside =
                |x, y| (left..left + side).contains(&x) && (top..top + side).contains(&y);
            let wrong = Plane::from_fn(size, |x, y| {
                views[0].1.row(y)[x].saturating_add(if is_inside(x, y) { 40 } else { 0 })
            });
            let error = |depth: &Plane| {
                let block: Vec<u8> = (top..top + side)
                    .flat_map(|y| &depth.row(y)[left..left + side])
                    .copied()
                    .collect();
                f64::from(rows.block_error(left..left + side, 0..side, &block))
            };
            let real = SquaredError::between(&reference, &render(&wrong)).unwrap().mse()
                * size.area() as f64;
            pairs.push((error(&wrong) - error(&views[0].1), real));
        }
    }
    let sum = |term: fn(&(f64, f64)) -> f64| pairs.iter().map(term).sum::<f64>();
    let (ratio, misfit) =
        (sum(|it| it.0) / sum(|it| it.1), sum(|it| (it.0 - it.1).abs()) / sum(|it| it.1));
    assert!((0.93..1.1).contains(&ratio) && misfit < 0.13, "{ratio} {misfit}");
}
