//! Cuts an SVC stream to a size: `cut IN.264 BYTES OUT.264`.

use std::error::Error;
use std::{env, fs};

use mgs_order::{Kind, Order, Ranking, Split, Stream, Track, estimate_gains, truncate};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [input, budget, output] = &arguments[..] else {
        return Err("usage: cut IN.264 BYTES OUT.264".into());
    };
    let data = fs::read(input)?;
    let stream = Stream::parse(&data)?;
    let tracks = [Track::new(Kind::Texture, &stream, &estimate_gains(&stream)?)?];
    let order = Order::new(&tracks, Ranking::Gain);
    let cut = truncate(&order, Split::Merged, budget.parse()?)?;
    fs::write(output, stream.cut(&cut.kept[0])?)?;

    let kept: usize = cut.kept[0].iter().map(|&count| usize::from(count)).sum();
    println!("kept {kept} of {} packets, in {} bytes", order.steps().len(), cut.bytes);
    Ok(())
}
