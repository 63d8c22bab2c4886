//! What H.264 and HEVC share: NAL units, gathered into pictures.

use std::collections::BTreeMap;
use std::io::BufRead;

use super::{Fault, Format, MAX_PICTURE_BYTES, Picture, Sink, require};

/// Parameter sets by their type and id.
pub(super) type Sets = BTreeMap<(u8, u32), Vec<u8>>;

/// What a NAL unit is to its picture.
pub(super) enum Unit {
    /// A parameter set, with its type and id.
    Set(u8, u32),
    FirstSlice(Picture),
    Slice,
    /// It belongs to the slice that follows.
    Leading,
    /// It belongs to the unit before it.
    Trailing,
    /// A track has no use for it.
    Delimiter,
}

pub(super) trait Syntax {
    /// Reads the next unit, which is not empty.
    fn read(&mut self, unit: &[u8]) -> Result<Unit, Fault>;

    /// Describes the stream that starts with `sets`.
    fn format(&self, sets: &Sets, in_band: bool) -> Result<Format, Fault>;
}

/// The order count nearest to `previous` that ends in the `bits` of `low`.
pub(super) fn unwrap_order(previous: i64, low: u32, bits: u32) -> i64 {
    let period = 1_i64 << bits;
    let ahead = (i64::from(low) - previous).rem_euclid(period);
    previous + if ahead > period / 2 { ahead - period } else { ahead }
}

pub(super) fn split(
    mut syntax: impl Syntax,
    stream: impl BufRead,
    in_band: bool,
    sink: &mut Sink<'_>,
) -> Result<Format, Fault> {
    let (mut first_sets, mut sets) = (Sets::new(), Sets::new());
    let (mut current, mut sample, mut waiting) = (None, Vec::new(), Vec::new());
    // The sets that the samples since the last key frame have yet to carry.
    let mut unsent = Vec::new();
    for_each_unit(stream, |unit| {
        match syntax.read(unit)? {
            Unit::Set(kind, id) => {
                require(unit.len() <= u16::MAX.into(), "a parameter set is too long")?;
                let first = first_sets.entry((kind, id)).or_insert_with(|| unit.to_vec());
                if !in_band && first != unit {
                    return Err(Fault::ChangingSets);
                }
                sets.insert((kind, id), unit.to_vec());
                unsent.push((kind, id));
            }
            Unit::FirstSlice(picture) => {
                if let Some(done) = current.replace(picture) {
                    sink(done, &sample).map_err(Fault::Write)?;
                }
                sample.clear();
                let due = sets.iter().filter(|(key, _)| picture.is_key || unsent.contains(key));
                due.filter(|_| in_band).for_each(|(_, set)| push(set, &mut sample));
                unsent.clear();
                sample.append(&mut waiting);
                push(unit, &mut sample);
            }
            Unit::Slice => {
                require(current.is_some(), "it starts in the middle of a picture")?;
                sample.append(&mut waiting);
                push(unit, &mut sample);
            }
            Unit::Trailing if current.is_some() && waiting.is_empty() && unsent.is_empty() => {
                push(unit, &mut sample);
            }
            Unit::Leading | Unit::Trailing => push(unit, &mut waiting),
            Unit::Delimiter => {}
        }
        require(sample.len() + waiting.len() < MAX_PICTURE_BYTES, "a picture is too large")
    })?;
    sink(current.ok_or(Fault::Stream("it has no picture"))?, &sample).map_err(Fault::Write)?;
    let mut format = syntax.format(&first_sets, in_band)?;
    format.sets = first_sets.into_values().collect();
    Ok(format)
}

fn push(unit: &[u8], sample: &mut Vec<u8>) {
    sample.extend((unit.len() as u32).to_be_bytes());
    sample.extend(unit);
}

/// Visits each unit without its start code, and holds little more than one at a time.
fn for_each_unit(
    mut stream: impl BufRead,
    mut visit: impl FnMut(&[u8]) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let mut buffer = Vec::new();
    loop {
        let chunk = stream.fill_buf()?;
        let count = chunk.len();
        buffer.extend(chunk);
        stream.consume(count);
        require(buffer.len() < MAX_PICTURE_BYTES, "a unit is too large")?;
        let mut units: Vec<_> = mgs_order::nal_units(&buffer).collect();
        require(count > 0 || !units.is_empty(), "it has no start code")?;
        // The last may go on in the next chunk.
        units.truncate(units.len().saturating_sub(usize::from(count > 0)));
        for (bytes, header) in &units {
            let unit = &buffer[*header..bytes.end];
            if let Some(last) = unit.iter().rposition(|&byte| byte != 0) {
                visit(&unit[..=last])?;
            }
        }
        if count == 0 {
            return Ok(());
        }
        buffer.drain(..units.last().map_or(0, |(bytes, _)| bytes.end));
    }
}

#[cfg(test)]
mod tests {
    use super::unwrap_order;

    #[test]
    fn an_order_count_wraps_both_ways() {
        assert_eq!([14, 2, 6, 7].map(|low| unwrap_order(30, low, 4)), [30, 34, 38, 23]);
        assert_eq!(unwrap_order(0, 14, 4), -2);
    }
}
