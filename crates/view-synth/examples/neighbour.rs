//! Warps a scene's first view onto its second with both renderers, and compares with the real one.
//!
//! `cargo run --release -p view-synth --example neighbour -- SCENE.toml [FRAMES]`

use mvd::{Plane, Scene};
use view_synth::{Eye, Pair, Relief, Source, SquaredError, psnr};

/// The error against the real view, and how much it changes from frame to frame.
#[derive(Default)]
struct Tally {
    error: SquaredError,
    flicker: SquaredError,
    before: Vec<i32>,
}

impl Tally {
    fn add(&mut self, rendered: &Plane, real: &Plane) -> view_synth::Result<()> {
        self.error += SquaredError::between(rendered, real)?;
        let pairs = rendered.data().iter().zip(real.data());
        let now: Vec<i32> = pairs.map(|(&a, &b)| i32::from(a) - i32::from(b)).collect();
        for (now, before) in now.iter().zip(&self.before) {
            self.flicker += SquaredError { sum: (now - before).pow(2) as u64, samples: 1 };
        }
        self.before = now;
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let scene = Scene::open(arguments.next().ok_or("name a scene file")?)?;
    let frames = arguments.next().map_or(Ok(scene.frames()), |it| it.parse())?;
    let [view, neighbour, ..] = scene.views() else {
        return Err("the scene needs two views".into());
    };
    let (mut textures, mut depths) = (view.texture.reader()?, view.depth.reader()?);
    let mut reals = neighbour.texture.reader()?;
    let (mut measure, mut eyes, mut before) = (Tally::default(), Tally::default(), None);
    for frame in 0..frames.min(scene.frames()) {
        let (texture, depth) = (textures.read_luma(frame)?, depths.read_luma(frame)?);
        let source = Source::luma(&texture, &depth, scene.camera(0, frame));
        let (real, camera) = (reals.read_luma(frame)?, scene.camera(1, frame));
        measure.add(&Pair::single(source)?.render_luma(&camera), &real)?;
        let relief = Relief::new(&source, scene.size(), before.as_ref())?;
        eyes.add(Eye::new(camera).see(&relief).luma(), &real)?;
        before = Some(relief);
    }
    for (name, tally) in [("measure", measure), ("eyes", eyes)] {
        let [error, flicker] = [tally.error, tally.flicker].map(|it| psnr(it.mse()));
        println!("{name:<8} PSNR {error:.2} dB, temporal PSNR {flicker:.2} dB");
    }
    Ok(())
}
