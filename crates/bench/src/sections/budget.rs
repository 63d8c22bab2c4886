//! Rate against the budget with three views, at the lowest and the highest budget.

use anyhow::Result;
use report::Table;

use super::{budget_error, in_parallel, print_table};
use crate::Bench;

pub(crate) fn run(bench: &Bench) -> Result<()> {
    let mut table = Table::new(["clip", "budget", "kbit/s", "rate against budget", "psnr"]);
    for clip in &bench.clips {
        let rows = in_parallel(&clip.budgets(2), |for_two_views| {
            let (budget, scratch) = ((1.5 * for_two_views).round(), bench.scratch()?);
            let encoded = bench.product.encode_at_rate(
                clip.three_views(),
                budget,
                &scratch.path().join("coded"),
            )?;
            Ok([
                clip.name.clone(),
                budget.to_string(),
                format!("{:.1}", encoded.kbps),
                budget_error(encoded.kbps, budget),
                format!("{:.3}", encoded.score.psnr),
            ])
        })?;
        rows.into_iter().for_each(|row| table.push_row(row));
    }
    print_table("Budgeted encodes of three views", &table);
    Ok(())
}
