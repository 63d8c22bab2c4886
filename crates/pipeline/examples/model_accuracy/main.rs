//! Measures the distortion models against real rendering, and prints the tables of docs/models.md.
//!
//! ```text
//! cargo run --release -p viewbits-pipeline --example model_accuracy -- target/clips/*/scene.toml
//! ```

mod instant;
mod macroblocks;
mod statistics;

use std::path::Path;

use bitalloc::Qp;
use instant::{Instant, Model, Versions};
use mvd::Scene;
use report::Table;
use statistics::Comparison;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const TEXTURE_QPS: [u8; 4] = [25, 30, 35, 40];
const DEPTH_QPS: [u8; 4] = [24, 31, 38, 45];
const FINEST: usize = 0;
const COARSEST: usize = 3;

fn main() -> Result<()> {
    let paths: Vec<_> = std::env::args_os().skip(1).collect();
    if paths.is_empty() {
        return Err("usage: model_accuracy SCENE.toml...".into());
    }
    let mut pictures = Table::new(["clip", "model", "r", "mean error", "mean absolute error"]);
    let mut causes = Table::new([
        "clip",
        "model",
        "texture alone",
        "finest depth alone",
        "coarsest depth alone",
    ]);
    let mut additivity = Table::new(["clip", "r", "mean error", "mean absolute error"]);
    let mut blocks = Table::new(macroblocks::COLUMNS);
    for path in paths.iter().map(Path::new) {
        let folder = path.parent().and_then(Path::file_name);
        let clip = folder.unwrap_or(path.as_os_str()).to_string_lossy().into_owned();
        let instants = instant::code(&Scene::open(path)?)?;
        let rendered: Vec<_> = instants.iter().map(Rendered::of).collect::<Result<_>>()?;
        let row = |cells: Vec<String>| [vec![clip.clone()], cells].concat();
        let named = |name: &str, cells| row([vec![name.to_owned()], cells].concat());
        let compare = |model: Model, versions: &[Versions]| {
            compare(&rendered, versions, |index, at| instants[index].estimate(model, at))
        };

        let pairs: Vec<_> = (0..16).map(|index| (Some(index / 4), Some(index % 4))).collect();
        let textures: Vec<_> = (0..4).map(|texture| (Some(texture), None)).collect();
        for model in Model::ALL {
            pictures.push_row(named(model.name(), compare(model, &pairs)?.summary()));
            if model != Model::PixelOnDecoded {
                let alone = [&textures[..], &[(None, Some(FINEST))], &[(None, Some(COARSEST))]];
                let errors = alone.map(|versions| Ok(compare(model, versions)?.mean_error()));
                causes.push_row(named(model.name(), errors.into_iter().collect::<Result<_>>()?));
            }
        }
        let planar = self::compare(&rendered, &pairs, |index, at| Ok(rendered[index].planar(at)))?;
        pictures.push_row(named("planar", planar.summary()));
        let sum = self::compare(&rendered, &pairs, |index, (texture, depth)| {
            Ok(rendered[index].at((texture, None)) + rendered[index].at((None, depth)))
        })?;
        additivity.push_row(row(sum.summary()));
        blocks.push_row(row(macroblocks::compare(&instants)?));
    }
    for (title, table) in [
        ("Whole pictures", pictures),
        ("Each cause alone", causes),
        ("The sum of the two causes, each rendered", additivity),
        ("Macroblocks", blocks),
    ] {
        println!("## {title}\n\n{}", table.to_markdown());
    }
    Ok(())
}

fn compare(
    rendered: &[Rendered],
    versions: &[Versions],
    estimate: impl Fn(usize, Versions) -> Result<f64>,
) -> Result<Comparison> {
    let mut comparison = Comparison::default();
    for (index, rendered) in rendered.iter().enumerate() {
        for &at in versions {
            comparison.add(estimate(index, at)?, rendered.at(at));
        }
    }
    Ok(comparison)
}

/// The true mean squared error of one instant, for every texture with every depth.
struct Rendered(Vec<(Versions, f64)>);

impl Rendered {
    fn of(instant: &Instant) -> Result<Self> {
        let each = || (0..4).map(Some).chain([None]);
        let all = each().flat_map(|texture| each().map(move |depth| (texture, depth)));
        Ok(Self(all.map(|at| Ok((at, instant.render(at)?))).collect::<Result<_>>()?))
    }

    fn at(&self, versions: Versions) -> f64 {
        self.0.iter().find(|(at, _)| *at == versions).expect("all pairs are rendered").1
    }

    /// The plane over the step sizes through three corners, as the `planar` method fits it.
    fn planar(&self, (texture, depth): Versions) -> f64 {
        let along = |qps: [u8; 4], index: Option<usize>| {
            let step = |index: usize| Qp::clamped(qps[index].into()).step();
            (step(index.unwrap_or(FINEST)) - step(FINEST)) / (step(COARSEST) - step(FINEST))
        };
        let corner = |texture, depth| self.at((Some(texture), Some(depth)));
        let least = corner(FINEST, FINEST);
        least
            + (corner(COARSEST, FINEST) - least) * along(TEXTURE_QPS, texture)
            + (corner(FINEST, COARSEST) - least) * along(DEPTH_QPS, depth)
    }
}
