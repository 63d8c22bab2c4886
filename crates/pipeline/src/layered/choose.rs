//! Which layers of a layered master a budget or a count keeps.

use layer_assign::{Part, Priority, Worth, order_by_gain};

use super::{Record, level};
use crate::manifest::Manifest;
use crate::packets::Selection;
use crate::viewing::{Geometry, Position, Viewing};
use crate::{CutMethod, CutOptions, Error, Result};

/// The bytes of each layer of each view that a folder still has, in all its streams.
fn layer_bytes(manifest: &Manifest) -> Vec<Vec<u64>> {
    let ids = manifest.ids();
    let mut bytes = vec![Vec::new(); ids.len()];
    for stream in &manifest.streams {
        for packet in stream.packets.iter().filter(|packet| packet.level > 0) {
            let id = stream.views.get(usize::from(packet.level >> 3));
            if let Some(view) = ids.iter().position(|it| Some(it) == id) {
                let (layers, layer) = (&mut bytes[view], usize::from(packet.level & 7));
                layers.resize(layers.len().max(layer + 1), 0);
                layers[layer] += packet.bytes as u64;
            }
        }
    }
    bytes
}

impl Record {
    pub(crate) fn check(&self, manifest: &Manifest) -> std::result::Result<(), String> {
        let (even, bytes) = (Viewing::even(manifest), layer_bytes(manifest));
        let covers = |(position, table): (&Position, &Vec<Vec<f32>>)| {
            let is_row = |row: &Vec<f32>| {
                row.len() > bytes[position.left + 1].len()
                    && row.iter().all(|it| (0.0..1e6).contains(it))
            };
            table.len() > bytes[position.left].len() && table.iter().all(is_row)
        };
        let is_whole = self.errors.len() == even.positions().len()
            && even.positions().iter().zip(&self.errors).all(covers);
        if is_whole {
            Ok(())
        } else {
            Err("`errors` of `layered` does not cover the streams' layers".into())
        }
    }
}

/// A master's layers with their worth to one client, and an order to keep them in.
pub(crate) struct Chooser<'a> {
    manifest: &'a Manifest,
    record: &'a Record,
    bytes: Vec<Vec<u64>>,
    /// Each of the client's positions, with the two measured ones around it and their shares.
    positions: Vec<(Position, [(usize, f64); 2])>,
    /// The view on the left of each measured position.
    lefts: Vec<usize>,
    /// `None` orders by gain.
    priority: Option<Priority>,
    pub(crate) method: CutMethod,
}

impl<'a> Chooser<'a> {
    pub(crate) fn new(
        manifest: &'a Manifest,
        record: &'a Record,
        viewing: &Viewing,
        options: &CutOptions,
    ) -> Result<Self> {
        let method = options.method.unwrap_or(CutMethod::Auto);
        let priority = match (method, options.order, options.ratio) {
            (CutMethod::Auto, None, None) => None,
            (CutMethod::Cvp, None, None) => Some(Priority::CentreView),
            (CutMethod::Fmp, None, None) => Some(Priority::FrontMost),
            _ => return Err(Error::Usage(
                "a layered folder takes --method auto, cvp or fmp, and neither --ratio nor --order"
                    .into(),
            )),
        };
        let even = Viewing::even(manifest);
        let place = |position: &Position| Ok(position.camera(manifest, 0)?.rightward_position());
        let places = even.positions().iter().map(place).collect::<Result<Vec<f64>>>()?;
        let around = |position: &Position| {
            let at = place(position)?;
            let next = places.partition_point(|&it| it < at).clamp(1, places.len() - 1);
            let share = ((at - places[next - 1])
                / (places[next] - places[next - 1]).max(f64::MIN_POSITIVE))
            .clamp(0.0, 1.0);
            Ok((*position, [(next - 1, 1.0 - share), (next, share)]))
        };
        Ok(Self {
            manifest,
            record,
            bytes: layer_bytes(manifest),
            positions: viewing.positions().iter().map(around).collect::<Result<_>>()?,
            lefts: even.positions().iter().map(|position| position.left).collect(),
            priority,
            method,
        })
    }

    /// The expected error of a cut at each position.
    pub(crate) fn errors(&self, cut: &Manifest) -> Vec<(Position, f64)> {
        self.errors_with(&layer_bytes(cut).iter().map(Vec::len).collect::<Vec<_>>())
    }

