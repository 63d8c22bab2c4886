//! Decodes the side views of a layered stream, as far as their layers are there.

use std::sync::{Arc, Weak};

use super::slice::samples_of;
use crate::Frame;
use crate::cabac::{Contexts, Reader};
use crate::deblock::deblock;
use crate::error::{Fault, require};
use crate::headers::parameters::Sequence;
use crate::headers::slice::SliceHeader;
use crate::layers::MAX_LAYERS;
use crate::layers::headers::{SideHeader, read_map, view_and_layer};
use crate::macroblock::{Around, Kind, Macroblock, Residual, Samples};
use crate::plane::Picture;
use crate::predict::inter::{self, Entry, Lists, Reference};
use crate::predict::vector;
use crate::syntax::{QpState, read};

/// A side picture that others predict from.
#[derive(Clone)]
struct Held {
    picture: Arc<Reference>,
    /// How many of its layers, from the first, are as the encoder had them.
    sound: u8,
}

/// The side pictures of an earlier instant. They are held as long as its base picture is.
struct Instant {
    order: i64,
    base: Weak<Reference>,
    sides: Vec<Option<Held>>,
}

/// The base picture whose side pictures are arriving.
pub(super) struct Base {
    pub(super) sequence: Sequence,
    pub(super) header: SliceHeader,
    pub(super) order: i64,
    pub(super) reference: Option<Arc<Reference>>,
}

pub(super) struct Sides {
    views: usize,
    earlier: Vec<Instant>,
    base: Option<Base>,
    /// The current instant's, by view less one. `None` is wholly missing.
    pictures: Vec<Option<Side>>,
}

impl Sides {
    pub(super) fn new(views: usize) -> Self {
        Self { views, earlier: Vec::new(), base: None, pictures: Vec::new() }
    }

    pub(super) fn begin(&mut self, base: Base) {
        self.pictures = (1..self.views).map(|_| None).collect();
        self.base = Some(base);
    }

    /// Takes the unit of one layer. One whose references are missing is missing too.
    pub(super) fn take(&mut self, payload: &[u8]) -> Result<(), Fault> {
        let base =
            self.base.as_ref().ok_or_else(|| Fault::damaged("no base picture comes before it"))?;
        let (&address, payload) =
            payload.split_first().ok_or_else(|| Fault::damaged("it is empty"))?;
        let (view, layer) = view_and_layer(address);
        require((1..self.views).contains(&view), "it is of a view that the stream lacks")?;
        match (&mut self.pictures[view - 1], layer) {
            (Some(_), 0) => Err(Fault::damaged("a picture has its first layer twice")),
            (Some(side), _) => side.add_layer(layer, payload),
            (empty, 0) => {
                let held = |offset: i32| {
                    let order = base.order + 2 * i64::from(offset);
                    let missing = || Fault::damaged("it names a reference picture that is missing");
                    if offset == 0 {
                        let picture = base.reference.clone().ok_or_else(missing)?;
                        return Ok(Some(Held { picture, sound: MAX_LAYERS as u8 }));
                    }
                    let instant = self.earlier.iter().find(|instant| instant.order == order);
                    Ok(instant.ok_or_else(missing)?.sides[view - 1].clone())
                };
                *empty = Side::start(base, payload, held)?;
                Ok(())
            }
            (None, _) => Ok(()),
        }
    }

    /// Ends the instant, and returns its sequence, its order count and its side pictures.
    pub(super) fn finish(&mut self) -> Option<(Sequence, i64, Vec<Frame>)> {
        let Base { sequence, order, reference, .. } = self.base.take()?;
        let finish = |side: Option<Side>| match side {
            Some(side) => side.finish(&sequence),
            None => (missing_frame(&sequence), None),
        };
        let (frames, sides) = self.pictures.drain(..).map(finish).unzip();
        self.earlier.retain(|instant| instant.base.strong_count() > 0);
        self.earlier.extend(reference.map(|base| Instant {
            order,
            base: Arc::downgrade(&base),
            sides,
        }));
        Some((sequence, order, frames))
    }
}

fn missing_frame(sequence: &Sequence) -> Frame {
    let (window, (columns, rows)) = (sequence.window, sequence.macroblocks);
    let planes = [1, 4, 4].map(|shrink| vec![128; window.width * window.height / shrink]);
    Frame {
        width: window.width,
        height: window.height,
        planes,
        missing: vec![true; columns * rows],
    }
}

/// A side picture that is being decoded.
struct Side {
    slice: SliceHeader,
    is_coded: Vec<bool>,
    lists: Lists,
    picture: Picture,
    macroblocks: Vec<Macroblock>,
    /// The probabilities after the first layer, and after the last so far.
    first_contexts: Contexts,
    contexts: Contexts,
    qp: QpState,
    /// How many layers are decoded, and how many the references allow.
    decoded: u8,
    sound: u8,
}

