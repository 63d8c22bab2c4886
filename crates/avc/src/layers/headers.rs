//! The units of a layered stream, a side picture's header, and its map of layers.

use h264_reader::rbsp::{BitRead, BitReader};

use crate::cabac::{Contexts, Reader, Sink};
use crate::error::{Fault, refuse, require};
use crate::headers::slice::SliceHeader;
use crate::headers::{Bits, nal};
use crate::predict::inter::Lists;
use crate::{Config, PictureKind};

/// A type that the standard leaves to applications, and that RTP does not take.
pub(crate) const LAYER: u8 = 30;
/// Where the first release announced the side views, though no such type may precede a slice.
pub(crate) const OLD_VIEW_SET: u8 = 31;
const OLD_SIGNATURE: &[u8] = b"VBL";

/// An SEI message of unregistered user data: its type, its size, and our UUID.
const SIGNATURE: &[u8] =
    b"\x05\x12\x9b\x6e\x41\xd7\x5c\x2a\x4f\x83\xa1\x17\xe4\x58\x3d\x56\x42\x4c";
const VERSION: u8 = 1;

/// Appends the unit that announces the side views, before each IDR picture.
pub(crate) fn write_view_set(stream: &mut Vec<u8>, views: usize) {
    nal::write(stream, nal::SEI, false, &[SIGNATURE, &[VERSION, views as u8, 0x80]].concat());
}

/// The number of views that a unit of type `kind` announces, unless it is another application's.
pub(crate) fn read_view_set(kind: u8, payload: &[u8]) -> Result<Option<usize>, Fault> {
    let signature = if kind == OLD_VIEW_SET { OLD_SIGNATURE } else { SIGNATURE };
    let Some(fields) = payload.strip_prefix(signature) else { return Ok(None) };
    let &[version, views, ..] = fields else { return Err(Fault::damaged("it ends early")) };
    refuse(version != VERSION, "a later version of layered coding")?;
    let is_legal = (2..=Config::MAX_LAYERED_VIEWS).contains(&views.into());
    require(is_legal, "its number of views is out of range")?;
    Ok(Some(views.into()))
}

pub(crate) fn view_and_layer(address: u8) -> (usize, u8) {
    (usize::from(address >> 3), address & 7)
}

/// Appends one layer of a side picture. Its start code has three bytes, as no picture begins here.
pub(crate) fn write_layer(stream: &mut Vec<u8>, (view, layer): (usize, u8), payload: &[u8]) {
    let mut unit = Vec::new();
    nal::write(&mut unit, LAYER, false, &[&[(view as u8) << 3 | layer], payload].concat());
    stream.extend(&unit[1..]);
}

/// What a side picture's first unit says beside the fields of a slice header.
#[derive(Clone, Debug, Default)]
pub(crate) struct SideHeader {
    /// For each entry of the lists, how many instants later it is in the same view. 0 is the base.
    pub(crate) offsets: [Vec<i32>; 2],
    /// The entry of the first list whose map it has. Otherwise the map is sent.
    pub(crate) map_from: Option<usize>,
    /// The entry, counted through both lists, whose probabilities it starts from in place of a table.
    pub(crate) contexts_from: Option<usize>,
    /// For each layer, whether it is coded. In the others all macroblocks are skipped.
    pub(crate) is_coded: Vec<bool>,
}

impl SideHeader {
    /// The probabilities that the picture starts from, unless it names an entry that has none.
    pub(crate) fn contexts(&self, slice: &SliceHeader, lists: &Lists) -> Option<Contexts> {
        match self.contexts_from {
            Some(entry) => lists.iter().flatten().nth(entry)?.picture.contexts.clone(),
            None => Some(Contexts::new(slice.table, slice.qp)),
        }
    }