    fn errors_with(&self, kept: &[usize]) -> Vec<(Position, f64)> {
        let measured = |&(index, share): &(usize, f64)| {
            let left = self.lefts[index];
            share * f64::from(self.record.errors[index][kept[left]][kept[left + 1]])
        };
        self.positions
            .iter()
            .map(|(position, around)| (*position, around.iter().map(measured).sum()))
            .collect()
    }

    /// All layers in steps. With `in_pairs`, views as far left and right always share their steps.
    fn steps(&self, in_pairs: bool) -> Vec<Vec<Part>> {
        let counts: Vec<u8> = self.bytes.iter().map(|layers| layers.len() as u8).collect();
        let centre = hosts::centre_view(counts.len());
        if let Some(priority) = self.priority {
            return priority.order(&counts, centre);
        }
        let team = |view: usize| if in_pairs { view.abs_diff(centre) } else { view };
        let members = |Part { view: number, layer }: Part| -> Vec<Part> {
            let views =
                (0..counts.len()).filter(|&view| team(view) == number && layer < counts[view]);
            views.map(|view| Part { view, layer }).collect()
        };
        // A layer's gain depends on what the neighbours have. They are taken to be as far along.
        let worth = |parts: Vec<Part>| {
            let layer = usize::from(parts.first()?.layer);
            let mut kept: Vec<usize> =
                self.bytes.iter().map(|layers| layers.len().min(layer)).collect();
            let error = |kept: &[usize]| -> f64 {
                self.errors_with(kept).iter().map(|(at, mse)| at.weight * mse).sum()
            };
            let before = error(&kept);
            parts.iter().for_each(|part| kept[part.view] += 1);
            Some(Worth {
                bytes: parts.iter().map(|part| self.bytes[part.view][layer]).sum(),
                gain: before - error(&kept),
            })
        };
        let of_team =
            |view| (0..).map_while(|layer| worth(members(Part { view, layer }))).collect();
        let teams: Vec<Vec<Worth>> = (0..counts.len()).map(of_team).collect();
        order_by_gain(&teams).into_iter().map(members).collect()
    }

    /// How many steps there are for [`Self::first`] to keep.
    pub(crate) fn count(&self) -> usize {
        self.steps(true).len()
    }

    /// Keeps the first `count` steps.
    pub(crate) fn first(&self, count: usize) -> Result<Selection> {
        let steps = self.steps(true);
        let Some(kept) = steps.get(..count) else {
            let most = steps.len();
            return Err(Error::Usage(format!(
                "the folder has {most} layers, not {count}; give --layers 0 to {most}"
            )));
        };
        Ok(self.selection(&kept.concat()))
    }

    /// The bytes of the base, and with each step that a rising budget adds.
    pub(crate) fn sizes(&self) -> Vec<u64> {
        let mut sizes = vec![self.manifest.base_bytes()];
        for step in self.steps(false) {
            let added: u64 =
                step.iter().map(|part| self.bytes[part.view][usize::from(part.layer)]).sum();
            sizes.push(sizes[sizes.len() - 1] + added);
        }
        sizes
    }

    /// The paper's orders stop at the first layer that does not fit. That of gain looks further.
    pub(crate) fn within(&self, budget: u64) -> Selection {
        let mut spare = budget - self.manifest.base_bytes();
        let mut kept: Vec<Part> = Vec::new();
        for part in self.steps(false).concat() {
            let bytes = self.bytes[part.view][usize::from(part.layer)];
            if bytes <= spare
                && kept.iter().filter(|it| it.view == part.view).count() == usize::from(part.layer)
            {
                spare -= bytes;
                kept.push(part);
            } else if self.priority.is_some() {
                break;
            }
        }
        self.selection(&kept)
    }

    fn selection(&self, kept: &[Part]) -> Selection {
        let ids = self.manifest.ids();
        let streams = self.manifest.streams.iter().map(|stream| {
            let turn = |part: &Part| stream.views.iter().position(|&id| id == ids[part.view]);
            let levels: Vec<u8> =
                kept.iter().filter_map(|it| Some(level(turn(it)?, it.layer))).collect();
            stream.packets.iter().map(|it| it.level == 0 || levels.contains(&it.level)).collect()
        });
        streams.collect()
    }
}
