//! `frames.csv`: each picture's bits, QP and quality. A point has its own, and the results folder has all in one.

use std::collections::HashMap;
use std::path::Path;

use hosts::Kind;
use mvd::Scene;
use package::{IoContext, Manifest, Result};
use report::page::StreamLog;
use report::{Score, Table};
use serde::{Deserialize, Serialize};

use crate::tables::plain;
use crate::{Point, Target};

pub(crate) const FILE: &str = "frames.csv";

/// What an encoder told of one picture.
#[derive(Clone, Copy)]
struct Coded {
    /// Its place in its stream, from 0.
    order: usize,
    bits: u64,
    qp: Option<f32>,
}

/// The pictures by frame, view id and whether they are depth.
#[derive(Default)]
pub(crate) struct Pictures(HashMap<(usize, u32, bool), Coded>);

#[derive(Serialize, Deserialize)]
struct Row {
    frame: usize,
    view: u32,
    kind: Kind,
    order: Option<usize>,
    bits: Option<u64>,
    qp: Option<f32>,
    /// Of the picture itself.
    own_psnr: f64,
    /// Of its whole frame, at the viewing positions.
    psnr: f64,
}

impl Pictures {
    pub(crate) fn of_encode(scene: &Scene, logs: &[StreamLog]) -> Self {
        let mut pictures = HashMap::new();
        for log in logs {
            for (order, it) in log.pictures.iter().enumerate() {
                let key = (it.instant, scene.views()[it.view].id.0, log.stream.kind == Kind::Depth);
                let qp = it.qp.map(|qp| (qp * 100.0).round() / 100.0);
                pictures.insert(key, Coded { order, bits: it.bits, qp });
            }
        }
        Self(pictures)
    }

    /// A scalable cut's pictures stand in the order of its master's, and have several QPs each. In a layered one, the
    /// packets do not tell where a picture ends.
    pub(crate) fn of_cut(cut: &Manifest, master: &Path) -> Self {
        let (rows, mut pictures) = (read(master), HashMap::new());
        for stream in cut.streams.iter().filter(|_| cut.scalable.is_some()) {
            let bits: Vec<u64> = (stream.packets.chunk_by(|_, next| next.level > 0))
                .map(|packets| packets.iter().map(|it| 8 * it.bytes as u64).sum())
                .collect();
            let is_member = |row: &&Row| {
                row.kind == stream.kind && stream.views.iter().any(|id| id.0 == row.view)
            };
            pictures.extend(rows.iter().filter(is_member).filter_map(|row| {
                let coded = Coded { order: row.order?, bits: *bits.get(row.order?)?, qp: None };
                Some(((row.frame, row.view, row.kind == Kind::Depth), coded))
            }));
        }
        Self(pictures)
    }

    /// Writes a point's file into `folder`, with the kinds of stream that `score` counts.
    pub(crate) fn write(&self, folder: &Path, scene: &Scene, score: &Score) -> Result<()> {
        let path = folder.join(FILE);
        let is_counted = |kind: &Kind| score.streams.iter().any(|stream| stream.kind == *kind);
        let write = || -> std::io::Result<()> {
            let mut writer = csv::Writer::from_path(&path)?;
            for (frame, quality) in score.by_frame.iter().enumerate() {
                for (view, own) in scene.views().iter().map(|it| it.id.0).zip(&quality.views) {
                    for kind in Kind::BOTH.into_iter().filter(is_counted) {
                        let coded = self.0.get(&(frame, view, kind == Kind::Depth));
                        writer.serialize(Row {
                            frame,
                            view,
                            kind,
                            order: coded.map(|it| it.order),
                            bits: coded.map(|it| it.bits),
                            qp: coded.and_then(|it| it.qp),
                            own_psnr: own[kind as usize],
                            psnr: quality.psnr,
                        })?;
                    }
                }
            }
            writer.flush()
        };
        write().writing(&path)
    }
}

/// The rows in a point's `folder`. One that an earlier release made has none.
fn read(folder: &Path) -> Vec<Row> {
    let rows =
        csv::Reader::from_path(folder.join(FILE)).and_then(|it| it.into_deserialize().collect());
    rows.unwrap_or_default()
}

/// The rows of all `points` in the folder `results`, with what has been measured of their frames since.
pub(crate) fn table<T: Target, O>(results: &Path, points: &[Point<T, O>]) -> Table {
    let measured = points.iter().flat_map(|point| &point.by_frame).filter(|(_, it)| !it.is_empty());
    let mut more: Vec<&str> =
        measured.map(|(name, _)| &**name).filter(|&name| name != "psnr").collect();
    more.sort_unstable();
    more.dedup();
    let names = "scene method target frame view kind order bits qp own_psnr psnr".split(' ');
    let mut table = Table::new(names.chain(more.iter().copied()));
    for point in points {
        for row in read(&results.join(&point.folder)) {
            let quality = |name: &str| point.by_frame.get(name)?.get(row.frame).copied();
            let cells = [
                point.scene.clone(),
                point.label.clone(),
                point.target.to_string(),
                row.frame.to_string(),
                row.view.to_string(),
                row.kind.to_string(),
                plain(row.order),
                plain(row.bits),
                plain(row.qp),
                row.own_psnr.to_string(),
                quality("psnr").unwrap_or(row.psnr).to_string(),
            ];
            table.push_row(cells.into_iter().chain(more.iter().map(|name| plain(quality(name)))));
        }
    }
    table
}