impl Side {
    /// Decodes the first unit. `held` finds a reference by its offset in time.
    fn start(
        base: &Base,
        payload: &[u8],
        held: impl Fn(i32) -> Result<Option<Held>, Fault>,
    ) -> Result<Option<Self>, Fault> {
        let (header, slice, data) = SideHeader::read(payload, &base.header)?;
        let (mut lists, mut sound) = (Lists::default(), MAX_LAYERS as u8);
        for ((entries, offsets), list) in lists.iter_mut().zip(&header.offsets).zip(&slice.lists) {
            for (&offset, &weights) in offsets.iter().zip(&list.weights) {
                let Some(held) = held(offset)? else { return Ok(None) };
                sound = sound.min(held.sound);
                entries.push(Entry::new(held.picture, weights));
            }
        }
        let contexts = header
            .contexts(&slice, &lists)
            .ok_or_else(|| Fault::damaged("it takes its probabilities from beyond its lists"))?;
        let has_data = header.is_coded[0] || header.map_from.is_none();
        require(has_data != data.is_empty(), "its length does not fit its header")?;
        let mut reader = Reader::new(contexts.clone(), data)?;
        let map = match header.map_from.map(|index| lists[0].get(index)) {
            Some(Some(entry)) => entry.picture.map().collect(),
            Some(None) => return Err(Fault::damaged("it takes its map from beyond its list")),
            None => read_map(&mut reader, base.sequence.macroblocks),
        };
        let fits = map.iter().all(|&layer| usize::from(layer) < header.is_coded.len());
        require(fits, "its map has more layers than its header")?;
        let mut side = Self {
            qp: QpState::new(slice.qp),
            slice,
            is_coded: header.is_coded,
            lists,
            picture: Picture::new(base.sequence.macroblocks, true),
            macroblocks: map
                .into_iter()
                .map(|layer| Macroblock { layer, ..Macroblock::new(Kind::Skip) })
                .collect(),
            first_contexts: contexts.clone(),
            contexts,
            decoded: 0,
            sound,
        };
        side.decode(has_data.then_some(reader))?;
        side.first_contexts = side.contexts.clone();
        Ok(Some(side))
    }

    fn add_layer(&mut self, layer: u8, data: &[u8]) -> Result<(), Fault> {
        let is_expected =
            layer >= self.decoded && self.is_coded.get(usize::from(layer)) == Some(&true);
        require(is_expected, "its picture has no such layer, or had it already")?;
        if layer == self.decoded && layer < self.sound {
            self.decode(Some(Reader::new(self.contexts.clone(), data)?))?;
        }
        Ok(())
    }

    /// Decodes the next layer, and the skipped ones that follow it.
    fn decode(&mut self, mut reader: Option<Reader>) -> Result<(), Fault> {
        self.decode_layer(reader.as_mut().filter(|_| self.is_coded[usize::from(self.decoded)]))?;
        if let Some(mut reader) = reader {
            self.contexts = reader.contexts().clone();
            let ends = reader.terminate();
            reader.check()?;
            require(ends, "a layer does not end with its last macroblock")?;
        }
        while self.decoded < self.sound
            && self.is_coded.get(usize::from(self.decoded)) == Some(&false)
        {
            self.decode_layer(None)?;
        }
        Ok(())
    }

    /// Without a reader, all the layer's macroblocks are skipped.
    fn decode_layer(&mut self, mut reader: Option<&mut Reader>) -> Result<(), Fault> {
        let Self { slice, lists, picture, macroblocks, qp, decoded: layer, .. } = self;
        let (syntax, columns, mut residual) =
            (slice.syntax(), picture.luma.width / 16, Residual::ZERO);
        for address in 0..macroblocks.len() {
            if macroblocks[address].layer != *layer {
                continue;
            }
            let position @ (column, row) = (address % columns, address / columns);
            let around = Around::gather(position, columns, |x, y| &macroblocks[y * columns + x]);
            let neighbours = around.filter(|other| other.layer <= *layer);
            let still = inter::still(lists, position, *layer);
            let mut mb = match &mut reader {
                Some(reader) => {
                    read::macroblock(reader, &syntax, &neighbours, *qp, still, &mut residual)?
                }
                None => vector::skipped(slice.kind, &neighbours, still),
            };
            qp.pass(&mut mb);
            let samples = match &mut reader {
                Some(reader) if mb.kind == Kind::Pcm => {
                    Samples::from_raw(reader.raw(Samples::RAW_BYTES)?)
                }
                _ => {
                    let load = |side: Option<&Macroblock>, right: isize, up: usize| {
                        let side = side.filter(|_| mb.kind.is_intra());
                        side.map(|_| picture.load((column.wrapping_add_signed(right), row - up)))
                    };
                    let Around { left, top, top_left, top_right } = syntax.for_intra(&neighbours);
                    let sides = [
                        load(left, -1, 0),
                        load(top, 0, 1),
                        load(top_left, -1, 1),
                        load(top_right, 1, 1),
                    ];
                    let [left, top, top_left, top_right] = sides.each_ref().map(Option::as_ref);
                    samples_of(
                        (&mb, &residual),
                        position,
                        &Around { left, top, top_left, top_right },
                        slice,
                        lists,
                    )
                }
            };
            picture.store(position, &samples);
            macroblocks[address] = Macroblock { layer: *layer, ..mb };
        }
        *layer += 1;
        Ok(())
    }

    fn finish(mut self, sequence: &Sequence) -> (Frame, Option<Held>) {
        let is_whole = usize::from(self.decoded) == self.is_coded.len();
        let (sound, columns) =
            (if is_whole { self.sound } else { self.decoded }, sequence.macroblocks.0);
        let missing: Vec<bool> =
            self.macroblocks.iter().map(|mb| mb.layer >= self.decoded).collect();
        for address in (0..missing.len()).filter(|&address| missing[address]) {
            self.picture.store((address % columns, address / columns), &Samples::GREY);
        }
        deblock(&mut self.picture, &self.slice, &self.lists, &self.macroblocks);
        let mut frame = self.picture.to_frame(sequence.window);
        frame.missing = if missing.contains(&true) { missing } else { Vec::new() };
        let reference = || {
            let mut reference = Reference::new(self.picture, &self.macroblocks);
            reference.contexts = Some(self.first_contexts);
            Arc::new(reference)
        };
        (frame, self.slice.is_reference.then(reference).map(|picture| Held { picture, sound }))
    }
}
