//! Writes small SVC streams whose headers are real and whose slice data is filler.

/// A NAL unit from a string of bits, in which spaces only separate the fields.
fn unit(header: &[u8], bits: &str, filler: usize) -> Vec<u8> {
    let mut bits = bits.replace(' ', "") + &"10101010".repeat(filler) + "1";
    bits += &"0".repeat(bits.len().next_multiple_of(8) - bits.len());
    let bytes = (0..bits.len()).step_by(8).map(|at| u8::from_str_radix(&bits[at..at + 8], 2));
    [0, 0, 0, 1].iter().chain(header).copied().chain(bytes.map(Result::unwrap)).collect()
}

/// Three packets in each picture. After the first picture come `groups` pairs of a key P picture
/// and the B picture before it. `groups` is at most 15.
pub(crate) fn stream(groups: usize) -> Vec<u8> {
    let mut data = unit(&[0x67, 77, 0, 30], "1 1 1 011 011 0 010 010 1 1 0 0", 0);
    data.extend(unit(&[0x68], "1 1 0 0 1 1 1 0 00 1 1 1 0 1 0", 0));
    let mut picture = |header: u8, flags: u8, slice: String| {
        let (importance, idr) = (header & 0x60, if header & 31 == 5 { 0xc0 } else { 0x80 });
        let marking = if importance == 0 { "" } else { "1 0 0" };
        data.extend(unit(&[importance | 14, idr, 0x80, flags], marking, 0));
        data.extend(unit(&[header], &slice, 30));
        for quality in 1..=3 {
            data.extend(unit(
                &[importance | 20, idr, quality, flags],
                "",
                60 / usize::from(quality),
            ));
        }
    };
    picture(0x65, 0x17, "1 011 1 0000 1 000000 00 1".into());
    for group in 1..=groups {
        let (order, next) = (4 * group, (group + 1) % 16);
        picture(0x61, 0x17, format!("1 1 1 {group:04b} {order:06b} 0 0 0 1"));
        picture(0x01, 0x27, format!("1 010 1 {next:04b} {:06b} 1 0 0 0 0001000", order - 2));
    }
    data
}
