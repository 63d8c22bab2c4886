//! Runs each sequence-level method on an encoder made of formulas, and counts its trial encodes.

use bitalloc::{
    Allocation, CoarseToFine, Coding, Component, Ctc, Error, FixedRatio, FullSearch, Kbps, Planar,
    Rate, SequenceMethod, TrialEncoder,
};

const BUDGET: Kbps = Kbps(1000.0);

#[derive(Default)]
struct Formulas {
    encodes: usize,
}

impl TrialEncoder for Formulas {
    fn rate(&mut self, component: Component, coding: Coding) -> Result<Rate, Error> {
        self.encodes += 1;
        let (size, halving) = match component {
            Component::Texture => (15_000.0, 6.5),
            Component::Depth => (9000.0, 5.5),
        };
        let view = |qp: f64| 5.0 + size * (-qp / halving).exp2();
        let step = f64::from(coding.view_step().unwrap_or(1));
        let other_views = Kbps(0.7 * view(coding.qp() + step));
        Ok(Rate { base_view: Kbps(view(coding.qp())), other_views })
    }

    fn distortion(&mut self, pair: Allocation) -> Result<f64, Error> {
        let mean_qp = |c: Coding| c.qp() + f64::from(c.view_step().unwrap_or(1)) / 2.0;
        Ok(0.1 * (mean_qp(pair.texture) / 5.0).exp2() + 0.2 * (mean_qp(pair.depth) / 8.0).exp2())
    }
}

fn main() -> Result<(), Error> {
    let methods: [(&str, &dyn SequenceMethod); 5] = [
        ("fixed-ratio", &FixedRatio::default()),
        ("ctc", &Ctc::default()),
        ("full-search", &FullSearch::default()),
        ("planar", &Planar::default()),
        ("coarse-to-fine", &CoarseToFine::default()),
    ];
    println!("budget: {BUDGET}");
    println!("method          texture QP  depth QP  kbit/s    PSNR  trials");
    for (name, method) in methods {
        let mut encoder = Formulas::default();
        let pair = method.allocate(BUDGET, &mut encoder)?;
        let trials = encoder.encodes;
        let Kbps(rate) = encoder.rate(Component::Texture, pair.texture)?.total()
            + encoder.rate(Component::Depth, pair.depth)?.total();
        let psnr = 10.0 * (255.0 * 255.0 / encoder.distortion(pair)?).log10();
        let (texture, depth) = (pair.texture.qp(), pair.depth.qp());
        println!("{name:<15} {texture:10.2} {depth:9.2} {rate:7.1} {psnr:7.2} {trials:7}");
    }
    Ok(())
}