    pub(crate) fn write(&self, slice: &SliceHeader) -> Vec<u8> {
        let mut bits = Bits::default();
        bits.flag(slice.kind == PictureKind::B);
        bits.flag(slice.is_reference);
        bits.flag(slice.set.weighted[0]);
        slice.write_lists(&mut bits);
        self.offsets.iter().flatten().for_each(|&offset| bits.signed(offset));
        slice.write_coding(&mut bits);
        bits.unsigned(
            self.map_from.map_or(1, |entry| if entry == 0 { 0 } else { entry as u32 + 1 }),
        );
        bits.unsigned(self.contexts_from.map_or(0, |entry| entry as u32 + 1));
        bits.fixed(3, self.is_coded.len() as u32 - 1);
        self.is_coded.iter().for_each(|&is_coded| bits.flag(is_coded));
        // The header may end the unit, whose last byte must not be zero.
        bits.flag(true);
        bits.align()
    }

    /// Reads the start of `payload`, and returns the rest too. `base` is of the same instant.
    pub(crate) fn read<'a>(
        payload: &'a [u8],
        base: &SliceHeader,
    ) -> Result<(Self, SliceHeader, &'a [u8]), Fault> {
        let (mut source, mut side) = (BitReader::new(payload), Self::default());
        let mut slice = SliceHeader { lists: Default::default(), ..base.clone() };
        slice.kind = if source.read_bit("the type")? { PictureKind::B } else { PictureKind::P };
        slice.is_reference = source.read_bit("the reference flag")?;
        slice.set.weighted = [source.read_bit("the weight flag")?; 2];
        slice.read_lists(&mut source)?;
        for (offsets, list) in side.offsets.iter_mut().zip(&slice.lists) {
            let read = list.weights.iter().map(|_| source.read_se("a reference"));
            *offsets = read.collect::<Result<_, _>>()?;
        }
        slice.read_coding(&mut source)?;
        side.map_from = match source.read_ue("the map's source")? {
            1 => None,
            code => Some(code.saturating_sub(1) as usize),
        };
        side.contexts_from = (source.read_ue("the probabilities' source")? as usize).checked_sub(1);
        let layers = source.read_var::<u8>(3, "the number of layers")? + 1;
        side.is_coded =
            (0..layers).map(|_| source.read_bit("a layer's flag")).collect::<Result<_, _>>()?;
        require(source.read_bit("the stop bit")?, "its header has no stop bit")?;
        Ok((side, slice, SliceHeader::data_after(source)?))
    }
}

/// The first of the contexts that only interlaced coding uses, which the map borrows.
const MAP_CONTEXTS: usize = 277;

/// The layers left of and above the next macroblock, and the context of "differs from the left".
fn map_guesses(before: &[u8], columns: usize) -> (u8, u8, usize) {
    let at = before.len();
    let top = at.checked_sub(columns).map(|top| before[top]);
    let left = if at.is_multiple_of(columns) { top.unwrap_or(0) } else { before[at - 1] };
    let above = |step: isize| {
        let column = (at % columns).checked_add_signed(step).filter(|&column| column < columns);
        top.and(column).map_or(left, |column| before[at - at % columns - columns + column])
    };
    let differing = [-1, 0, 1].map(|step| usize::from(above(step) != left));
    (left, above(0), MAP_CONTEXTS + differing[0] + 2 * differing[1] + 4 * differing[2])
}

pub(crate) fn write_map(sink: &mut impl Sink, map: &[u8], columns: usize) {
    for (at, &layer) in map.iter().enumerate() {
        let (left, top, context) = map_guesses(&map[..at], columns);
        sink.decision(context, layer != left);
        if layer != left && top != left {
            sink.decision(MAP_CONTEXTS + 8, layer != top);
        }
        if layer != left && layer != top {
            (0..3).for_each(|bit| sink.decision(MAP_CONTEXTS + 9 + bit, layer >> bit & 1 != 0));
        }
    }
}

pub(crate) fn read_map(reader: &mut Reader, (columns, rows): (usize, usize)) -> Vec<u8> {
    let mut map = Vec::with_capacity(columns * rows);
    while map.len() < columns * rows {
        let (left, top, context) = map_guesses(&map, columns);
        map.push(if !reader.decision(context) {
            left
        } else if top != left && !reader.decision(MAP_CONTEXTS + 8) {
            top
        } else {
            (0..3).map(|bit| u8::from(reader.decision(MAP_CONTEXTS + 9 + bit)) << bit).sum()
        });
    }
    map
}
