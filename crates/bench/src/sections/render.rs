//! The centre view, rendered from the outer two, against the real camera.

use anyhow::Result;
use cpu_time::ThreadTime;
use report::Table;
use view_synth::{SquaredError, ssim};

use super::{mean, print_table};
use crate::Bench;
use crate::baseline::pair;
use crate::clip::read_view;

pub(crate) fn run(bench: &Bench) -> Result<()> {
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let mut table = Table::new(["clip", "size", "luma PSNR", "SSIM", "CPU ms per luma view"]);
    for clip in &bench.clips {
        let (mut error, mut similarities, mut times) =
            (SquaredError::default(), Vec::new(), Vec::new());
        let [left, centre, right] = clip.three_views().views() else {
            unreachable!("checked on opening")
        };
        for frame in 0..clip.three_views().frames() {
            let views = [read_view(left, frame)?, read_view(right, frame)?];
            let pair = pair(&clip.scene, frame, &views)?;
            let rendered = one_thread.install(|| {
                let start = ThreadTime::now();
                let rendered = pair.render_luma(&clip.three_views().camera(1, frame));
                times.push(start.elapsed());
                rendered
            });
            let real = centre.texture.reader()?.read_luma(frame)?;
            error += SquaredError::between(&rendered, &real)?;
            similarities.push(ssim(&rendered, &real)?);
        }
        times.sort();
        table.push_row([
            clip.name.clone(),
            clip.scene.size().to_string(),
            format!("{:.2}", error.psnr()),
            format!("{:.4}", mean(similarities)),
            format!("{:.1}", 1000.0 * times[times.len() / 2].as_secs_f64()),
        ]);
    }
    print_table("The centre view against the real camera", &table);
    Ok(())
}
